#include "core/eap/keys.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>

#include "core/kdf.h"

#define MK_BLOCKS 7
#define MAC_LEN 16

static const uint8_t zeros[AKMA_EAP_BLOCK_LEN];

static akma_status prf_prime(const akma_crypto *crypto, uint8_t mk[MK_BLOCKS][AKMA_SHA256_LEN],
                             const akma_key *key, const akma_eap_names *names)
{
    akma_bytes previous = {0};
    akma_status st = AKMA_OK;

    for (uint8_t n = 1; st == AKMA_OK && n <= MK_BLOCKS; n++) {
        st = akma_hmac_sha256(
            crypto, mk[n - 1], akma_key_bytes(key),
            AKMA_PARTS(previous, akma_text(names->label), names->identity, AKMA_BYTES(&n, 1)));
        previous = AKMA_ARRAY(mk[n - 1]);
    }
    return st;
}

akma_status akma_eap_primes(const akma_crypto *crypto, akma_key *primes, const char *network_name,
                            const akma_aka_vector *vector)
{
    akma_key pair;

    memcpy(pair.bytes, vector->ck, 16);
    memcpy(pair.bytes + 16, vector->ik, 16);
    akma_status st =
        akma_kdf(crypto, primes, akma_key_bytes(&pair), AKMA_FC_CK_IK_PRIME,
                 AKMA_PARTS(akma_text(network_name), AKMA_BYTES(vector->autn, AKMA_SQN_LEN)));
    OPENSSL_cleanse(&pair, sizeof pair);
    return st;
}

akma_status akma_eap_expand(const akma_crypto *crypto, akma_eap_keys *keys,
                            const akma_eap_names *names, const akma_key *primes)
{
    uint8_t mk[MK_BLOCKS][AKMA_SHA256_LEN] = {{0}};
    akma_reader rest = akma_reader_of(AKMA_ARRAY(mk));
    akma_key pair;

    memcpy(keys->ck_prime, primes->bytes, 16);
    memcpy(keys->ik_prime, primes->bytes + 16, 16);
    memcpy(pair.bytes, keys->ik_prime, 16);
    memcpy(pair.bytes + 16, keys->ck_prime, 16);
    akma_status st = prf_prime(crypto, mk, &pair, names);
    if (st == AKMA_OK && (!akma_read_copy(&rest, keys->k_encr, sizeof keys->k_encr) ||
                          !akma_read_copy(&rest, keys->k_aut.bytes, AKMA_KEY_LEN) ||
                          !akma_read_copy(&rest, keys->k_re.bytes, AKMA_KEY_LEN) ||
                          !akma_read_copy(&rest, keys->msk, sizeof keys->msk) ||
                          !akma_read_copy(&rest, keys->emsk, sizeof keys->emsk)))
        st = AKMA_E_CRYPTO;
    if (st != AKMA_OK)
        OPENSSL_cleanse(keys, sizeof *keys);
    OPENSSL_cleanse(mk, sizeof mk);
    OPENSSL_cleanse(&pair, sizeof pair);
    return st;
}

akma_status akma_eap_derive(const akma_crypto *crypto, akma_eap_keys *keys,
                            const akma_eap_names *names, const akma_aka_vector *vector)
{
    akma_key primes;
    akma_status st = akma_eap_primes(crypto, &primes, names->network_name, vector);

    *keys = (akma_eap_keys){0};
    if (st == AKMA_OK)
        st = akma_eap_expand(crypto, keys, names, &primes);
    OPENSSL_cleanse(&primes, sizeof primes);
    return st;
}

void akma_eap_k_ausf(akma_key *k_ausf, const akma_eap_keys *keys)
{
    memcpy(k_ausf->bytes, keys->emsk, AKMA_KEY_LEN);
}

akma_status akma_eap_write_with_mac(const akma_crypto *crypto, akma_buf *out, akma_eap_code code,
                                    uint8_t id, akma_buf *attributes, const akma_key *k_aut)
{
    uint8_t mac[AKMA_SHA256_LEN];

    akma_eap_put(attributes, AKMA_AT_MAC, 0, AKMA_ARRAY(zeros));
    akma_status st = akma_eap_write(out, code, id, AKMA_EAP_CHALLENGE, attributes);
    if (st == AKMA_OK)
        st = akma_hmac_sha256(crypto, mac, akma_key_bytes(k_aut), AKMA_PARTS(akma_buf_bytes(out)));
    if (st == AKMA_OK)
        memcpy(out->data + out->len - MAC_LEN, mac, MAC_LEN);
    return st;
}

akma_status akma_eap_check_mac(const akma_crypto *crypto, const akma_eap_packet *packet,
                               const akma_key *k_aut)
{
    uint8_t mac[AKMA_SHA256_LEN];
    akma_eap_attribute found;

    if (!akma_eap_find(packet->data, AKMA_AT_MAC, &found) || found.body.len != MAC_LEN)
        return AKMA_E_BAD_MAC;

    akma_bytes before = {packet->whole.data, (size_t)(found.body.data - packet->whole.data)};
    akma_bytes after = {found.body.data + MAC_LEN, packet->whole.len - before.len - MAC_LEN};
    akma_status st = akma_hmac_sha256(crypto, mac, akma_key_bytes(k_aut),
                                      AKMA_PARTS(before, AKMA_ARRAY(zeros), after));
    if (st == AKMA_OK && !akma_bytes_equal(AKMA_BYTES(mac, MAC_LEN), found.body))
        st = AKMA_E_BAD_MAC;
    OPENSSL_cleanse(mac, sizeof mac);
    return st;
}

/* In place, over whole blocks. */
static akma_status aes128_cbc(const akma_crypto *crypto, akma_buf *text, const uint8_t *key,
                              const uint8_t *iv, bool encrypt)
{
    if (text->status != AKMA_OK)
        return text->status;
    if (text->len > AKMA_EAP_MAX_LEN)
        return AKMA_E_TOO_LONG;

    EVP_CIPHER *cipher = EVP_CIPHER_fetch(crypto->libctx, "AES-128-CBC", crypto->propq);
    EVP_CIPHER_CTX *ctx = EVP_CIPHER_CTX_new();
    int len = 0;
    bool ok = cipher != NULL && ctx != NULL &&
              EVP_CipherInit_ex2(ctx, cipher, key, iv, encrypt, NULL) == 1 &&
              EVP_CIPHER_CTX_set_padding(ctx, 0) == 1 &&
              EVP_CipherUpdate(ctx, text->data, &len, text->data, (int)text->len) == 1 &&
              (size_t)len == text->len;

    EVP_CIPHER_CTX_free(ctx);
    EVP_CIPHER_free(cipher);
    return ok ? AKMA_OK : AKMA_E_CRYPTO;
}

akma_status akma_eap_put_encrypted(const akma_crypto *crypto, akma_buf *attributes, akma_buf *inner,
                                   const akma_eap_keys *keys)
{
    size_t partial = inner->len % AKMA_EAP_BLOCK_LEN;
    uint8_t iv[AKMA_EAP_BLOCK_LEN];

    if (partial != 0)
        akma_eap_put(inner, AKMA_AT_PADDING, 0,
                     AKMA_BYTES(zeros, AKMA_EAP_BLOCK_LEN - 4 - partial));
    akma_status st = akma_random(crypto, iv, sizeof iv);
    if (st == AKMA_OK)
        st = aes128_cbc(crypto, inner, keys->k_encr, iv, true);
    if (st != AKMA_OK)
        return st;
    akma_eap_put(attributes, AKMA_AT_IV, 0, AKMA_ARRAY(iv));
    akma_eap_put(attributes, AKMA_AT_ENCR_DATA, 0, akma_buf_bytes(inner));
    return attributes->status;
}

static bool padding_is_zero(akma_bytes attributes)
{
    akma_eap_attribute padding;

    return !akma_eap_find(attributes, AKMA_AT_PADDING, &padding) ||
           (padding.head == 0 && padding.body.len <= 8 &&
            akma_bytes_equal(padding.body, AKMA_BYTES(zeros, padding.body.len)));
}

akma_status akma_eap_decrypt(const akma_crypto *crypto, akma_buf *inner, akma_bytes attributes,
                             const akma_eap_keys *keys)
{
    uint8_t iv[AKMA_EAP_BLOCK_LEN];
    akma_eap_attribute data;

    akma_buf_free(inner);
    if (!akma_eap_find_block(attributes, AKMA_AT_IV, iv) ||
        !akma_eap_find(attributes, AKMA_AT_ENCR_DATA, &data) || data.body.len == 0 ||
        data.body.len % AKMA_EAP_BLOCK_LEN != 0)
        return AKMA_E_MALFORMED;
    akma_put_bytes(inner, data.body);

    akma_status st = aes128_cbc(crypto, inner, keys->k_encr, iv, false);
    if (st == AKMA_OK)
        st = akma_eap_check_attributes(akma_buf_bytes(inner));
    if (st == AKMA_OK && !padding_is_zero(akma_buf_bytes(inner)))
        st = AKMA_E_MALFORMED;
    if (st != AKMA_OK)
        akma_buf_free(inner);
    return st;
}
