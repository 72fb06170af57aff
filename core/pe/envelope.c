#include "core/pe/envelope.h"

#include <openssl/crypto.h>

#include "core/kdf.h"

static akma_status derive(const akma_crypto *crypto, akma_key *out, const akma_key *k_sh,
                          const char *use, const char *purpose)
{
    if (purpose == NULL)
        return akma_subkey(crypto, out, k_sh, use);
    return akma_kdf(crypto, out, akma_key_bytes(k_sh), AKMA_FC_SUBKEY,
                    AKMA_PARTS(akma_text(use), akma_text(purpose)));
}

static akma_status put_ctr(const akma_crypto *crypto, akma_buf *out, const akma_key *k_sh,
                           const char *purpose, akma_bytes in)
{
    static const uint8_t zero_counter[AKMA_AES_BLOCK_LEN] = {0};
    uint8_t *room = akma_buf_extend(out, in.len);
    akma_key key;

    if (room == NULL)
        return out->status;

    akma_status st = derive(crypto, &key, k_sh, "enc", purpose);
    if (st == AKMA_OK)
        st = akma_aes128_ctr(crypto, room, key.bytes, zero_counter, in);
    OPENSSL_cleanse(&key, sizeof key);
    return st;
}

static akma_status compute_mac(const akma_crypto *crypto, uint8_t mac[AKMA_SHA256_LEN],
                               const akma_key *k_sh, const char *purpose, akma_bytes covered)
{
    akma_key key;
    akma_status st = derive(crypto, &key, k_sh, "mac", purpose);

    if (st == AKMA_OK)
        st = akma_hmac_sha256(crypto, mac, akma_key_bytes(&key), &covered, 1);
    OPENSSL_cleanse(&key, sizeof key);
    return st;
}

akma_status akma_envelope_seal(const akma_crypto *crypto, akma_buf *out,
                               const akma_envelope_header *header, const akma_key *k_sh,
                               const char *purpose, akma_bytes message)
{
    uint8_t mac[AKMA_SHA256_LEN];
    size_t start = out->len;

    akma_put_uint(out, 1, header->suite);
    akma_put_uint(out, 1, header->key_id);
    akma_put_bytes(out, header->c);

    akma_status st = put_ctr(crypto, out, k_sh, purpose, message);
    if (st == AKMA_OK)
        st = compute_mac(crypto, mac, k_sh, purpose,
                         AKMA_BYTES(out->data + start, out->len - start));
    if (st == AKMA_OK) {
        akma_put_bytes(out, AKMA_BYTES(mac, AKMA_ENVELOPE_TAG_LEN));
        st = out->status;
    }
    if (st != AKMA_OK)
        akma_buf_truncate(out, start);
    return st;
}

akma_status akma_envelope_parse(akma_envelope *envelope, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    uint8_t suite;

    *envelope = (akma_envelope){0};
    if (!akma_read_u8(&reader, &suite) || !akma_read_u8(&reader, &envelope->header.key_id))
        return AKMA_E_MALFORMED;

    const akma_kem_info *info = akma_kem_info_of(suite);
    if (info == NULL)
        return AKMA_E_UNSUPPORTED;
    if (!akma_read_bytes(&reader, info->ciphertext_len, &envelope->header.c) ||
        reader.left < AKMA_ENVELOPE_TAG_LEN ||
        !akma_read_bytes(&reader, reader.left - AKMA_ENVELOPE_TAG_LEN, &envelope->x))
        return AKMA_E_MALFORMED;
    envelope->header.suite = info->suite;
    envelope->covered = AKMA_BYTES(in.data, in.len - reader.left);
    envelope->tag = AKMA_BYTES(reader.next, reader.left);
    return AKMA_OK;
}

akma_status akma_envelope_open(const akma_crypto *crypto, akma_buf *out,
                               const akma_envelope *envelope, const akma_key *k_sh,
                               const char *purpose)
{
    uint8_t mac[AKMA_SHA256_LEN];
    size_t start = out->len;
    akma_status st = compute_mac(crypto, mac, k_sh, purpose, envelope->covered);

    if (st == AKMA_OK && !akma_bytes_equal(AKMA_BYTES(mac, AKMA_ENVELOPE_TAG_LEN), envelope->tag))
        st = AKMA_E_BAD_MAC;
    if (st == AKMA_OK)
        st = put_ctr(crypto, out, k_sh, purpose, envelope->x);
    if (st != AKMA_OK)
        akma_buf_truncate(out, start);
    OPENSSL_cleanse(mac, sizeof mac);
    return st;
}
