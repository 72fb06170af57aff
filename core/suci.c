#include "core/suci.h"

#include <openssl/crypto.h>

#include "core/codec.h"

/* The output of the X9.63 KDF (TS 33.501 C.3.4): two SHA-256 blocks. */
typedef struct {
    uint8_t first[AKMA_AES128_KEY_LEN + AKMA_AES_BLOCK_LEN]; /* the AES key, then the counter */
    uint8_t mac_key[AKMA_SHA256_LEN];
} ecies_keys;

static akma_status derive_keys(const akma_crypto *crypto, ecies_keys *keys, const akma_ecdh *own,
                               akma_bytes peer, akma_bytes ephemeral)
{
    uint8_t *const blocks[] = {keys->first, keys->mac_key};
    akma_key z;
    akma_status st = akma_ecdh_shared(own, &z, peer);

    for (size_t i = 0; st == AKMA_OK && i < AKMA_COUNT(blocks); i++) {
        const uint8_t counter[] = {0, 0, 0, (uint8_t)(i + 1)};

        st = akma_sha256(crypto, blocks[i],
                         AKMA_PARTS(akma_key_bytes(&z), AKMA_ARRAY(counter), ephemeral));
    }
    OPENSSL_cleanse(&z, sizeof z);
    return st;
}

/* Turns the plaintext in suci->output into ephemeral key || ciphertext || tag. */
static akma_status encrypt_output(const akma_crypto *crypto, akma_suci *suci,
                                  const akma_ecdh *ephemeral, const uint8_t *public_key)
{
    akma_bytes point = akma_ecdh_public(ephemeral);
    uint8_t *body = memmove(suci->output + point.len, suci->output, suci->output_len);
    akma_bytes text = AKMA_BYTES(body, suci->output_len);
    uint8_t mac[AKMA_SHA256_LEN];
    ecies_keys keys;
    akma_status st =
        derive_keys(crypto, &keys, ephemeral, AKMA_BYTES(public_key, point.len), point);

    if (st == AKMA_OK)
        st = akma_aes128_ctr(crypto, body, keys.first, keys.first + AKMA_AES128_KEY_LEN, text);
    if (st == AKMA_OK)
        st = akma_hmac_sha256(crypto, mac, AKMA_ARRAY(keys.mac_key), &text, 1);
    if (st == AKMA_OK) {
        memcpy(suci->output, point.data, point.len);
        memcpy(body + text.len, mac, AKMA_SUCI_TAG_LEN);
        suci->output_len += point.len + AKMA_SUCI_TAG_LEN;
    }
    OPENSSL_cleanse(&keys, sizeof keys);
    return st;
}

static akma_status decrypt_output(const akma_crypto *crypto, akma_suci *suci, const akma_ecdh *key)
{
    akma_reader in = akma_reader_of(AKMA_BYTES(suci->output, suci->output_len));
    akma_bytes point, text;
    uint8_t mac[AKMA_SHA256_LEN];
    ecies_keys keys;

    if (key == NULL || akma_ecdh_curve(key) != (akma_curve)suci->scheme)
        return AKMA_E_WRONG_KEY;
    if (!akma_read_bytes(&in, akma_ecdh_public(key).len, &point) || in.left <= AKMA_SUCI_TAG_LEN ||
        !akma_read_bytes(&in, in.left - AKMA_SUCI_TAG_LEN, &text))
        return AKMA_E_MALFORMED;

    uint8_t *body = suci->output + point.len;
    akma_status st = derive_keys(crypto, &keys, key, point, point);
    if (st == AKMA_OK)
        st = akma_hmac_sha256(crypto, mac, AKMA_ARRAY(keys.mac_key), &text, 1);
    if (st == AKMA_OK &&
        !akma_bytes_equal(AKMA_BYTES(mac, AKMA_SUCI_TAG_LEN), AKMA_BYTES(in.next, in.left)))
        st = AKMA_E_BAD_MAC;
    if (st == AKMA_OK)
        st = akma_aes128_ctr(crypto, body, keys.first, keys.first + AKMA_AES128_KEY_LEN, text);
    memmove(suci->output, body, text.len);
    suci->output_len = text.len;
    OPENSSL_cleanse(&keys, sizeof keys);
    return st;
}

static bool is_imsi(const akma_suci *suci)
{
    return suci->realm[0] == '\0';
}

/* The scheme input: an MSIN in BCD, low nibble first and padded with F, or a NAI's username. */
static bool set_plaintext(akma_suci *suci, akma_bytes text)
{
    if (text.len == 0 || text.len >= AKMA_SUPI_SIZE)
        return false;
    if (!is_imsi(suci)) {
        memcpy(suci->output, text.data, text.len);
        suci->output_len = text.len;
        return true;
    }
    for (size_t i = 0; i < text.len; i++) {
        unsigned digit = text.data[i] - (unsigned)'0';
        uint8_t *octet = &suci->output[i / 2];

        if (digit > 9)
            return false;
        *octet = (uint8_t)(i % 2 == 0 ? 0xf0 | digit : (*octet & 0x0fu) | digit << 4);
    }
    suci->output_len = (text.len + 1) / 2;
    return true;
}

/* A nibble that is no digit comes out as a character that no IMSI holds. */
static void put_plaintext(akma_buf *buf, const akma_suci *suci)
{
    if (!is_imsi(suci)) {
        akma_put_bytes(buf, AKMA_BYTES(suci->output, suci->output_len));
        return;
    }
    for (size_t i = 0; i < suci->output_len; i++) {
        akma_put_uint(buf, 1, '0' + (suci->output[i] & 0x0fu));
        if (i + 1 < suci->output_len || suci->output[i] >> 4 != 0x0f)
            akma_put_uint(buf, 1, '0' + (unsigned)(suci->output[i] >> 4));
    }
}

static bool split_supi(akma_suci *suci, const akma_supi *supi, const akma_plmn *plmn)
{
    akma_bytes rest = akma_supi_bare(supi);
    akma_bytes user;

    if (akma_supi_is_imsi(supi)) {
        suci->plmn = *plmn;
        return akma_bytes_skip(&rest, plmn->mcc) && akma_bytes_skip(&rest, plmn->mnc) &&
               set_plaintext(suci, rest);
    }
    return akma_bytes_split(&rest, '@', &user) &&
           akma_copy_text(suci->realm, sizeof suci->realm, rest) == AKMA_OK &&
           set_plaintext(suci, user);
}

bool akma_suci_key_set(akma_suci_params *params, akma_bytes key)
{
    size_t len = params->scheme == AKMA_SUCI_PROFILE_A ? 32 : 33;
    bool is_long = len == 33 && key.len == 65 && key.data[0] == 4; /* SEC 1 section 2.3.3 */

    if (key.len != len && !is_long)
        return false;
    memcpy(params->public_key, key.data, len);
    if (is_long)
        params->public_key[0] = (uint8_t)(2 | (key.data[key.len - 1] & 1));
    return true;
}

akma_status akma_suci_conceal(const akma_crypto *crypto, akma_suci *out, const akma_supi *supi,
                              const akma_suci_params *params, const akma_key *ephemeral)
{
    akma_ecdh *pair = NULL;
    akma_status st = AKMA_OK;

    *out = (akma_suci){.scheme = params->scheme};
    memcpy(out->rid, params->rid, sizeof out->rid);
    if (!akma_rid_is_valid(akma_text(params->rid)) || !split_supi(out, supi, &params->plmn))
        st = AKMA_E_INVALID_PARAM;
    if (st == AKMA_OK && params->scheme != AKMA_SUCI_NULL) {
        out->key_id = params->key_id;
        st = akma_ecdh_new(crypto, &pair, (akma_curve)params->scheme, ephemeral);
        if (st == AKMA_OK)
            st = encrypt_output(crypto, out, pair, params->public_key);
    }
    akma_ecdh_free(pair);
    if (st != AKMA_OK)
        OPENSSL_cleanse(out, sizeof *out);
    return st;
}

akma_status akma_suci_reveal(const akma_crypto *crypto, akma_supi *out, const akma_suci *suci,
                             const akma_ecdh *key)
{
    akma_suci plain = *suci;
    akma_buf text = {0};
    akma_status st = suci->scheme == AKMA_SUCI_NULL ? AKMA_OK : decrypt_output(crypto, &plain, key);

    *out = (akma_supi){0};
    if (st == AKMA_OK) {
        akma_put_format(&text, "%s-%s%s", is_imsi(suci) ? "imsi" : "nai", suci->plmn.mcc,
                        suci->plmn.mnc);
        put_plaintext(&text, &plain);
        if (!is_imsi(suci))
            akma_put_format(&text, "@%s", suci->realm);
        st = text.status;
    }
    if (st == AKMA_OK && akma_supi_parse(out, akma_buf_bytes(&text)) != AKMA_OK)
        st = AKMA_E_MALFORMED;
    akma_buf_free(&text);
    OPENSSL_cleanse(&plain, sizeof plain);
    return st;
}

void akma_put_suci(akma_buf *buf, const akma_suci *suci)
{
    if (is_imsi(suci))
        akma_put_format(buf, "suci-0-%s-%s", suci->plmn.mcc, suci->plmn.mnc);
    else
        akma_put_format(buf, "suci-1-%s", suci->realm);
    akma_put_format(buf, "-%s-%x-%u-", suci->rid, (unsigned)suci->scheme, suci->key_id);
    if (suci->scheme == AKMA_SUCI_NULL)
        put_plaintext(buf, suci);
    else
        akma_put_hex(buf, AKMA_BYTES(suci->output, suci->output_len));
}

/* RID-SCHEME-KEYID-OUTPUT */
static akma_status parse_tail(akma_suci *suci, akma_bytes text)
{
    akma_bytes rid, scheme_text, key_id_text;
    uint64_t scheme, key_id;

    if (!akma_bytes_split(&text, '-', &rid) || !akma_bytes_split(&text, '-', &scheme_text) ||
        !akma_bytes_split(&text, '-', &key_id_text) || !akma_rid_is_valid(rid) ||
        akma_copy_text(suci->rid, sizeof suci->rid, rid) != AKMA_OK || scheme_text.len != 1 ||
        !akma_decimal_decode(&key_id, key_id_text, UINT8_MAX) || text.len == 0)
        return AKMA_E_MALFORMED;
    if (!akma_decimal_decode(&scheme, scheme_text, AKMA_SUCI_PROFILE_B))
        return AKMA_E_UNSUPPORTED;
    suci->scheme = (akma_suci_scheme)scheme;
    suci->key_id = (uint8_t)key_id;
    if (scheme == AKMA_SUCI_NULL)
        return key_id == 0 && set_plaintext(suci, text) ? AKMA_OK : AKMA_E_MALFORMED;
    if (text.len / 2 > sizeof suci->output)
        return AKMA_E_TOO_LONG;
    suci->output_len = text.len / 2;
    return akma_hex_decode(suci->output, suci->output_len, text) ? AKMA_OK : AKMA_E_MALFORMED;
}

/* A realm may hold hyphens, so it ends at the first one that a whole tail follows. */
static akma_status parse_nai(akma_suci *suci, akma_bytes text)
{
    akma_status st = AKMA_E_MALFORMED;

    for (size_t len = 1; st != AKMA_OK && len < text.len && len < sizeof suci->realm; len++) {
        if (text.data[len] != '-')
            continue;
        if (akma_copy_text(suci->realm, sizeof suci->realm, AKMA_BYTES(text.data, len)) != AKMA_OK)
            return AKMA_E_MALFORMED;

        akma_status tail = parse_tail(suci, AKMA_BYTES(text.data + len + 1, text.len - len - 1));
        if (tail != AKMA_E_MALFORMED)
            st = tail;
    }
    return st;
}

akma_status akma_suci_parse(akma_suci *suci, akma_bytes text)
{
    akma_bytes type, mcc, mnc;
    akma_status st = AKMA_E_MALFORMED;

    *suci = (akma_suci){0};
    if (!akma_bytes_skip(&text, "suci-") || !akma_bytes_split(&text, '-', &type) || type.len != 1)
        return AKMA_E_MALFORMED;
    if (type.data[0] == '1')
        st = parse_nai(suci, text);
    else if (type.data[0] != '0')
        st = AKMA_E_UNSUPPORTED;
    else if (akma_bytes_split(&text, '-', &mcc) && akma_bytes_split(&text, '-', &mnc) &&
             akma_plmn_make(&suci->plmn, mcc, mnc) == AKMA_OK)
        st = parse_tail(suci, text);
    if (st != AKMA_OK)
        *suci = (akma_suci){0};
    return st;
}
