/* The inside of an akma_handshake: the stream that an endpoint hands out, around the binding's
 * own. Only endpoint.c, stream.c and handshake.c include this. */
#ifndef AKMA_TLS_PROFILES_PROFILE2_STREAM_H
#define AKMA_TLS_PROFILES_PROFILE2_STREAM_H

#include "tls-profiles/profile2/binding.h"
#include "tls-profiles/profile2/lookahead.h"

/* What the connections made between two reloads share. */
typedef struct {
    _Atomic size_t references;
    const akma_binding *binding;
    void *context;
    bool psk_tls13;
    const akma_psk_source *tls12_source; /* or NULL */
    size_t source_count;
    const akma_psk_source *sources[];
} akma_tls_generation;

void akma_tls_generation_release(akma_tls_generation *generation);

typedef enum {
    AKMA_AWAIT_NOTHING,
    AKMA_AWAIT_HELLO,
    AKMA_AWAIT_KEY_EXCHANGE
} akma_awaited;

struct akma_handshake {
    akma_stream stream;
    akma_stream *inner;
    akma_tls_generation *generation;

    /* Both roles keep their key, and why there is none, in lookup. */
    akma_lookup lookup;
    akma_buf identity;
    bool key_used;

    /* Servers. */
    akma_lookahead lookahead;
    akma_awaited awaited;
    const akma_psk_source *source; /* once it has been asked */
    uint8_t alert;                 /* for a refusal that is not the source's */
    bool confirming;

    /* Clients. */
    akma_psk_offer offer;
};

/* Takes over a reference to generation, even on failure. name is NULL for a server. */
AKMA_MUST_CHECK akma_status akma_handshake_stream(akma_stream **stream,
                                                  akma_tls_generation *generation, int fd,
                                                  const char *name, const akma_psk_offer *offer,
                                                  akma_error *err);

#endif
