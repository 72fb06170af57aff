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
    bool claims;       /* its first request is to replace the session's SK */
    int64_t remind_ms; /* for the caller: when to tell the application again that it runs */
} akma_visit;

/* Keys and handshakes */

/* Awaits the handshake for a grant, in place of any older one for that session. AKMA_E_REPLAY
 * unless it is newer, AKMA_E_EXPIRED, AKMA_E_RATE_LIMITED if the table is full, or
 * AKMA_E_UNAVAILABLE once the edge stops. */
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

/* The same for a session whose source is stopping: its key is SK, and its seq the lowest that is
 * unspent. It is LOADING. The device will come with a pass for this edge. */
AKMA_MUST_CHECK akma_status akma_sessions_inherit(akma_sessions *table, const akma_grant *session,
                                                  akma_error *err);

/* Whether the handle is of such a session, whose key is then found here and not pulled. If so, no
 * earlier handshake can claim it: the device may be about to forget that one's SK. */
bool akma_sessions_begin_claim(akma_sessions *table, const akma_token *handle);

/* Puts it under visit->sk. AKMA_E_STATE unless visit is the device's latest handshake. */
AKMA_MUST_CHECK akma_status akma_sessions_claim(akma_sessions *table, akma_visit *visit,
                                                akma_error *err);

/* For each request: the session as it is now, which is STAGED, STOPPED or LIVE. Otherwise
 * AKMA_E_STATE while it moves, AKMA_E_NOT_FOUND once it has gone, or AKMA_E_EXPIRED. */
AKMA_MUST_CHECK akma_status akma_sessions_look(akma_sessions *table, akma_grant *session,
                                               akma_phase *phase, const akma_visit *visit,
                                               int64_t now, akma_error *err);

/* Records a step of the diagram above, or its failure: to GONE, or from FROZEN to STOPPED. Returns
 * false and does nothing if the session has left that phase or epoch meanwhile. */
bool akma_sessions_step(akma_sessions *table, const akma_grant *session, akma_phase from,
                        akma_phase to);

/* Records the application's answer to a step, which counts only if the session is GONE: it has
 * dropped the session, or a late step may have brought it back. */
void akma_sessions_note_drop(akma_sessions *table, const akma_grant *session, bool is_dropped);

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

typedef void akma_sessions_report(void *arg, const akma_grant *session, akma_phase phase);

/* Thaws and expires what is due. Then, outside the lock, reports each session with a step to take:
 * those that are STAGED or STOPPED, and those that are GONE and not yet dropped. */
void akma_sessions_sweep(akma_sessions *table, int64_t now, akma_sessions_report *report,
                         void *arg);

/* How an edge that stops gets rid of its sessions. */
typedef struct {
    const char *const *targets; /* for the orders, in turn */
    size_t target_count;
    const char *heir; /* takes the sessions whose devices do not move; or NULL */
    int64_t elapsed_ms, total_ms;
} akma_departure;

/* One round of that, after which no session arrives. Outside the lock, reports those that it froze
 * for the heir, as akma_sessions_inherit takes them, and those that it ended. Returns how many are
 * still here, or not yet dropped. */
size_t akma_sessions_vacate(akma_sessions *table, const akma_departure *plan, int64_t now,
                            akma_sessions_report *report, void *arg);

size_t akma_sessions_live(akma_sessions *table);

/* An operator's orders */

/* Leaves the order with each of the user's live sessions, and returns how many there are. */
size_t akma_sessions_order(akma_sessions *table, const char *user, const akma_order *order);

/* Takes the session's order, whose target is "" if it has none. Returns whether to wait for one:
 * waiter is then woken when it comes, or when the session thaws or leaves. */
bool akma_sessions_await(akma_sessions *table, akma_order *order, const akma_grant *session,
                         const akma_waiter *waiter);
/* After this the table no longer refers to waiter. */
void akma_sessions_unwait(akma_sessions *table, const akma_session_id *id,
                          const akma_waiter *waiter);

#endif
