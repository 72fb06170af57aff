/* Admits a request by Profile 2, if its connection has an AKMA key, and else by Profile 1. */
#ifndef AKMA_AF_SERVER_ADMISSION_H
#define AKMA_AF_SERVER_ADMISSION_H

#include "af-server/module.h"

/* With auth-int a body is hashed whole before anyone sees it, so it is held in memory. */
#define AKMA_AUTH_INT_MAX_BODY_LEN (1024 * 1024)

typedef struct akma_admission akma_admission;

AKMA_MUST_CHECK akma_status akma_admission_new(akma_admission **admission, const akma_site *site,
                                               akma_error *err);
void akma_admission_free(akma_admission *admission);

/* Now or later, answers the request or calls akma_visitor_admit. */
void akma_admission_check(akma_admission *admission, akma_request *request);

#endif
