#include "keys/ue/ue.h"

#include <stdio.h>

#include <openssl/crypto.h>

#include "keys/pe.h"
#include "keys/ue/agent.h"
#include "support/clock.h"
#include "support/file.h"

/* Nothing changes after loading, so no thread or forked child ever waits for a lock. */
struct akma_ue {
    const akma_provider *provider;
    akma_config *config;
    akma_ue_settings settings;
    char path[PATH_MAX];
    char (*afs)[AKMA_FQDN_SIZE];
    size_t af_count;
    bool is_agent;

    /* Without the operator's key only the concealing modes fail, for the reason kept here. */
    akma_pe_key *pe_key;
    akma_error pe_err;

    /* For a process that can no longer reach the files. */
    bool has_context;
    akma_ue_context context;
    bool has_k_ue;
    akma_key k_ue;
};

static const char *add_af(akma_ue *ue, const akma_config *item, akma_error *err)
{
    const char *name = akma_config_text(item, "", "", err);
    akma_status st = akma_fqdn_parse(ue->afs[ue->af_count], akma_text(name));

    if (st != AKMA_OK)
        akma_config_refuse(item, "", err, "'%.80s': %s", name,
                           st == AKMA_E_NOT_ASCII
                               ? akma_status_text(st)
                               : "expected a host name, with no scheme, port or wildcard");
    return ue->afs[ue->af_count++];
}

static void read_afs(akma_ue *ue, akma_error *err)
{
    const akma_config *list = akma_config_find(ue->config, "afs");
    const akma_config *default_af = akma_config_find(ue->config, "default_af");
    size_t count = akma_config_count(list);

    ue->afs = OPENSSL_zalloc((count + 1) * sizeof *ue->afs);
    if (ue->afs == NULL) {
        akma_error_set(err, AKMA_E_NO_MEMORY, "out of memory");
        return;
    }
    for (size_t i = 0; i < count; i++)
        add_af(ue, akma_config_item(list, i), err);
    if (default_af != NULL)
        ue->settings.default_af = add_af(ue, default_af, err);
}

static void read_pe_key(akma_ue *ue, akma_error *err)
{
    const akma_config *section = akma_config_find(ue->config, "pe_akma");
    uint8_t public_key[AKMA_KEM_PUBLIC_MAX];

    if (section == NULL) {
        akma_error_set(&ue->pe_err, AKMA_E_CONFIG,
                       "%s has no pe_akma section; concealing the A-KID needs the operator's key",
                       ue->path);
        return;
    }
    akma_config_only(section, "", AKMA_NAMES("suite", "key_id", "public_key"), err);
    akma_config_require(section, "key_id", err);
    akma_config_require(section, "public_key", err);

    uint64_t suite = akma_config_uint(section, "suite", AKMA_PE_X25519, 1, UINT8_MAX, err);
    uint64_t key_id = akma_config_uint(section, "key_id", 0, 0, UINT8_MAX, err);
    size_t len = akma_config_hex(section, "public_key", public_key, 1, sizeof public_key, err);
    akma_error why = {0};

    if (err->status == AKMA_OK &&
        akma_pe_key_from_public(ue->provider, &ue->pe_key, (unsigned)suite, (uint8_t)key_id,
                                AKMA_BYTES(public_key, len), &why) != AKMA_OK)
        akma_config_refuse(section, "", &ue->pe_err, "%s", why.text);
}

static akma_status read_settings(akma_ue *ue, akma_error *err)
{
    const akma_config *root = ue->config;
    akma_ue_settings *settings = &ue->settings;
    akma_error first = {0};

    if (akma_config_find(root, "") == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "%s is empty; akma-hn init writes an example",
                         ue->path);
    settings->path = ue->path;
    settings->state = akma_config_path(root, "state", "state", &first);
    settings->sim = akma_config_path(root, "sim", "sim.yaml", &first);
    settings->agent = akma_config_path(root, "agent", NULL, &first);
    settings->home_ca = akma_config_path(root, "home_network.ca", NULL, &first);
    settings->ca = akma_config_path(root, "ca", NULL, &first);
    settings->user_id = akma_config_text(root, "user_id", "", &first);
    settings->allow_fallback = akma_config_bool(root, "allow_fallback", false, &first);
    if (!akma_mode_parse(&settings->mode, akma_config_text(root, "mode", "akma", &first)))
        akma_config_refuse(root, "mode", &first, "expected " AKMA_MODE_NAMES);
    read_afs(ue, &first);
    read_pe_key(ue, &first);
    return first.status == AKMA_OK ? AKMA_OK : AKMA_FAIL(err, first.status, "%s", first.text);
}

akma_status akma_ue_load(akma_ue **ue, const char *path, akma_error *err)
{
    akma_ue *made = OPENSSL_zalloc(sizeof *made);

    *ue = NULL;
    if (made == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);

    akma_status st = akma_path_beside(made->path, "", path, err);
    if (st == AKMA_OK)
        st = akma_config_load(&made->config, path, err);
    if (st == AKMA_OK && (made->provider = akma_provider_get(err)) == NULL)
        st = AKMA_E_CRYPTO;
    if (st == AKMA_OK)
        st = read_settings(made, err);
    if (st != AKMA_OK) {
        akma_ue_free(made);
        return st;
    }
    if (made->settings.agent == NULL) {
        made->has_context =
            akma_context_read(&made->context, made->settings.state, NULL) == AKMA_OK;
        made->has_k_ue = akma_k_ue_read(&made->k_ue, made->settings.state, NULL) == AKMA_OK;
    }
    *ue = made;
    return AKMA_OK;
}

void akma_ue_free(akma_ue *ue)
{
    if (ue == NULL)
        return;
    akma_pe_key_free(ue->pe_key);
    akma_config_free(ue->config);
    OPENSSL_free(ue->afs);
    OPENSSL_clear_free(ue, sizeof *ue);
}

void akma_ue_act_as_agent(akma_ue *ue)
{
    ue->settings.agent = NULL;
    ue->is_agent = true;
    ue->has_context = ue->has_k_ue = false;
    OPENSSL_cleanse(&ue->context, sizeof ue->context);
    OPENSSL_cleanse(&ue->k_ue, sizeof ue->k_ue);
}

akma_status akma_ue_kept_by_agent(akma_error *err)
{
    return AKMA_FAIL(
        err, AKMA_E_UNSUPPORTED,
        "this needs the SIM's own keys, which the agent keeps; use a ue.yaml without `agent`");
}

const akma_ue_settings *akma_ue_settings_of(const akma_ue *ue)
{
    return &ue->settings;
}

const akma_config *akma_ue_config(const akma_ue *ue)
{
    return ue->config;
}

const akma_provider *akma_ue_provider(const akma_ue *ue)
{
    return ue->provider;
}

const akma_crypto *akma_ue_crypto(const akma_ue *ue)
{
    return akma_provider_crypto(ue->provider);
}

bool akma_ue_lists(const akma_ue *ue, const char *name)
{
    char fqdn[AKMA_FQDN_SIZE];

    if (name == NULL || akma_fqdn_parse(fqdn, akma_text(name)) != AKMA_OK)
        return false;
    for (size_t i = 0; i < ue->af_count; i++)
        if (strcmp(ue->afs[i], fqdn) == 0)
            return true;
    return false;
}

/* What a read gives after a change of user or of root folder. */
static bool is_out_of_reach(akma_status st)
{
    return st == AKMA_E_IO || st == AKMA_E_NOT_FOUND;
}

akma_status akma_ue_must_attach(const akma_ue *ue, akma_status status, const char *cause,
                                akma_error *err)
{
    char path[PATH_MAX];

    return AKMA_FAIL(err, status, "%s; run: akma-ue attach -c %s", cause,
                     akma_path_quote(path, ue->path));
}

static akma_status explain(const akma_ue *ue, const akma_error *why, akma_error *err)
{
    if (why->status != AKMA_E_NOT_FOUND)
        return AKMA_FAIL(err, why->status, "%s", why->text);
    return akma_ue_must_attach(ue, AKMA_E_NOT_FOUND, "the device has not attached", err);
}

akma_status akma_ue_context_of(akma_ue *ue, akma_ue_context *context, akma_error *err)
{
    if (ue->settings.agent != NULL)
        return akma_ue_kept_by_agent(err);

    akma_error why = {0};
    akma_status st =
        (ue->is_agent ? akma_context_recall : akma_context_read)(context, ue->settings.state, &why);

    if (is_out_of_reach(st) && ue->has_context)
        *context = ue->context;
    else if (st != AKMA_OK)
        return explain(ue, &why, err);
    return AKMA_OK;
}

akma_status akma_ue_store(akma_ue *ue, const akma_ue_context *context, akma_error *err)
{
    akma_status st = akma_k_ue_ensure(akma_ue_crypto(ue), ue->settings.state, err);

    return st == AKMA_OK ? akma_context_write(context, ue->settings.state, err) : st;
}

static akma_status derive_t(const akma_ue *ue, akma_key *t, const char *user_id, const char *fqdn,
                            akma_error *err)
{
    akma_key k_ue;
    akma_error why = {0};
    akma_status st = akma_k_ue_read(&k_ue, ue->settings.state, &why);

    if (is_out_of_reach(st) && ue->has_k_ue)
        k_ue = ue->k_ue;
    else if (st != AKMA_OK)
        return explain(ue, &why, err);
    st = akma_derive_pe_t(ue->provider, t, &k_ue, user_id != NULL ? user_id : ue->settings.user_id,
                          fqdn);
    OPENSSL_cleanse(&k_ue, sizeof k_ue);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "no pseudonym for this user id: %s", akma_status_text(st));
    return AKMA_OK;
}

static akma_status pick_date(const akma_ue *ue, int64_t *date, const akma_ue_context *context)
{
    uint32_t chance = 0;
    akma_status st = akma_random(akma_ue_crypto(ue), &chance, sizeof chance);

    *date = akma_now() + context->clock_offset + chance % (2 * AKMA_PE_BLUR_SECONDS + 1) -
            AKMA_PE_BLUR_SECONDS;
    return st;
}

/* Turns K_AF into K'_AF, under a fresh concealed id. */
static akma_status conceal(const akma_ue *ue, akma_ue_key *key, const akma_ue_target *target,
                           const akma_ue_context *context, akma_error *err)
{
    akma_pe_message message = {.af_id = key->af_id};
    akma_key k_sh = {0};
    akma_status st = AKMA_OK;

    if (ue->pe_key == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "%s", ue->pe_err.text);
    if (target->mode == AKMA_MODE_PE)
        st = derive_t(ue, &message.t, target->user_id, key->af_id.fqdn, err);
    if (st != AKMA_OK)
        return st;

    snprintf(message.a_kid, sizeof message.a_kid, "%s", key->a_kid);
    if (context->dates_ids)
        st = pick_date(ue, &message.date, context);
    if (st == AKMA_OK)
        st = akma_pe_conceal(ue->pe_key, &key->identity, &k_sh, &message);
    if (st == AKMA_OK)
        st = akma_derive_pe_k_af(ue->provider, &key->key, &k_sh, &key->key);
    OPENSSL_cleanse(&k_sh, sizeof k_sh);
    OPENSSL_cleanse(&message, sizeof message);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "cannot conceal the A-KID: %s", akma_status_text(st));
    return AKMA_OK;
}

static akma_status derive_here(akma_ue *ue, akma_ue_key *key, const akma_ue_target *target,
                               akma_error *err)
{
    akma_ue_context context;
    akma_status st = akma_ue_context_of(ue, &context, err);

    if (st != AKMA_OK)
        return st;
    memcpy(key->a_kid, context.a_kid, sizeof key->a_kid);
    if (akma_ue_has_expired(&context))
        st = akma_ue_must_attach(ue, AKMA_E_EXPIRED, "the device's AKMA context has expired", err);
    else if ((st = akma_derive_k_af(ue->provider, &key->key, &context.k_akma, &key->af_id)) !=
             AKMA_OK)
        akma_error_set(err, st, "cannot derive K_AF: %s", akma_status_text(st));
    else if (target->mode == AKMA_MODE_AKMA)
        akma_put_bytes(&key->identity, akma_text(key->a_kid));
    else
        st = conceal(ue, key, target, &context, err);
    OPENSSL_cleanse(&context, sizeof context);
    return st;
}

static akma_status ask_agent(const akma_ue *ue, akma_ue_key *key, const akma_ue_target *target,
                             akma_error *err)
{
    char af_id[AKMA_AF_ID_TEXT_SIZE];
    json_t *reply = NULL;
    akma_status st = akma_agent_ask(
        ue->settings.agent,
        json_pack("{ss ss ss ss}", "ask", "key", "af_id", akma_af_id_text(af_id, &key->af_id),
                  "mode", akma_mode_name(target->mode), "user_id",
                  target->user_id != NULL ? target->user_id : ue->settings.user_id),
        &reply, AKMA_AGENT_WAIT_MS, err);
    const char *identity = akma_json_text(reply, "identity"),
               *a_kid = akma_json_text(reply, "a_kid");
    akma_a_kid parsed;

    if (st == AKMA_OK && identity != NULL &&
        akma_a_kid_parse(&parsed, akma_text(identity)) == AKMA_OK &&
        parsed.concealed == (target->mode != AKMA_MODE_AKMA) && a_kid != NULL &&
        akma_copy_text(key->a_kid, sizeof key->a_kid, akma_text(a_kid)) == AKMA_OK &&
        akma_json_hex(reply, "key", key->key.bytes, sizeof key->key))
        akma_put_bytes(&key->identity, parsed.text);
    else if (st == AKMA_OK)
        st = akma_agent_garbled(err);
    akma_json_free(reply);
    return st;
}

void akma_ue_report_stale(const akma_ue *ue, const akma_ue_key *key)
{
    if (ue->settings.agent != NULL)
        akma_agent_ask(ue->settings.agent,
                       json_pack("{ss ss}", "ask", "renew", "a_kid", key->a_kid), NULL, 0, NULL);
}

bool akma_ue_has_expired(const akma_ue_context *context)
{
    return context->expiry != 0 && context->expiry <= akma_now();
}

akma_status akma_ue_derive(akma_ue *ue, akma_ue_key *key, const akma_ue_target *target,
                           akma_ua_id ua_id, akma_error *err)
{
    akma_ue_key_free(key);
    if (target->mode == AKMA_MODE_E2E)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "mode e2e has no AKMA key; use mode akma, pe or anonymous here");

    akma_status st = akma_af_id_make(&key->af_id, akma_text(target->fqdn), ua_id);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "'%.80s' is not a service's FQDN: %s", target->fqdn,
                         akma_status_text(st));

    st = ue->settings.agent != NULL ? ask_agent(ue, key, target, err)
                                    : derive_here(ue, key, target, err);
    if (st == AKMA_OK && key->identity.status != AKMA_OK)
        st = AKMA_FAIL_PLAIN(err, key->identity.status);
    if (st != AKMA_OK)
        akma_ue_key_free(key);
    return st;
}

void akma_ue_key_free(akma_ue_key *key)
{
    akma_buf_free(&key->identity);
    OPENSSL_cleanse(key, sizeof *key);
}

/* The hint may list several kinds of key, with semicolons between them (TS 33.222 5.4.0.1). */
static bool hints_at_akma(const char *hint)
{
    for (size_t len; hint != NULL && *hint != '\0'; hint += len + (hint[len] == ';')) {
        len = strcspn(hint, ";");
        if (akma_bytes_equal(AKMA_BYTES(hint, len), akma_text(AKMA_PSK_HINT)))
            return true;
    }
    return false;
}

static akma_status offer_key(void *self, uint16_t suite, const char *hint, akma_buf *identity,
                             akma_key *key, akma_error *err)
{
    akma_ue_psk *psk = self;

    if (suite != AKMA_PSK_TLS13 && !hints_at_akma(hint))
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "%s does not offer AKMA on TLS 1.2: its PSK hint lacks " AKMA_PSK_HINT,
                         psk->target.fqdn);

    akma_status st = akma_ue_derive(psk->ue, &psk->key, &psk->target, akma_psk_ua_id(suite), err);
    if (st != AKMA_OK)
        return st;
    akma_put_format(identity, AKMA_PSK_PREFIX "%s", akma_buf_text(&psk->key.identity));
    *key = psk->key.key;
    return identity->status == AKMA_OK ? AKMA_OK : AKMA_FAIL_PLAIN(err, identity->status);
}

akma_psk_offer akma_ue_offer(akma_ue_psk *psk)
{
    return (akma_psk_offer){.self = psk, .get = offer_key};
}
