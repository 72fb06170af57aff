/* The application behind an edge, which keeps the sessions' state. */
#ifndef AKMA_TLS_PROFILES_MEC_APP_H
#define AKMA_TLS_PROFILES_MEC_APP_H

#include "core/mec/message.h"
#include "tls-profiles/mec/origin.h"

typedef enum {
    AKMA_APP_RUN,    /* serve the session; one that it does not hold is new */
    AKMA_APP_FREEZE, /* stop serving it, keep its state, and answer with a copy */
    AKMA_APP_LOAD,   /* hold this state in place of any other, and do not serve it yet */
    AKMA_APP_DROP    /* forget it */
} akma_app_step;

/* Whatever keeps the sessions' state. Steps come from any loop and may be repeated. If it has
 * several loops, or answers later, it must refuse a step with a lower epoch than it has seen. */
typedef struct {
    void *self;
    /* Runs the sequel once, on base, at once or later. */
    void (*step)(void *self, struct event_base *base, akma_app_step step, const akma_grant *session,
                 akma_bytes state, akma_sequel sequel);
    /* Or NULL. A session has come from session->pass.source. */
    void (*arrived)(void *self, struct event_base *base, const akma_grant *session);
    /* It may restart on its own, so it hears again that a session runs before it gets requests. */
    bool is_forgetful;
} akma_app;

#endif
