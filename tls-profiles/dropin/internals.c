#include "tls-profiles/dropin/internals.h"

#include <openssl/err.h>
#include <pthread.h>
#include <string.h>

#include "keys/provider.h"

/* How far into an object we look. Each search ends within its object in OpenSSL 3.0 to 3.5. */
#define REACH 4096

typedef enum {
    CERTIFICATE,
    CERTIFICATE_ARG,
    VERIFY_CHAIN,
    VERIFY_CHAIN_ARG,
    PSK,
    PSK_SESSION,
    FIELD_COUNT
} field;

static size_t offsets[FIELD_COUNT];
static size_t settings_offset; /* of an SSL's pointer to its certificate settings */
static size_t reused_offset, references_offset; /* in an SSL */
static size_t peer_offset, chain_offset;        /* in an SSL_SESSION */
static bool learnt;

static void *word_at(const void *object, size_t offset)
{
    void *word;

    memcpy(&word, (const char *)object + offset, sizeof word);
    return word;
}

static const void *holder_of(const SSL *ssl, field which)
{
    if (which == CERTIFICATE || which == CERTIFICATE_ARG)
        return word_at(ssl, settings_offset);
    if (which == VERIFY_CHAIN || which == VERIFY_CHAIN_ARG)
        return SSL_get_SSL_CTX(ssl);
    return ssl;
}

static akma_host_callbacks callbacks_from(void *const words[FIELD_COUNT])
{
    akma_host_callbacks host = {.certificate_arg = words[CERTIFICATE_ARG],
                                .verify_chain_arg = words[VERIFY_CHAIN_ARG]};

    *(void **)&host.certificate = words[CERTIFICATE];
    *(void **)&host.verify_chain = words[VERIFY_CHAIN];
    *(void **)&host.psk = words[PSK];
    *(void **)&host.psk_session = words[PSK_SESSION];
    return host;
}

/* SSL_copy_session_id makes two new connections share their certificate settings, and nothing
 * else that a third does not share too. */
static bool find_settings(SSL *one, SSL *copy, const SSL *third)
{
    if (!SSL_copy_session_id(copy, one))
        return false;
    for (settings_offset = 0; settings_offset < REACH; settings_offset += sizeof(void *))
        if (word_at(one, settings_offset) == word_at(copy, settings_offset) &&
            word_at(one, settings_offset) != word_at(third, settings_offset))
            return true;
    return false;
}

static bool find_fields(SSL *ssl)
{
    void *marks[FIELD_COUNT]; /* distinct addresses, never called */
    akma_host_callbacks marked;

    for (field which = 0; which < FIELD_COUNT; which++)
        marks[which] = &offsets[which];
    marked = callbacks_from(marks);
    SSL_set_cert_cb(ssl, marked.certificate, marked.certificate_arg);
    SSL_CTX_set_cert_verify_callback(SSL_get_SSL_CTX(ssl), marked.verify_chain,
                                     marked.verify_chain_arg);
    SSL_set_psk_server_callback(ssl, marked.psk);
    SSL_set_psk_find_session_callback(ssl, marked.psk_session);
    for (field which = 0; which < FIELD_COUNT; which++)
        while (word_at(holder_of(ssl, which), offsets[which]) != marks[which])
            if ((offsets[which] += sizeof(void *)) == REACH)
                return false;
    return true;
}

static bool is_reused(const SSL *ssl)
{
    return SSL_session_reused(ssl) != 0;
}

static bool has_peer(const SSL *ssl)
{
    return SSL_get0_peer_certificate(ssl) != NULL;
}

static bool has_chain(const SSL *ssl)
{
    return SSL_get_peer_cert_chain(ssl) != NULL;
}

/* Finds the field of object, now zero, that the getter reads. The first word is spared, since it
 * says what kind of object this is. */
static bool find_by_getter(size_t *offset, void *object, size_t size, bool (*getter)(const SSL *),
                           const SSL *ssl)
{
    static const uint8_t zero[sizeof(void *)];
    bool found = false;

    *offset = sizeof(void *) - size;
    while (!found && !getter(ssl) && (*offset += size) < REACH) {
        uint8_t *place = (uint8_t *)object + *offset;

        if (memcmp(place, zero, size) != 0)
            continue;
        *place = 1;
        found = getter(ssl);
        *place = 0;
    }
    return found;
}

static bool find_outcome(SSL *ssl)
{
    SSL_SESSION *session = SSL_SESSION_new();
    bool found = find_by_getter(&reused_offset, ssl, sizeof(int), is_reused, ssl) &&
                 session != NULL && SSL_set_session(ssl, session) &&
                 find_by_getter(&peer_offset, session, sizeof(void *), has_peer, ssl) &&
                 find_by_getter(&chain_offset, session, sizeof(void *), has_chain, ssl);

    SSL_SESSION_free(session);
    return found;
}

static bool find_references(SSL *ssl)
{
    for (; references_offset < REACH; references_offset += sizeof(int)) {
        int before = akma_references_to(ssl), after;

        if (!SSL_up_ref(ssl))
            return false;
        after = akma_references_to(ssl);
        SSL_free(ssl);
        if (before == 1 && after == 2)
            return true;
    }
    return false;
}

static void learn(void)
{
    const akma_provider *provider = akma_provider_get(NULL);
    SSL_CTX *ctx = NULL;
    SSL *ssl[3];

    ERR_set_mark();
    if (provider != NULL)
        ctx = SSL_CTX_new_ex(akma_provider_crypto(provider)->libctx, NULL, TLS_server_method());
    for (size_t i = 0; i < AKMA_COUNT(ssl); i++)
        ssl[i] = SSL_new(ctx);
    learnt = ssl[0] != NULL && ssl[1] != NULL && ssl[2] != NULL &&
             find_settings(ssl[0], ssl[1], ssl[2]) && find_fields(ssl[0]) && find_outcome(ssl[2]) &&
             find_references(ssl[2]);
    for (size_t i = 0; i < AKMA_COUNT(ssl); i++)
        SSL_free(ssl[i]);
    SSL_CTX_free(ctx);
    ERR_pop_to_mark();
}

bool akma_host_is_readable(const SSL *ssl)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    if (SSL_version(ssl) != TLS1_3_VERSION)
        return false;
    pthread_once(&once, learn);
    return learnt;
}

akma_host_callbacks akma_host_callbacks_of(const SSL *ssl)
{
    void *words[FIELD_COUNT];

    for (field which = 0; which < FIELD_COUNT; which++)
        words[which] = word_at(holder_of(ssl, which), offsets[which]);
    return callbacks_from(words);
}

int akma_references_to(const SSL *ssl)
{
    int count;

    memcpy(&count, (const char *)ssl + references_offset, sizeof count);
    return count;
}

bool akma_session_set_peer(SSL_SESSION *session, X509 *peer)
{
    void *word = peer;

    if (peer != NULL && !X509_up_ref(peer))
        return false;
    X509_free(SSL_SESSION_get0_peer(session));
    memcpy((char *)session + peer_offset, &word, sizeof word);
    return true;
}

bool akma_show_as_full_handshake(SSL *ssl)
{
    /* A client's chain starts with its peer's own certificate, and a server's leaves that out. */
    if (!has_chain(ssl)) {
        void *chain = sk_X509_new_null();

        if (chain == NULL ||
            (!SSL_is_server(ssl) &&
             !X509_add_cert(chain, SSL_get0_peer_certificate(ssl), X509_ADD_FLAG_UP_REF))) {
            sk_X509_free(chain);
            return false;
        }
        memcpy((char *)SSL_get_session(ssl) + chain_offset, &chain, sizeof chain);
    }
    memset((char *)ssl + reused_offset, 0, sizeof(int));
    return true;
}
