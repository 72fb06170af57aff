/* The one status type, and the error that carries it to a person. */
#ifndef AKMA_CORE_STATUS_H
#define AKMA_CORE_STATUS_H

#define AKMA_MUST_CHECK __attribute__((warn_unused_result))
#define AKMA_PRINTF(format_at, first_at) __attribute__((format(printf, format_at, first_at)))
#define AKMA_COUNT(array) (sizeof(array) / sizeof((array)[0]))

#define AKMA_STATUSES(X)                                         \
    X(AKMA_E_NO_MEMORY, "out of memory")                         \
    X(AKMA_E_CRYPTO, "a cryptographic operation failed")         \
    X(AKMA_E_MISSING_PARAM, "missing parameter")                 \
    X(AKMA_E_INVALID_PARAM, "invalid parameter")                 \
    X(AKMA_E_MALFORMED, "malformed input")                       \
    X(AKMA_E_TOO_LONG, "input too long")                         \
    X(AKMA_E_NOT_ASCII, "name is not ASCII; give its xn-- form") \
    X(AKMA_E_UNSUPPORTED, "not supported")                       \
    X(AKMA_E_STATE, "step out of order")                         \
    X(AKMA_E_BAD_POINT, "invalid curve point")                   \
    X(AKMA_E_BAD_MAC, "MAC does not match")                      \
    X(AKMA_E_BAD_PROOF, "proof does not verify")                 \
    X(AKMA_E_BAD_SIGNATURE, "signature does not verify")         \
    X(AKMA_E_WRONG_KEY, "wrong key")                             \
    X(AKMA_E_WRONG_PEER, "wrong peer")                           \
    X(AKMA_E_SYNC, "sequence number out of range")               \
    X(AKMA_E_REPLAY, "replayed message")                         \
    X(AKMA_E_EXPIRED, "expired")                                 \
    X(AKMA_E_NOT_FOUND, "not found")                             \
    X(AKMA_E_EXISTS, "already exists")                           \
    X(AKMA_E_FORBIDDEN, "not allowed")                           \
    X(AKMA_E_RATE_LIMITED, "too many requests")                  \
    X(AKMA_E_UNAVAILABLE, "peer unavailable")                    \
    X(AKMA_E_TIMEOUT, "timed out")                               \
    X(AKMA_E_TLS, "TLS failure")                                 \
    X(AKMA_E_IO, "input or output failed")                       \
    X(AKMA_E_STORE, "store failure")                             \
    X(AKMA_E_CONFIG, "bad configuration")                        \
    X(AKMA_E_USAGE, "bad command line")

#define AKMA_STATUS_NAME(name, text) name,
typedef enum {
    AKMA_OK,
    AKMA_STATUSES(AKMA_STATUS_NAME)
} akma_status;
#undef AKMA_STATUS_NAME

/* A few constant words for status. */
const char *akma_status_text(akma_status status);

/* A status with a sentence that names the cause and the cure. It never holds a key. Start it
 * as {0}. */
typedef struct {
    akma_status status;
    char text[512];
} akma_error;

/* Replaces err, which may be NULL. The arguments may include err->text, to add context. Control
 * characters become '?', so the text is safe on a terminal and in a log. */
AKMA_PRINTF(3, 4) void akma_error_set(akma_error *err, akma_status status, const char *format, ...);

/* Sets err and yields status, which is evaluated twice: return AKMA_FAIL(err, AKMA_E_IO, ...). */
#define AKMA_FAIL(err, status, ...) (akma_error_set((err), (status), __VA_ARGS__), (status))

/* As AKMA_FAIL, when the status says it all. */
#define AKMA_FAIL_PLAIN(err, status) AKMA_FAIL((err), (status), "%s", akma_status_text(status))

#endif
