/* One edge's sessions, and the rules by which a session leaves one edge for another. No I/O and no
 * clock: the caller does what the answers say. Any thread may call.
 *
 *              target                                     source
 *     LOADING  has the state, for its application  <---   FROZEN  on the target's request
 *     STAGED   the application holds it, stopped   --->   GONE    on the acknowledgement
 *     STOPPED  the source has confirmed            <---
 *     LIVE     the application runs
 *
 * The source alone decides. Until it takes the acknowledgement it may thaw the session, and then
 * refuses that acknowledgement for ever; the target runs nothing before it hears the decision. So
 * no loss, delay or crash leaves two live copies. Each freeze and each thaw starts a new epoch. */
#ifndef AKMA_TLS_PROFILES_MEC_SESSIONS_H
#define AKMA_TLS_PROFILES_MEC_SESSIONS_H

#include "tls-profiles/mec/phase.h"

typedef struct akma_sessions akma_sessions;

/* name is the edge's own; it and crypto must outlive the table. A frozen session thaws after
 * freeze_seconds. NULL without memory. */
akma_sessions *akma_sessions_new(const akma_crypto *crypto, const char *name, size_t capacity,
                                 int64_t freeze_seconds);
void akma_sessions_free(akma_sessions *table);

/* A session in these functions is the grant that brought it, without its key and with its present
 * epoch. */

/* What one connection knows. Wipe it with OPENSSL_cleanse. */
typedef struct {
    akma_grant grant; /* its key is the PSK */
    akma_key sk;      /* for the caller to set, from the exporter */
    /* The epoch in which the session came here. 0 if this connection has still to bring it. */
    uint64_t since;
} akma_visit;

/* Keys and handshakes */

/* Awaits the handshake for a grant, in place of any older one for that session. AKMA_E_REPLAY
 * unless it is newer, AKMA_E_EXPIRED, or AKMA_E_RATE_LIMITED if the table is full. */
AKMA_MUST_CHECK akma_status akma_sessions_expect(akma_sessions *table, const akma_grant *grant,
                                                 int64_t now, akma_error *err);

/* The key for a ClientHello. Spends nothing. AKMA_E_NOT_FOUND, _REPLAY or _EXPIRED. */
AKMA_MUST_CHECK akma_status akma_sessions_find(akma_sessions *table, akma_visit *visit,
                                               const akma_token *handle, int64_t now,
                                               akma_error *err);

/* The client's Finished: spends the handle, and fails as above if it is no longer good. To resume
 * also withdraws every earlier pass, and thaws the session: the device has chosen to stay. */
AKMA_MUST_CHECK akma_status akma_sessions_spend(akma_sessions *table, const akma_token *handle,
                                                int64_t now, akma_error *err);

/* The target */

/* Makes a record of the session that visit brings, under visit->sk, and sets visit->since. It is
 * LOADING, or STOPPED if new. AKMA_E_STATE unless epoch is the newest that this edge has seen. */
AKMA_MUST_CHECK akma_status akma_sessions_arrive(akma_sessions *table, akma_visit *visit,
                                                 uint64_t epoch, akma_error *err);

/* For each request: the session as it is now, which is STAGED, STOPPED or LIVE. Otherwise
 * AKMA_E_STATE while it moves, AKMA_E_NOT_FOUND once it has gone, or AKMA_E_EXPIRED. */
AKMA_MUST_CHECK akma_status akma_sessions_look(akma_sessions *table, akma_grant *session,
                                               akma_phase *phase, const akma_visit *visit,
                                               int64_t now, akma_error *err);

/* Records a step of the diagram above, or its failure: to GONE, or from FROZEN to STOPPED. Returns
 * false and does nothing if the session has left that phase or epoch meanwhile. */
bool akma_sessions_step(akma_sessions *table, const akma_grant *session, akma_phase from,
                        akma_phase to);

/* The source. target is an authenticated name; a pass for another one is AKMA_E_BAD_MAC. */

/* The grant for push or pull. The pass stays good, but every earlier one is withdrawn, and a
 * session that one of those froze thaws. */
AKMA_MUST_CHECK akma_status akma_sessions_grant(akma_sessions *table, akma_grant *grant,
                                                const akma_pass *pass, const char *target,
                                                int64_t now, akma_error *err);

/* Spends the pass and freezes the session, in a new epoch. */
AKMA_MUST_CHECK akma_status akma_sessions_freeze(akma_sessions *table, akma_grant *session,
                                                 const akma_pass *pass, const char *target,
                                                 int64_t now, akma_error *err);

/* The acknowledgement. AKMA_OK, as often as it is repeated, if that epoch is now the target's;
 * *first tells whether the application has still to drop it. Otherwise AKMA_E_STATE. */
AKMA_MUST_CHECK akma_status akma_sessions_release(akma_sessions *table, akma_grant *session,
                                                  bool *first, const akma_transfer *ack,
                                                  const char *target, akma_error *err);

/* Upkeep */

/* Thaws and expires what is due. Then, outside the lock, reports each session with a step to take:
 * those that are STAGED or STOPPED, and those that are newly GONE. */
void akma_sessions_sweep(akma_sessions *table, int64_t now,
                         void (*report)(void *arg, const akma_grant *session, akma_phase phase),
                         void *arg);

size_t akma_sessions_live(akma_sessions *table);

/* An operator's orders */

/* Leaves the order with each of the user's live sessions, and returns how many there are. */
size_t akma_sessions_order(akma_sessions *table, const char *user, const akma_order *order);

/* Takes the session's order, if it has one. If not, waiter is woken when one comes.
 */
bool akma_sessions_await(akma_sessions *table, akma_order *order, const akma_session_id *id,
                         const akma_waiter *waiter);
/* After this the table no longer refers to waiter. */
void akma_sessions_unwait(akma_sessions *table, const akma_session_id *id,
                          const akma_waiter *waiter);

#endif
