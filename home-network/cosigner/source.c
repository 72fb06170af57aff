#include "home-network/cosigner/source.h"

#include <stdio.h>

#include <openssl/crypto.h>

#include "home-network/aanf/aanf.h"
#include "tls-profiles/twopos/channel.h"

#define STORE_THREADS 2
#define STORE_QUEUE_LEN 256

/* It may outlive the connection, so it holds copies. */
typedef struct {
    const akma_cosigner_source *source;
    akma_lookup *lookup; /* NULL once the connection has gone */
    char a_kid[AKMA_IDENTITY_MAX + 1];
    char host[AKMA_FQDN_SIZE];
    akma_credential credential;
    akma_error err;
} query;

static void run_query(void *arg, size_t thread)
{
    query *q = arg;
    const akma_hn *hn = q->source->hn;
    akma_context context = {0};
    akma_af_id af_id;
    akma_status status = akma_aanf_find(hn, &context, q->a_kid, &q->err);

    (void)thread;
    if (status == AKMA_OK)
        status = akma_af_id_make(&af_id, akma_text(q->host), AKMA_UA_ID_COSIGNER);
    if (status == AKMA_OK)
        status = akma_derive_k_af(hn->provider, &q->credential.key, &context.k_akma, &af_id);
    if (status == AKMA_OK) {
        int64_t recent_until = context.registered + q->source->max_age;
        int64_t expiry = akma_aanf_expiry(hn, &context);

        snprintf(q->credential.peer, sizeof q->credential.peer, "%s", context.supi.text);
        q->credential.expiry = recent_until < expiry ? recent_until : expiry;
    } else if (q->err.status == AKMA_OK) {
        (void)AKMA_FAIL_PLAIN(&q->err, status);
    }
    OPENSSL_cleanse(&context, sizeof context);
}

static void deliver(void *arg)
{
    query *q = arg;
    akma_lookup *lookup = q->lookup;

    if (lookup != NULL) {
        lookup->state = NULL;
        lookup->credential = q->credential;
        lookup->err = q->err;
    }
    OPENSSL_clear_free(q, sizeof *q);
    if (lookup != NULL && lookup->pending)
        akma_lookup_resume(lookup);
}

static akma_status name_key(query *q, akma_bytes identity)
{
    akma_a_kid a_kid;

    if (akma_psk_identity_parse(&a_kid, identity) != AKMA_OK ||
        akma_copy_text(q->a_kid, sizeof q->a_kid, a_kid.text) != AKMA_OK)
        return AKMA_FAIL(&q->err, AKMA_E_MALFORMED, "the PSK identity holds no A-KID");
    snprintf(q->host, sizeof q->host, AKMA_COSIGNER_HOST_PREFIX "%.*s", (int)a_kid.realm.len,
             a_kid.realm.data);
    return AKMA_OK;
}

static void find(void *arg, akma_lookup *lookup)
{
    const akma_cosigner_source *self = arg;
    query *q = OPENSSL_zalloc(sizeof *q);

    if (q == NULL) {
        (void)AKMA_FAIL_PLAIN(&lookup->err, AKMA_E_NO_MEMORY);
        return;
    }
    q->source = self;
    q->lookup = lookup;
    if (name_key(q, lookup->identity) != AKMA_OK) {
        deliver(q);
        return;
    }
    if (self->pool == NULL || lookup->base == NULL) {
        run_query(q, 0);
    } else if (akma_pool_submit(self->pool, lookup->base, lookup->remote, run_query, deliver, q)) {
        lookup->state = q;
        lookup->pending = true;
        return;
    } else {
        akma_error_set(&q->err, AKMA_E_UNAVAILABLE, "too many look-ups are waiting for the store");
    }
    deliver(q);
}

static void release(void *arg, akma_lookup *lookup)
{
    query *q = lookup->state;

    (void)arg;
    if (q != NULL)
        q->lookup = NULL;
}

akma_status akma_cosigner_source_check(const akma_cosigner_source *self,
                                       const akma_lookup *handshake, akma_error *err)
{
    const akma_credential *held = &handshake->credential;
    query q = {.source = self};

    if (name_key(&q, handshake->identity) == AKMA_OK)
        run_query(&q, 0);
    if (q.err.status == AKMA_E_NOT_FOUND ||
        (q.err.status == AKMA_OK &&
         (strcmp(q.credential.peer, held->peer) != 0 ||
          !akma_bytes_equal(akma_key_bytes(&q.credential.key), akma_key_bytes(&held->key)))))
        akma_error_set(&q.err, AKMA_E_EXPIRED, "the key has been replaced or removed");
    OPENSSL_cleanse(&q.credential, sizeof q.credential);
    return q.err.status == AKMA_OK ? AKMA_OK : AKMA_FAIL(err, q.err.status, "%s", q.err.text);
}

akma_status akma_cosigner_source_init(akma_cosigner_source *self, const akma_hn *hn,
                                      akma_server *server, int64_t max_age, akma_error *err)
{
    *self = (akma_cosigner_source){
        .source = {.prefix = AKMA_PSK_PREFIX, .self = self, .find = find, .release = release},
        .hn = hn,
        .max_age = max_age,
    };
    if (!akma_store_is_local(hn->store) &&
        (self->pool = akma_server_pool(server, STORE_THREADS, STORE_QUEUE_LEN)) == NULL)
        return AKMA_FAIL(err, AKMA_E_NO_MEMORY, "cannot start the co-signer's threads");
    return AKMA_OK;
}
