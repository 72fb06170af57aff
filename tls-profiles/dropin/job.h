/* Waits for a key by pausing the ASYNC job in which the host runs its handshake. */
#ifndef AKMA_TLS_PROFILES_DROPIN_JOB_H
#define AKMA_TLS_PROFILES_DROPIN_JOB_H

#include <openssl/ssl.h>

#include "keys/af/af.h"

typedef struct akma_job_wait akma_job_wait;

/* Inside the job of ssl, as af's source would find the key. *wait holds what is under way, so that
 * the connection can end it if its job is never resumed. */
void akma_job_find(akma_job_wait **wait, SSL *ssl, akma_af *af, akma_lookup *lookup);
void akma_job_wait_free(akma_job_wait *wait);

#endif
