/* Pre-shared keys as both TLS libraries see them: where a server finds one and what a client
 * offers. Every key is 32 octets, used with SHA-256 and a key exchange. */
#ifndef AKMA_KEYS_PSK_H
#define AKMA_KEYS_PSK_H

#include "core/identity.h"
#include "support/net/remote.h"

#define AKMA_PEER_SIZE 384

/* In place of a TLS 1.2 cipher suite: the connection is TLS 1.3, where the suite is no part of
 * the key. */
#define AKMA_PSK_TLS13 0

/* The Ua* identifier of Profile 2 for such a suite (TS 33.535 B.1.3). */
akma_ua_id akma_psk_ua_id(uint16_t suite);

/* Why a key that may well be right is refused. */
#define AKMA_NEEDS_KEY_EXCHANGE "a PSK without a key exchange (psk_ke) is refused; use psk_dhe_ke"
#define AKMA_NEEDS_SHA256 "the PSK needs a SHA-256 suite, such as TLS_AES_128_GCM_SHA256"

struct akma_stream;
struct event_base;

/* A key, and who holds it. Wipe it with OPENSSL_cleanse. */
typedef struct akma_credential {
    akma_key key;
    char peer[AKMA_PEER_SIZE]; /* printable ASCII: a SUPI, a GPSI, an H-ID, "anonymous"... */
    akma_mode mode;
    int64_t expiry; /* as akma_now: when its source must be asked again */
} akma_credential;

typedef enum {
    AKMA_WAIT,      /* on base, or in place */
    AKMA_WAIT_NOT,  /* what is not at hand gives AKMA_E_STATE */
    AKMA_WAIT_APART /* with no base: see akma_af_find */
} akma_patience;

/* A question about one connection's key, and its answer. The asker owns it, starts it as {0} and
 * keeps it in place until it has been released. */
typedef struct akma_lookup akma_lookup;
struct akma_lookup {
    akma_bytes identity;
    uint16_t suite;          /* a TLS 1.2 suite, or AKMA_PSK_TLS13 */
    akma_remote remote;      /* who is charged if the identity turns out to be unknown */
    struct event_base *base; /* the asker's loop; NULL if the answer must come before returning */
    /* Called on that loop for an answer that comes later. It may release the lookup. */
    void (*wake)(void *asker);
    void *asker;
    akma_patience patience; /* only an AF's source heeds it */

    akma_credential credential;
    akma_error err; /* AKMA_OK, or why the client is refused */
    bool pending;
    void *state; /* the source's own */
};

/* Whether a lookup's error says that the client has no key, and not that the source is in trouble.
 */
bool akma_status_blames_client(akma_status status);

/* A source that cannot answer at once sets lookup->pending and returns. Later, on lookup->base,
 * it fills in credential or err and calls this. */
static inline void akma_lookup_resume(akma_lookup *lookup)
{
    lookup->pending = false;
    lookup->wake(lookup->asker);
}

/* A server's keys of one kind. Any of the server's threads may call it. */
typedef struct {
    const char *prefix; /* claims the identities that start with this */
    const char *hint;   /* for TLS 1.2; NULL if these keys are for TLS 1.3 alone */
    void *self;
    /* Called once a connection, with the whole identity. Anyone can send any identity, so spend
     * nothing yet. Sets credential, err or pending. */
    void (*find)(void *self, akma_lookup *lookup);
    /* Optional. The client's Finished has proved that it holds the key, and the stream's exporter
     * works. May still set err to refuse, or pending to hold the connection back. */
    void (*confirm)(void *self, akma_lookup *lookup, struct akma_stream *stream);
    /* Optional. Called once after every find, when the connection ends; cancels what is pending. */
    void (*release)(void *self, akma_lookup *lookup);
} akma_psk_source;

/* A client's key for one connection. It must outlive the handshake. */
typedef struct {
    void *self;
    /* Appends the whole identity, which is text, and sets the key. Called at most once for each
     * suite, even across a HelloRetryRequest. hint is the TLS 1.2 server's, or NULL. */
    akma_status (*get)(void *self, uint16_t suite, const char *hint, akma_buf *identity,
                       akma_key *key, akma_error *err);
} akma_psk_offer;

/* An identity and key known beforehand, for TLS 1.3. */
typedef struct {
    akma_bytes identity;
    akma_key key;
} akma_fixed_psk;

akma_psk_offer akma_psk_offer_fixed(akma_fixed_psk *psk);

#endif
