#include "tls-profiles/dropin/session_peer.h"

#include "core/bytes.h"

/* Fields of OpenSSL's encoding of a session. */
#define PEER_FIELD 3
#define VERIFY_RESULT_FIELD 5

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
bool akma_session_set_peer(SSL_SESSION *session, X509 *peer)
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
