/* The UDM's replies (TS 29.503 6.3.6 and 6.1.6). No I/O. */
#ifndef AKMA_HOME_NETWORK_5GC_VECTOR_H
#define AKMA_HOME_NETWORK_5GC_VECTOR_H

#include "home-network/ausf/method.h"

/* Reads the reply to a request about name, a SUCI or a SUPI. Sets result->supi, and result->rid if
 * it is empty. If the UDM has refused the subscriber, *cause is set, with AKMA_E_NOT_FOUND or
 * AKMA_E_FORBIDDEN; any other failure is AKMA_E_UNAVAILABLE. The caller wipes vector. */
AKMA_MUST_CHECK akma_status akma_vector_read(const akma_crypto *crypto, akma_auth_vector *vector,
                                             akma_auth_result *result,
                                             const akma_response *response, const char *name,
                                             bool resync, const char **cause, akma_error *err);

/* The first usable GPSI in a subscriber's am-data. Without one, gpsi stays as it is. */
void akma_gpsi_read(char gpsi[AKMA_SUPI_SIZE], akma_bytes am_data);

#endif
