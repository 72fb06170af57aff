/* Why a handshake failed, on OpenSSL's error queue. Many programs print the reason alone, so each
 * reason is a whole message. */
#ifndef AKMA_TLS_PROFILES_DROPIN_ERRORS_H
#define AKMA_TLS_PROFILES_DROPIN_ERRORS_H

#include "core/status.h"

/* The order gives the numbers, so new ones go last. */
#define AKMA_REASONS(X)                                                                           \
    X(AKMA_R_CONFIG, "the AKMA configuration cannot be used")                                     \
    X(AKMA_R_INTERNAL, "AKMA could not prepare the key")                                          \
    X(AKMA_R_NOT_ATTACHED, "the device has no current AKMA key; run akma-ue attach")              \
    X(AKMA_R_SERVER_REFUSED, "the server refused the AKMA key; if it is old, run akma-ue attach") \
    X(AKMA_R_NO_FALLBACK, "the server is listed for AKMA but did not use it")                     \
    X(AKMA_R_OTHER_NAME, "the name to verify is not the AKMA service's")                          \
    X(AKMA_R_NO_KEY, "no AKMA key for this client")                                               \
    X(AKMA_R_WRONG_KEY, "the client did not prove its AKMA key")                                  \
    X(AKMA_R_AANF, "the AKMA key cannot be fetched now")                                          \
    X(AKMA_R_WEAK_OFFER, "AKMA needs psk_dhe_ke and a SHA-256 suite")                             \
    X(AKMA_R_NOT_ADMITTED, "this listener does not admit AKMA subscribers")                       \
    X(AKMA_R_REQUIRED, "this server requires AKMA")                                               \
    X(AKMA_R_NOT_VERIFIED, "this program's certificate checks refuse the AKMA peer")              \
    X(AKMA_R_SERVER_TROUBLE,                                                                      \
      "the server failed, as when it cannot fetch the AKMA key; see its log")                     \
    X(AKMA_R_SERVER_FORBIDS, "the server does not admit this subscriber, or its AKMA mode")       \
    X(AKMA_R_NOTHING_SHARED, "the server has no AKMA, or no SHA-256 suite or group in common")    \
    X(AKMA_R_NEEDS_TLS13, "AKMA needs TLS 1.3, which this program does not offer")                \
    X(AKMA_R_AGENT, "the AKMA agent gave no key; run akma-ue status with this name")

#define AKMA_REASON_NAME(name, text) name,
typedef enum {
    AKMA_R_BEFORE_FIRST = 99, /* OpenSSL keeps the lower numbers */
    AKMA_REASONS(AKMA_REASON_NAME)
} akma_reason;
#undef AKMA_REASON_NAME

/* Queues reason with its detail, unless it is already the last in the queue, and logs both at
 * debug level. Only for a call that is going to fail: hosts take any queued error as failure. */
#define AKMA_RAISE_REASON(reason, detail) \
    akma_raise_reason(__FILE__, __LINE__, __func__, (reason), (detail))

void akma_raise_reason(const char *file, int line, const char *function, akma_reason reason,
                       const char *detail);

#endif
