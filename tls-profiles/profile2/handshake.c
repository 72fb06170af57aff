#include "tls-profiles/profile2/handshake.h"

#include <errno.h>
#include <sys/socket.h>

#include "tls-profiles/profile2/alert.h"
#include "tls-profiles/profile2/hello.h"
#include "tls-profiles/profile2/stream.h"

#define CLIENT_HELLO 1
#define CLIENT_KEY_EXCHANGE 16

static void wake(void *handshake)
{
    akma_stream_wake(&((akma_handshake *)handshake)->stream);
}

static bool claims(const akma_psk_source *source, akma_bytes identity)
{
    return akma_bytes_skip(&identity, source->prefix);
}

static void ask(akma_handshake *handshake, const akma_psk_source *source, akma_bytes identity,
                uint16_t suite)
{
    akma_lookup *lookup = &handshake->lookup;

    if (identity.len > AKMA_IDENTITY_MAX) {
        akma_error_set(&lookup->err, AKMA_E_TOO_LONG, "the PSK identity is longer than %d octets",
                       AKMA_IDENTITY_MAX);
        return;
    }
    akma_put_bytes(&handshake->identity, identity);
    if (handshake->identity.status != AKMA_OK) {
        (void)AKMA_FAIL_PLAIN(&lookup->err, AKMA_E_NO_MEMORY);
        return;
    }
    lookup->identity = akma_buf_bytes(&handshake->identity);
    lookup->suite = suite;
    lookup->remote = handshake->stream.remote;
    lookup->base = handshake->stream.base;
    lookup->wake = wake;
    lookup->asker = handshake;
    handshake->source = source;
    source->find(source->self, lookup);
}

static const akma_psk_source *first_claim(const akma_tls_generation *generation, akma_bytes hello,
                                          akma_bytes *identity)
{
    akma_bytes data;
    akma_reader list;

    if (!generation->psk_tls13 ||
        !akma_hello_extension(hello, AKMA_EXTENSION_PRE_SHARED_KEY, &data))
        return NULL;
    list = akma_hello_identities(data);
    while (akma_hello_next_identity(&list, identity))
        for (size_t i = 0; i < generation->source_count; i++)
            if (claims(generation->sources[i], *identity))
                return generation->sources[i];
    return NULL;
}

static void inspect_hello(akma_handshake *handshake, akma_bytes hello)
{
    akma_bytes identity, modes;
    const akma_psk_source *source = first_claim(handshake->generation, hello, &identity);

    if (source == NULL) {
        if (handshake->generation->tls12_source != NULL)
            handshake->awaited = AKMA_AWAIT_KEY_EXCHANGE;
    } else if (!akma_hello_extension(hello, AKMA_EXTENSION_PSK_MODES, &modes) ||
               !akma_hello_allows_key_exchange(modes)) {
        handshake->alert = AKMA_ALERT_NOTHING_SHARED;
        akma_error_set(&handshake->lookup.err, AKMA_E_FORBIDDEN, AKMA_NEEDS_KEY_EXCHANGE);
    } else if (!akma_hello_has_sha256_suite(hello)) {
        handshake->alert = AKMA_ALERT_NOTHING_SHARED;
        akma_error_set(&handshake->lookup.err, AKMA_E_FORBIDDEN, AKMA_NEEDS_SHA256);
    } else {
        ask(handshake, source, identity, AKMA_PSK_TLS13);
    }
}

/* RFC 5489 section 2: the message starts with the identity. */
static void inspect_key_exchange(akma_handshake *handshake, akma_bytes message)
{
    const akma_tls_generation *generation = handshake->generation;
    akma_reader in = akma_reader_of(message);
    akma_bytes identity;

    if (akma_read_vec16(&in, &identity) && claims(generation->tls12_source, identity))
        ask(handshake, generation->tls12_source, identity,
            generation->binding->psk_suite(handshake->inner));
    else
        akma_error_set(&handshake->lookup.err, AKMA_E_NOT_FOUND,
                       "the PSK identity does not start with %s", generation->tls12_source->prefix);
}

/* Whatever is not as expected goes to the library, which will find no key for it. */
static void inspect(akma_handshake *handshake)
{
    akma_awaited awaited = handshake->awaited;
    uint8_t type;
    akma_bytes body = akma_lookahead_message(&handshake->lookahead, &type);

    handshake->awaited = AKMA_AWAIT_NOTHING;
    if (awaited == AKMA_AWAIT_HELLO && type == CLIENT_HELLO)
        inspect_hello(handshake, body);
    else if (awaited == AKMA_AWAIT_KEY_EXCHANGE && type == CLIENT_KEY_EXCHANGE)
        inspect_key_exchange(handshake, body);
}

/* No record is encrypted yet, in either version. A library might go on with a certificate. */
static ssize_t refuse(akma_handshake *handshake)
{
    const uint8_t record[] = AKMA_ALERT_RECORD(
        handshake->alert != 0 ? handshake->alert : akma_alert_for(handshake->lookup.err.status));

    if (akma_lookahead_holds(&handshake->lookahead))
        (void)send(handshake->stream.fd, record, sizeof record, MSG_NOSIGNAL);
    akma_lookahead_free(&handshake->lookahead);
    errno = ECONNABORTED;
    return -1;
}

ssize_t akma_handshake_recv(akma_handshake *handshake, void *out, size_t len)
{
    akma_lookahead *lookahead = &handshake->lookahead;

    if (handshake->awaited == AKMA_AWAIT_KEY_EXCHANGE && !akma_lookahead_holds(lookahead) &&
        handshake->generation->binding->psk_suite(handshake->inner) == 0)
        handshake->awaited = AKMA_AWAIT_NOTHING;
    if (handshake->awaited != AKMA_AWAIT_NOTHING && !akma_lookahead_holds(lookahead)) {
        ssize_t result;
        akma_lookahead_state state = akma_lookahead_fill(lookahead, handshake->stream.fd, &result);

        if (state == AKMA_LOOKAHEAD_STALLED)
            return result;
        if (state == AKMA_LOOKAHEAD_MESSAGE)
            inspect(handshake);
        else if (state == AKMA_LOOKAHEAD_FOREIGN)
            handshake->awaited = AKMA_AWAIT_NOTHING;
    }
    if (handshake->stream.established)
        return recv(handshake->stream.fd, out, len, 0);
    if (handshake->lookup.pending) {
        errno = EAGAIN;
        return -1;
    }
    if (handshake->lookup.err.status != AKMA_OK)
        return refuse(handshake);
    if (akma_lookahead_holds(lookahead))
        return (ssize_t)akma_lookahead_deliver(lookahead, out, len);
    return recv(handshake->stream.fd, out, len, 0);
}

const akma_key *akma_handshake_server_key(akma_handshake *handshake, akma_bytes identity,
                                          uint16_t suite)
{
    akma_lookup *lookup = &handshake->lookup;

    if (handshake->source == NULL || lookup->pending || lookup->err.status != AKMA_OK ||
        lookup->suite != suite || !akma_bytes_equal(lookup->identity, identity))
        return NULL;
    handshake->key_used = true;
    return &lookup->credential.key;
}

bool akma_handshake_offers_psk(const akma_handshake *handshake)
{
    return handshake->offer.get != NULL;
}

static akma_status take_offer(akma_handshake *handshake, uint16_t suite, const char *hint,
                              size_t max_len, akma_error *err)
{
    akma_buf *identity = &handshake->identity;
    akma_status status;

    akma_buf_free(identity);
    status = handshake->offer.get(handshake->offer.self, suite, hint, identity,
                                  &handshake->lookup.credential.key, err);
    if (status != AKMA_OK)
        return status;
    if (identity->status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, identity->status);
    if (identity->len == 0)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "the PSK identity is empty");
    if (max_len > AKMA_IDENTITY_MAX)
        max_len = AKMA_IDENTITY_MAX;
    if (identity->len > max_len)
        return AKMA_FAIL(err, AKMA_E_TOO_LONG,
                         "the PSK identity has %zu octets, and this TLS library and version carry "
                         "%zu; use OpenSSL with TLS 1.3, or Profile 1",
                         identity->len, max_len);
    return AKMA_OK;
}

const akma_key *akma_handshake_client_key(akma_handshake *handshake, uint16_t suite,
                                          const char *hint, size_t max_len, akma_bytes *identity)
{
    akma_lookup *lookup = &handshake->lookup;

    if (!akma_handshake_offers_psk(handshake) || lookup->err.status != AKMA_OK)
        return NULL;
    if (!handshake->key_used || lookup->suite != suite) {
        lookup->suite = suite;
        lookup->err.status = take_offer(handshake, suite, hint, max_len, &lookup->err);
        handshake->key_used = lookup->err.status == AKMA_OK;
    }
    *identity = akma_buf_bytes(&handshake->identity);
    return handshake->key_used ? &lookup->credential.key : NULL;
}
