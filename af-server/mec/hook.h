/* An upstream as the keeper of sessions: the headers that name one, and the hook that moves it. */
#ifndef AKMA_AF_SERVER_MEC_HOOK_H
#define AKMA_AF_SERVER_MEC_HOOK_H

#include "af-server/module.h"
#include "tls-profiles/mec/edge.h"

/* list points into the rest, so do not copy one. */
typedef struct {
    akma_header list[8];
    char session[AKMA_HEX_SIZE(sizeof(akma_session_id))];
    char epoch[24];
    char expiry[24];
    char user[AKMA_MEC_USER_SIZE];
    char profile[AKMA_BASE64_SIZE(AKMA_MEC_PROFILE_SIZE)];
} akma_session_headers;

/* step is NULL for a device's request. edge must outlive the headers. */
void akma_session_headers_fill(akma_session_headers *headers, const akma_grant *session,
                               const char *edge, const char *step);

typedef struct akma_hook akma_hook;

/* Leaves *hook NULL if mec.hook is not set. Free it even after a failure, and before its loops. */
AKMA_MUST_CHECK akma_status akma_hook_new(akma_hook **hook, const akma_site *site,
                                          const akma_edge *edge, akma_error *err);
void akma_hook_free(akma_hook *hook);

/* As akma_app's step. A device waits for freeze and load, so these are repeated here, for a second;
 * the edge repeats the other two. */
void akma_hook_step(akma_hook *hook, struct event_base *base, akma_app_step step,
                    const akma_grant *session, akma_bytes state, akma_sequel sequel);

#endif
