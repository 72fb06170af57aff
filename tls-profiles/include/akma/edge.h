/* An edge server inside your program, whose sessions follow a device from edge to edge.
 * The library speaks TLS, HTTP and the handover protocols. You keep each session's state. */
#ifndef AKMA_EDGE_H
#define AKMA_EDGE_H

#include <stddef.h>

#include <akma/tls.h>

#ifdef __cplusplus
extern "C" {
#endif

typedef enum {
    AKMA_EDGE_RUN = 0,    /* Serve this session from now on. If you do not hold it, it is new. */
    AKMA_EDGE_FREEZE = 1, /* Stop changing its state, keep that, and answer with a copy. */
    AKMA_EDGE_LOAD = 2,   /* data is its state, from another edge. Replace any that you hold. */
    AKMA_EDGE_DROP = 3,   /* Forget it: it has moved on, ended or expired. */
    AKMA_EDGE_REQUEST = 4 /* Answer an HTTP request. Comes only while the session runs. */
} akma_edge_step;

/* Valid until the handler returns. Later versions may add members at the end. */
typedef struct {
    akma_edge_step step;
    const char *session; /* 32 hex digits, the same at every edge */
    const char *user;
    const char *method; /* these two are NULL unless it is a request */
    const char *target;
    const void *data; /* the state, or the request's body; at most 1 MiB */
    size_t data_len;
} akma_edge_event;

/* Returns an HTTP status. For any step but a request, one outside 200 to 299 means that the step
 * failed; a handover is then called off, or tried again. */
typedef int akma_edge_handler(akma_edge_event *event, void *arg);

/* From the handler: appends to the state (at most 1 MiB) or to the reply's body. If memory runs
 * out, the step fails. */
AKMA_API void akma_edge_answer(akma_edge_event *event, const void *data, size_t len);

/* Serves as the edge that af_yaml describes, until SIGTERM or SIGINT. tls_library is "openssl",
 * "wolfssl" or NULL. The handler gets one event at a time, in order, and should not block.
 * Returns 1, or 0 after writing the reason to stderr. */
AKMA_API int akma_edge_serve(const char *af_yaml, const char *tls_library,
                             akma_edge_handler *handler, void *arg);

#ifdef __cplusplus
}
#endif

#endif
