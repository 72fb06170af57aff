#include "home-network/pe/pe.h"

#include <pthread.h>
#include <stdlib.h>

#include <openssl/crypto.h>

#include "home-network/module.h"
#include "home-network/pe/keys.h"
#include "support/clock.h"

/* A removed key is refused after this long at most. A new one works at once. */
#define REFRESH_MS 1000

typedef struct {
    akma_key k_mno;
    int64_t lifetime;
    bool accepts_undated;
    pthread_rwlock_t lock;
    akma_pe_keys keys;
    _Atomic int64_t read_at_ms;
} opener;

static bool holds(opener *self, const akma_pe_keys *other)
{
    pthread_rwlock_rdlock(&self->lock);
    bool same =
        akma_bytes_equal(akma_buf_bytes(&self->keys.stored), akma_buf_bytes(&other->stored));
    pthread_rwlock_unlock(&self->lock);
    return same;
}

static akma_status refresh(opener *self, const akma_hn *hn, akma_error *err)
{
    akma_pe_keys keys = {0};
    int64_t started_ms = akma_uptime_ms();
    akma_status st = akma_pe_keys_read(hn, &keys, err);
    if (st == AKMA_OK && !holds(self, &keys) &&
        (st = akma_pe_keys_open(hn, &keys, err)) == AKMA_OK) {
        pthread_rwlock_wrlock(&self->lock);
        /* A slow thread must not bring back what a quicker one has already replaced. */
        if (started_ms >= self->read_at_ms) {
            akma_pe_keys old = self->keys;
            self->keys = keys;
            self->read_at_ms = started_ms;
            keys = old;
        }
        pthread_rwlock_unlock(&self->lock);
    } else if (st == AKMA_OK && started_ms > self->read_at_ms) {
        self->read_at_ms = started_ms;
    }
    akma_pe_keys_free(&keys);
    return st;
}

static akma_status reveal(opener *self, akma_pe_message *message, akma_key *k_sh,
                          const akma_a_kid *id, const akma_af_id *af_id)
{
    pthread_rwlock_rdlock(&self->lock);
    akma_pe_keyring ring = {self->keys.keys, self->keys.count};
    akma_status st = akma_pe_reveal(ring, message, k_sh, id, af_id);
    pthread_rwlock_unlock(&self->lock);
    return st;
}

static akma_status open_id(const akma_hn *hn, akma_pe_message *message, akma_key *k_sh,
                           const akma_a_kid *id, const akma_af_id *af_id, akma_error *err)
{
    opener *self = akma_hn_state(hn, &akma_pe_module);
    akma_status st = AKMA_E_WRONG_KEY;
    if (akma_uptime_ms() - self->read_at_ms < REFRESH_MS)
        st = reveal(self, message, k_sh, id, af_id);
    if (st == AKMA_E_WRONG_KEY) {
        st = refresh(self, hn, err);
        if (st != AKMA_OK)
            return st;
        st = reveal(self, message, k_sh, id, af_id);
    }
    if (st == AKMA_OK)
        return st;
    return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "the concealed id does not open: %s",
                     akma_status_text(st));
}

static akma_status check_date(const opener *self, const akma_pe_message *message, akma_error *err)
{
    int64_t now = akma_now();
    if (message->date == 0 && !self->accepts_undated)
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                         "the concealed id has no date, and pe_akma.accept_undated is off");
    if (message->date != 0 && !akma_pe_is_current(message, now))
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND, "the concealed id %s",
                         message->date < now ? "has expired" : "is dated in the future");
    return AKMA_OK;
}

akma_status akma_pe_resolve(const akma_hn *hn, akma_context_finder *find, akma_pe_grant *grant,
                            const akma_a_kid *id, const akma_af_id *af_id, akma_error *err)
{
    const opener *self = akma_hn_state(hn, &akma_pe_module);
    akma_pe_message message = {0};
    akma_key k_sh = {0};
    akma_context context = {0};
    /* The context's own expiry would link a user's pseudonyms. */
    *grant = (akma_pe_grant){.expiry = akma_now() + self->lifetime};

    akma_status st = open_id(hn, &message, &k_sh, id, af_id, err);
    /* Before the store is asked, or the time taken would still tell when the context ends. */
    if (st == AKMA_OK)
        st = check_date(self, &message, err);
    if (st == AKMA_OK)
        st = find(hn, &context, message.a_kid, err);
    if (st == AKMA_OK)
        st = akma_derive_k_af(hn->provider, &grant->k_af, &context.k_akma, af_id);
    if (st == AKMA_OK)
        st = akma_derive_pe_k_af(hn->provider, &grant->k_af, &k_sh, &grant->k_af);
    if (st == AKMA_OK && !akma_pe_is_anonymous(&message) &&
        akma_supi_parse(&(akma_supi){0}, akma_text(context.supi.text)) != AKMA_OK)
        st = AKMA_FAIL(err, AKMA_E_NOT_FOUND, "a pseudonym needs an IMSI or a NAI");
    if (st == AKMA_OK && !akma_pe_is_anonymous(&message))
        st = akma_derive_h_id(hn->provider, grant->h_id, &self->k_mno, &message.t, &context.supi,
                              af_id->fqdn);
    if (st != AKMA_OK)
        OPENSSL_cleanse(grant, sizeof *grant);
    OPENSSL_cleanse(&message, sizeof message);
    OPENSSL_cleanse(&k_sh, sizeof k_sh);
    OPENSSL_cleanse(&context, sizeof context);
    return st;
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    (void)server;
    opener *self = *state = calloc(1, sizeof *self);
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    /* With the default kind, steady traffic could keep a rotation waiting for ever. */
    self->lock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    akma_config_only(hn->config, "pe_akma", AKMA_NAMES("key_seconds", "accept_undated"), err);
    self->lifetime =
        (int64_t)akma_config_uint(hn->config, "pe_akma.key_seconds", 3600, 1, INT32_MAX, err);
    self->accepts_undated = akma_config_bool(hn->config, "pe_akma.accept_undated", true, err);
    akma_status st = err->status;
    if (st == AKMA_OK)
        st = akma_store_secret(hn->store, "K_MNO", &self->k_mno, err);
    return st == AKMA_OK ? refresh(self, hn, err) : st;
}

static void stop(void *state)
{
    opener *self = state;
    akma_pe_keys_free(&self->keys);
    OPENSSL_cleanse(self, sizeof *self);
    free(self);
}

static akma_status write_lab(akma_lab *lab, akma_error *err)
{
    akma_pe_key *key = NULL;
    akma_key k_mno = {0};
    unsigned suite = (unsigned)akma_arg_uint(lab->args, "pe-suite", 1, 1, AKMA_PE_HYBRID, err);
    akma_status st = err->status;
    if (st == AKMA_OK)
        st = akma_pe_key_generate(lab->hn.provider, &key, suite, 1, err);
    if (st == AKMA_OK)
        st = akma_pe_keys_add(&lab->hn, key, err);
    /* Made now, so that every copy of the lab gives the same pseudonyms. */
    if (st == AKMA_OK)
        st = akma_store_secret(lab->hn.store, "K_MNO", &k_mno, err);
    OPENSSL_cleanse(&k_mno, sizeof k_mno);
    akma_pe_key_free(key);
    return st;
}

static akma_status equip_devices(akma_lab *lab, akma_error *err)
{
    akma_pe_keys keys = {0};
    akma_status st = akma_pe_keys_read(&lab->hn, &keys, err);
    if (st == AKMA_OK && (st = akma_pe_keys_open(&lab->hn, &keys, err)) == AKMA_OK &&
        keys.count > 0)
        akma_put_pe_section(&lab->ue_yaml, keys.keys[keys.count - 1]);
    akma_pe_keys_free(&keys);
    return st;
}

static const akma_option INIT_OPTIONS[] = {
    {.name = "pe-suite", .value = "N", .help = "PE-AKMA: 1 X25519 (default), 2 P-256, 3 hybrid"},
    {0},
};

const akma_hn_module akma_pe_module = {
    .section = "pe_akma",
    .cli = {akma_pe_commands, "init", INIT_OPTIONS},
    .schema = &akma_pe_keys_schema,
    .write = write_lab,
    .equip_devices = equip_devices,
    .start = start,
    .stop = stop,
};
