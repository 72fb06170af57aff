#include "tls-profiles/dropin/stand_in.h"

#include <openssl/x509v3.h>
#include <pthread.h>
#include <stdlib.h>

#include "core/codec.h"
#include "support/clock.h"
#include "tls-profiles/cache.h"
#include "tls-profiles/openssl/session.h"

/* Decoding a certificate costs as much as the whole handshake, so finished sessions are kept. */
#define KEPT_SESSIONS 16384
#define KEPT_MS (24 * 3600 * 1000)

#define MAX_CN_LEN 64
#define SERIAL_LEN 16

/* Fields of OpenSSL's encoding of a session. */
#define PEER_FIELD 3
#define VERIFY_RESULT_FIELD 5

struct akma_stand_ins {
    const akma_crypto *crypto;
    bool for_servers;
    EVP_PKEY *key; /* only because a certificate must have one */
    akma_key salt;
    pthread_mutex_t lock;
    akma_cache *sessions; /* with no key in them */
};

static void free_session(void *session)
{
    SSL_SESSION_free(session);
}

akma_stand_ins *akma_stand_ins_new(const akma_crypto *crypto, bool for_servers)
{
    akma_stand_ins *self = calloc(1, sizeof *self);

    if (self == NULL)
        return NULL;
    pthread_mutex_init(&self->lock, NULL);
    self->crypto = crypto;
    self->for_servers = for_servers;
    self->key = EVP_PKEY_Q_keygen(crypto->libctx, crypto->propq, "ED25519");
    self->sessions = akma_cache_new(KEPT_SESSIONS, free_session);
    if (self->key != NULL && self->sessions != NULL &&
        akma_random(crypto, &self->salt, sizeof self->salt) == AKMA_OK)
        return self;
    akma_stand_ins_free(self);
    return NULL;
}

void akma_stand_ins_free(akma_stand_ins *stand_ins)
{
    if (stand_ins == NULL)
        return;
    akma_cache_free(stand_ins->sessions);
    EVP_PKEY_free(stand_ins->key);
    pthread_mutex_destroy(&stand_ins->lock);
    free(stand_ins);
}

static bool add_common_name(const akma_crypto *crypto, X509_NAME *name, const char *prefix,
                            akma_bytes value)
{
    uint8_t hash[AKMA_SHA256_LEN];
    akma_buf text = {0};
    bool ok = true;

    akma_put_bytes(&text, akma_text(prefix));
    if (text.len + value.len <= MAX_CN_LEN) {
        akma_put_bytes(&text, value);
    } else {
        ok = akma_sha256(crypto, hash, AKMA_PARTS(value)) == AKMA_OK;
        akma_put_bytes(&text, akma_text("sha256:"));
        akma_put_base64(&text, AKMA_BASE64URL, AKMA_ARRAY(hash));
    }
    ok = ok && text.status == AKMA_OK &&
         X509_NAME_add_entry_by_NID(name, NID_commonName, V_ASN1_UTF8STRING, text.data,
                                    (int)text.len, -1, 0);
    akma_buf_free(&text);
    return ok;
}

static bool add_dns_name(X509 *cert, const char *dns_name)
{
    GENERAL_NAMES *names = GENERAL_NAMES_new();
    GENERAL_NAME *name = a2i_GENERAL_NAME(NULL, NULL, NULL, GEN_DNS, dns_name, 0);
    bool listed = names != NULL && name != NULL && sk_GENERAL_NAME_push(names, name) > 0;
    bool ok = listed && X509_add1_ext_i2d(cert, NID_subject_alt_name, names, 0, 0) == 1;

    if (!listed)
        GENERAL_NAME_free(name);
    GENERAL_NAMES_free(names);
    return ok;
}

static bool set_serial(X509 *cert, const akma_cache_key *id)
{
    BIGNUM *number = BN_bin2bn(id->bytes, SERIAL_LEN, NULL);
    bool ok = number != NULL && BN_to_ASN1_INTEGER(number, X509_get_serialNumber(cert)) != NULL;

    BN_free(number);
    return ok;
}

/* The key's lifetime is enforced where the key is kept, so the dates exclude nothing (RFC 5280
 * 4.1.2.5). */
static X509 *make_certificate(const akma_stand_ins *stand_ins, const char *name, akma_bytes realm,
                              const akma_cache_key *id)
{
    const akma_crypto *crypto = stand_ins->crypto;
    X509 *cert = X509_new_ex(crypto->libctx, crypto->propq);

    if (cert != NULL && X509_set_version(cert, X509_VERSION_3) && set_serial(cert, id) &&
        add_common_name(crypto, X509_get_subject_name(cert), "", akma_text(name)) &&
        add_common_name(crypto, X509_get_issuer_name(cert), "AKMA ", realm) &&
        ASN1_TIME_set_string_X509(X509_getm_notBefore(cert), "19700101000000Z") &&
        ASN1_TIME_set_string_X509(X509_getm_notAfter(cert), "99991231235959Z") &&
        (!stand_ins->for_servers || add_dns_name(cert, name)) &&
        X509_set_pubkey(cert, stand_ins->key) && X509_sign(cert, stand_ins->key, NULL) > 0)
        return cert;
    X509_free(cert);
    return NULL;
}

static void put_constructed(akma_buf *der, int tag, int class, akma_bytes content)
{
    int size = ASN1_object_size(1, (int)content.len, tag);
    uint8_t *out = size > 0 ? akma_buf_extend(der, (size_t)size) : NULL;

    if (out == NULL) {
        der->status = AKMA_E_NO_MEMORY;
        return;
    }
    ASN1_put_object(&out, 1, (int)content.len, tag, class);
    memcpy(out, content.data, content.len);
}

/* Takes one DER value off in. *field is its context-specific tag, or -1. */
static bool read_value(akma_reader *in, int *field, akma_bytes *whole, akma_bytes *content)
{
    const uint8_t *next = in->next;
    int tag, class;
    long len;

    if (in->left == 0 || (ASN1_get_object(&next, &len, &tag, &class, (long)in->left) & 0x81) != 0)
        return false;
    *field = class == V_ASN1_CONTEXT_SPECIFIC ? tag : -1;
    *content = AKMA_BYTES(next, (size_t)len);
    return akma_read_bytes(in, (size_t)(next - in->next) + (size_t)len, whole);
}

/* An absent verify result means success. */
static bool put_with_peer(akma_buf *der, akma_bytes session, akma_bytes peer)
{
    akma_reader in = akma_reader_of(session);
    akma_bytes whole, content;
    akma_buf fields = {0};
    int field;
    bool ok = read_value(&in, &field, &whole, &content);

    in = ok ? akma_reader_of(content) : (akma_reader){0};
    while (read_value(&in, &field, &whole, &content)) {
        if (field > PEER_FIELD && peer.len > 0) {
            put_constructed(&fields, PEER_FIELD, V_ASN1_CONTEXT_SPECIFIC, peer);
            peer.len = 0;
        }
        if (field != PEER_FIELD && field != VERIFY_RESULT_FIELD)
            akma_put_bytes(&fields, whole);
    }
    ok = ok && in.left == 0 && peer.len == 0 && fields.len > 0 && fields.status == AKMA_OK;
    if (ok)
        put_constructed(der, V_ASN1_SEQUENCE, V_ASN1_UNIVERSAL, akma_buf_bytes(&fields));
    akma_buf_free(&fields);
    return ok && der->status == AKMA_OK;
}

/* OpenSSL has no setter for a session's peer, but it decodes into an existing session. */
static bool set_peer(SSL_SESSION *session, X509 *peer)
{
    uint8_t *before = NULL, *cert = NULL;
    int before_len = i2d_SSL_SESSION(session, &before);
    int cert_len = peer != NULL ? i2d_X509(peer, &cert) : 0;
    akma_buf after = {0};
    bool ok = before_len > 0 && cert_len >= 0 &&
              put_with_peer(&after, AKMA_BYTES(before, (size_t)before_len),
                            AKMA_BYTES(cert, (size_t)cert_len));
    const uint8_t *next = after.data;

    ok = ok && d2i_SSL_SESSION(&session, &next, (long)after.len) != NULL &&
         (SSL_SESSION_get0_peer(session) != NULL) == (peer != NULL);
    OPENSSL_clear_free(before, before_len > 0 ? (size_t)before_len : 0);
    OPENSSL_free(cert);
    akma_buf_free(&after);
    return ok;
}

bool akma_stand_in_remove(SSL_SESSION *session)
{
    return set_peer(session, NULL);
}

static SSL_SESSION *copy_kept(akma_stand_ins *stand_ins, const akma_cache_key *id)
{
    SSL_SESSION *session;

    pthread_mutex_lock(&stand_ins->lock);
    session = akma_cache_get(stand_ins->sessions, id, akma_uptime_ms());
    if (session != NULL)
        session = SSL_SESSION_dup(session);
    pthread_mutex_unlock(&stand_ins->lock);
    return session;
}

static SSL_SESSION *make_and_keep(akma_stand_ins *stand_ins, SSL *ssl, const char *name,
                                  akma_bytes realm, const akma_cache_key *id)
{
    SSL_SESSION *kept = akma_psk_session_new(ssl, NULL), *copy = NULL;
    X509 *cert = make_certificate(stand_ins, name, realm, id);
    int64_t now = akma_uptime_ms();

    if (kept != NULL && cert != NULL && set_peer(kept, cert))
        copy = SSL_SESSION_dup(kept);
    X509_free(cert);
    if (copy == NULL) {
        SSL_SESSION_free(kept);
        return NULL;
    }
    pthread_mutex_lock(&stand_ins->lock);
    akma_cache_put(stand_ins->sessions, id, kept, now, now + KEPT_MS);
    pthread_mutex_unlock(&stand_ins->lock);
    return copy;
}

SSL_SESSION *akma_stand_in_session(akma_stand_ins *stand_ins, SSL *ssl, const char *name,
                                   akma_bytes realm, const akma_key *key)
{
    SSL_SESSION *session;
    akma_cache_key id;

    if (akma_sha256(stand_ins->crypto, id.bytes,
                    AKMA_PARTS(akma_key_bytes(&stand_ins->salt), AKMA_BYTES(name, strlen(name) + 1),
                               realm)) != AKMA_OK)
        return NULL;
    session = copy_kept(stand_ins, &id);
    if (session == NULL)
        session = make_and_keep(stand_ins, ssl, name, realm, &id);
    /* A session that seems old is passed over. */
    if (session != NULL && SSL_SESSION_set_time(session, (long)akma_now()) != 0 &&
        SSL_SESSION_set1_master_key(session, key->bytes, sizeof key->bytes))
        return session;
    SSL_SESSION_free(session);
    return NULL;
}
