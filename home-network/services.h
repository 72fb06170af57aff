/* The services that the CA has certified, and those that were removed. A name that is not listed
 * gets its keys, as any that the CA certifies by other means must. */
#ifndef AKMA_HOME_NETWORK_SERVICES_H
#define AKMA_HOME_NETWORK_SERVICES_H

#include <pthread.h>

#include "home-network/call.h"

extern const akma_schema akma_services_schema;

/* *expiry is that of its newest certificate, or 0 if it was removed. AKMA_E_NOT_FOUND. */
AKMA_MUST_CHECK akma_status akma_service_find(akma_store *store, int64_t *expiry, const char *fqdn,
                                              akma_error *err);

/* Lists the service, with a new certificate. */
AKMA_MUST_CHECK akma_status akma_service_put(akma_store *store, const char *fqdn, const X509 *cert,
                                             akma_error *err);

/* Ends its every certificate for good, even if the name is listed again. */
AKMA_MUST_CHECK akma_status akma_service_remove(akma_store *store, const char *fqdn,
                                                akma_error *err);

/* In the order of their names: rows of the name and the expiry, as above. */
AKMA_MUST_CHECK akma_status akma_services_each(akma_store *store, akma_row_fn *visit, void *arg,
                                               akma_error *err);

/* Who was admitted in the last few milliseconds, so that a busy service costs no query for each
 * call. A removal waits that time out. Start it as zeros, with its lock. */
typedef struct {
    pthread_mutex_t lock;
    struct akma_admission_slot {
        char fqdn[AKMA_FQDN_SIZE];
        uint8_t certificate[AKMA_SHA256_LEN];
        int64_t until_ms;
    } slots[UINT8_MAX + 1];
} akma_admitted;

/* Refuses a call for a removed service, or with a certificate from before its removal. */
AKMA_MUST_CHECK akma_status akma_services_admit(akma_admitted *recent, akma_hn_call *call);

#endif
