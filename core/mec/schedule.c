#include "core/mec/schedule.h"

#include <endian.h>
#include <openssl/crypto.h>

#include "core/kdf.h"

/* KDF(key, F0, label, ...), for a value that is not itself a key. */
static akma_status derive(const akma_crypto *crypto, void *out, size_t len, const akma_key *key,
                          const akma_bytes *params, size_t count)
{
    akma_key value;
    akma_status st = akma_kdf(crypto, &value, akma_key_bytes(key), AKMA_FC_SUBKEY, params, count);
    memcpy(out, value.bytes, len);
    OPENSSL_cleanse(&value, sizeof value);
    return st;
}

/* The same under the key that `key` has for MACs. */
static akma_status authenticate(const akma_crypto *crypto, void *out, size_t len,
                                const akma_key *key, const akma_bytes *params, size_t count)
{
    akma_key mac_key;
    akma_status st = akma_subkey(crypto, &mac_key, key, "mec mac");
    if (st == AKMA_OK)
        st = derive(crypto, out, len, &mac_key, params, count);
    OPENSSL_cleanse(&mac_key, sizeof mac_key);
    return st;
}

typedef akma_status cipher(const akma_crypto *crypto, akma_buf *out, const akma_key *key,
                           akma_bytes context, akma_bytes in);

/* Seals or unseals under the key that `key` has for encryption. */
static akma_status transform(const akma_crypto *crypto, cipher *run, akma_buf *out,
                             const akma_key *key, akma_bytes context, akma_bytes in)
{
    akma_key enc_key;
    akma_status st = akma_subkey(crypto, &enc_key, key, "mec enc");
    if (st == AKMA_OK)
        st = run(crypto, out, &enc_key, context, in);
    OPENSSL_cleanse(&enc_key, sizeof enc_key);
    return st;
}

akma_status akma_mec_key_id(const akma_crypto *crypto, akma_token *key_id, const akma_key *k_af)
{
    return derive(crypto, key_id, sizeof *key_id, k_af, AKMA_PARTS(akma_text("mec key id")));
}

akma_status akma_mec_ek_mac(const akma_crypto *crypto, akma_token *mac, const akma_key *k_af,
                            uint8_t suite, akma_bytes ek)
{
    return authenticate(crypto, mac, sizeof *mac, k_af,
                        AKMA_PARTS(akma_text("ek"), AKMA_BYTES(&suite, 1), ek));
}

akma_status akma_mec_grant_handle(const akma_crypto *crypto, akma_token *handle,
                                  const akma_token *nonce)
{
    return akma_sha256(crypto, handle->bytes,
                       AKMA_PARTS(akma_text("mec handle"), AKMA_ARRAY(nonce->bytes)));
}

akma_status akma_mec_session_handle(const akma_crypto *crypto, akma_token *handle,
                                    const akma_key *sk, const akma_session_id *session,
                                    uint64_t seq)
{
    uint64_t wire = htobe64(seq);
    return derive(crypto, handle, sizeof *handle, sk,
                  AKMA_PARTS(akma_text("mec handle"), AKMA_ARRAY(session->bytes),
                             AKMA_BYTES(&wire, sizeof wire)));
}

akma_status akma_mec_hop_key(const akma_crypto *crypto, akma_key *key, const akma_key *sk,
                             const char *target, uint64_t seq)
{
    uint64_t wire = htobe64(seq);
    return akma_kdf(crypto, key, akma_key_bytes(sk), AKMA_FC_HANDOVER,
                    AKMA_PARTS(akma_text(target), AKMA_BYTES(&wire, sizeof wire)));
}

akma_status akma_pass_sign(const akma_crypto *crypto, akma_pass *pass, const akma_key *sk,
                           const char *target)
{
    return authenticate(
        crypto, pass->mac, sizeof pass->mac, sk,
        AKMA_PARTS(akma_text("pass"), AKMA_ARRAY(pass->handle.bytes), akma_text(target)));
}

akma_status akma_pass_verify(const akma_crypto *crypto, const akma_pass *pass, const akma_key *sk,
                             const char *target)
{
    akma_pass expected = {.handle = pass->handle};
    akma_status st = akma_pass_sign(crypto, &expected, sk, target);
    if (st == AKMA_OK && !akma_bytes_equal(AKMA_ARRAY(expected.mac), AKMA_ARRAY(pass->mac)))
        st = AKMA_E_BAD_MAC;
    OPENSSL_cleanse(expected.mac, sizeof expected.mac);
    return st;
}

static akma_status compute_y(const akma_crypto *crypto, akma_token *y, const akma_grant *grant,
                             const char *edge)
{
    return authenticate(crypto, y, sizeof *y, &grant->key,
                        AKMA_PARTS(akma_text("receipt"), akma_text(edge), akma_text(grant->user),
                                   AKMA_ARRAY(grant->nonce.bytes)));
}

typedef struct {
    uint64_t expiry; /* big-endian */
    akma_session_id session;
} terms;

akma_status akma_receipt_make(const akma_crypto *crypto, akma_buf *out, const akma_grant *grant,
                              const char *edge)
{
    terms plain = {htobe64((uint64_t)grant->expiry), grant->session};
    akma_token y;
    akma_status st = compute_y(crypto, &y, grant, edge);
    if (st != AKMA_OK)
        return st;
    akma_put_bytes(out, AKMA_ARRAY(y.bytes));
    return transform(crypto, akma_seal, out, &grant->key, akma_text(edge),
                     AKMA_BYTES(&plain, sizeof plain));
}

akma_status akma_receipt_open(const akma_crypto *crypto, akma_grant *grant, const char *edge,
                              akma_bytes receipt)
{
    akma_token y;
    akma_status st = compute_y(crypto, &y, grant, edge);
    if (st != AKMA_OK)
        return st;
    if (receipt.len != AKMA_RECEIPT_LEN ||
        !akma_bytes_equal(AKMA_ARRAY(y.bytes), AKMA_BYTES(receipt.data, sizeof y)))
        return AKMA_E_BAD_MAC;

    akma_buf opened = {0};
    st = transform(crypto, akma_unseal, &opened, &grant->key, akma_text(edge),
                   AKMA_BYTES(receipt.data + sizeof y, receipt.len - sizeof y));
    if (st == AKMA_OK) {
        terms plain;
        memcpy(&plain, opened.data, sizeof plain);
        grant->expiry = (int64_t)(be64toh(plain.expiry) & INT64_MAX);
        grant->session = plain.session;
    }
    akma_buf_free(&opened);
    return st;
}

static akma_status transform_nonce(const akma_crypto *crypto, cipher *run, akma_buf *out,
                                   const akma_key *k_af, const akma_move *move, akma_bytes in)
{
    akma_buf context = {0};
    akma_put_move(&context, move);
    akma_status st = context.status;
    if (st == AKMA_OK)
        st = transform(crypto, run, out, k_af, akma_buf_bytes(&context), in);
    akma_buf_free(&context);
    return st;
}

akma_status akma_nonce_seal(const akma_crypto *crypto, akma_buf *out, const akma_key *k_af,
                            const akma_move *move, const akma_token *nonce)
{
    return transform_nonce(crypto, akma_seal, out, k_af, move, AKMA_ARRAY(nonce->bytes));
}

akma_status akma_nonce_open(const akma_crypto *crypto, akma_token *nonce, const akma_key *k_af,
                            const akma_move *move, akma_bytes sealed)
{
    if (sealed.len != AKMA_SEALED_NONCE_LEN)
        return AKMA_E_BAD_MAC;
    akma_buf opened = {0};
    akma_status st = transform_nonce(crypto, akma_unseal, &opened, k_af, move, sealed);
    if (st == AKMA_OK)
        memcpy(nonce, opened.data, sizeof *nonce);
    akma_buf_free(&opened);
    return st;
}
