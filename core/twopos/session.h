/* The co-signer's side of one connection: enrolments, signatures and tags, with no I/O. */
#ifndef AKMA_CORE_TWOPOS_SESSION_H
#define AKMA_CORE_TWOPOS_SESSION_H

#include "core/twopos/cosigner.h"

/* M3 must follow M1 within this time. */
#define AKMA_2POS_SESSION_MS 30000

typedef struct akma_2pos_session akma_2pos_session;

/* supi comes from the authenticated channel, never from a message. cosigner must outlive the
 * session. NULL without memory. */
akma_2pos_session *akma_2pos_session_new(const akma_2pos_cosigner *cosigner, const char *supi);
void akma_2pos_session_free(akma_2pos_session *session);

/* Appends the answer to one message. now_ms is on any steady clock. After M1 only M3 is taken, and
 * only once. Any failure ends the signature under way, and the next may start afresh. The reason
 * in err is for the log: tell the device only that it was refused. */
AKMA_MUST_CHECK akma_status akma_2pos_answer(akma_2pos_session *session, akma_buf *reply,
                                             akma_bytes message, int64_t now_ms, akma_error *err);

#endif
