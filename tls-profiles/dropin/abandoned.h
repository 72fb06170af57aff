/* Ends the ASYNC jobs that HAProxy leaves paused.
 *
 * When a client leaves in mid-job, HAProxy frees the connection without resuming it, and OpenSSL
 * then loses the job and its stack. So a paused job keeps a reference to its connection, and is run
 * to its end, unseen, once that is the last one. Other hosts may count on SSL_free to close their
 * descriptors at once, so in them this does nothing. */
#ifndef AKMA_TLS_PROFILES_DROPIN_ABANDONED_H
#define AKMA_TLS_PROFILES_DROPIN_ABANDONED_H

#include <openssl/ssl.h>
#include <stdbool.h>

/* Before the host makes its first connection. */
void akma_abandoned_prepare(void);

/* As ASYNC_pause_job, for the job of ssl. False if the job has been abandoned, and must fail. */
bool akma_pause_job(SSL *ssl);

#endif
