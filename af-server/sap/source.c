/* Research: the keys that SAP-AKA has agreed, as pre-shared keys. */
#include <openssl/crypto.h>

#include "af-server/sap/sap.h"

/* A look-up in the store, which may outlive the connection that asked. */
typedef struct {
    const akma_sap *sap;
    akma_lookup *lookup; /* NULL once the connection has gone */
    uint8_t name[AKMA_SAP_SID_LEN];
    akma_credential credential;
    akma_error err;
} search;

static void run_search(void *arg, size_t thread)
{
    search *self = arg;

    (void)thread;
    self->err.status = akma_sap_find_key(self->sap, &self->credential, self->name, &self->err);
}

static void end_search(void *arg)
{
    search *self = arg;
    akma_lookup *lookup = self->lookup;

    if (lookup != NULL) {
        lookup->state = NULL;
        lookup->credential = self->credential;
        lookup->err = self->err;
    }
    OPENSSL_clear_free(self, sizeof *self);
    if (lookup != NULL)
        akma_lookup_resume(lookup);
}

static void find(void *state, akma_lookup *lookup)
{
    const akma_sap *sap = state;
    akma_bytes name = lookup->identity;
    search first = {.sap = sap, .lookup = lookup};

    if (!akma_bytes_skip(&name, AKMA_SAP_PSK_PREFIX) ||
        !akma_hex_decode(first.name, sizeof first.name, name)) {
        akma_error_set(&lookup->err, AKMA_E_MALFORMED, "malformed SAP-AKA identity");
    } else if (lookup->base == NULL || akma_store_is_local(sap->site->store)) {
        lookup->err.status = akma_sap_find_key(sap, &lookup->credential, first.name, &lookup->err);
    } else {
        search *self = OPENSSL_memdup(&first, sizeof first);

        lookup->pending = self != NULL && akma_pool_submit(sap->pool, lookup->base, lookup->remote,
                                                           run_search, end_search, self);
        if (lookup->pending) {
            lookup->state = self;
        } else {
            akma_error_set(&lookup->err, AKMA_E_RATE_LIMITED, "too busy to look for K_UE3A");
            OPENSSL_free(self);
        }
    }
}

static void release(void *state, akma_lookup *lookup)
{
    search *self = lookup->state;

    (void)state;
    if (self != NULL)
        self->lookup = NULL;
}

akma_psk_source akma_sap_source(akma_sap *sap)
{
    return (akma_psk_source){
        .prefix = AKMA_SAP_PSK_PREFIX, .self = sap, .find = find, .release = release};
}
