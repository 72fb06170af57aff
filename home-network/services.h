/* The services that the CA has certified, and those that were removed. A name that is not listed
 * gets its keys, as any that the CA certifies by other means must. */
#ifndef AKMA_HOME_NETWORK_SERVICES_H
#define AKMA_HOME_NETWORK_SERVICES_H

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

/* Refuses a call for a removed service, or with a certificate from before its removal. */
AKMA_MUST_CHECK akma_status akma_services_admit(akma_hn_call *call);

#endif
