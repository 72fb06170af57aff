#include "core/twopos/key.h"

#include <openssl/asn1.h>
#include <openssl/err.h>
#include <openssl/pem.h>

#include "core/twopos/wire.h"

#define KEY_FIELDS 3

static akma_status finish(akma_calc *c, akma_2pos_key *key, const BIGNUM *x1,
                          const EC_POINT *public_key, const EC_POINT *Q2, akma_error *err)
{
    akma_calc_store(c, key->public_key, sizeof key->public_key, akma_point_bytes(c, public_key));
    akma_calc_store(c, key->share, sizeof key->share, akma_point_bytes(c, Q2));
    akma_calc_store(c, key->x1, sizeof key->x1, akma_int_bytes(c, x1, sizeof key->x1));
    return akma_calc_finish(c, err);
}

akma_status akma_2pos_key_generate(const akma_crypto *crypto, akma_2pos_key *key,
                                   const uint8_t share[AKMA_2POS_POINT_LEN], akma_error *err)
{
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    const EC_POINT *Q2 =
        akma_point_of(c, AKMA_BYTES(share, AKMA_2POS_POINT_LEN), "key: Q2 is not a point");
    const BIGNUM *x1 = akma_int_random(c, c->q);
    return finish(c, key, x1, akma_point_mul(c, x1, Q2), Q2, err);
}

akma_status akma_2pos_key_encode(const akma_crypto *crypto, akma_buf *der, const akma_2pos_key *key,
                                 akma_error *err)
{
    uint8_t header[8], *end = header;
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    akma_bytes record =
        akma_wire_record(c, AKMA_2POS_KEY_LABEL,
                         FIELDS(F_BYTES(AKMA_ARRAY(key->x1)), F_BYTES(AKMA_ARRAY(key->public_key)),
                                F_BYTES(AKMA_ARRAY(key->share))));
    ASN1_put_object(&end, 0, (int)record.len, V_ASN1_OCTET_STRING, V_ASN1_UNIVERSAL);
    akma_calc_output(c, der, AKMA_BYTES(header, (size_t)(end - header)));
    akma_calc_output(c, der, record);
    return akma_calc_finish(c, err);
}

akma_status akma_2pos_key_pem(const akma_crypto *crypto, akma_buf *pem, const akma_2pos_key *key,
                              akma_error *err)
{
    BIO *memory = BIO_new(BIO_s_secmem());
    akma_buf der = {0};
    akma_status status = akma_2pos_key_encode(crypto, &der, key, err);

    if (status == AKMA_OK) {
        char *text = NULL;
        long len = memory != NULL && PEM_write_bio(memory, AKMA_2POS_KEY_LABEL, "", der.data,
                                                   (long)der.len) > 0
                       ? BIO_get_mem_data(memory, &text)
                       : 0;

        akma_put_bytes(pem, AKMA_BYTES(text, (size_t)len));
        if (len == 0 || pem->status != AKMA_OK)
            status = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }
    BIO_free(memory);
    akma_buf_free(&der);
    return status;
}

/* The content of the OCTET STRING, or nothing. */
static akma_bytes unwrap(akma_bytes der)
{
    const uint8_t *content = der.data;
    long len = 0;
    int tag = 0, class = 0, flags;

    if (der.len == 0 || der.len > AKMA_2POS_KEY_MAX_LEN || der.data[0] != V_ASN1_OCTET_STRING)
        return (akma_bytes){0};
    ERR_set_mark();
    flags = ASN1_get_object(&content, &len, &tag, &class, (long)der.len);
    ERR_pop_to_mark();
    if (flags != 0 || content + len != der.data + der.len ||
        (size_t)ASN1_object_size(0, (int)len, tag) != der.len)
        return (akma_bytes){0};
    return AKMA_BYTES(content, (size_t)len);
}

bool akma_2pos_key_is(akma_bytes der)
{
    akma_reader in = akma_reader_of(unwrap(der));
    akma_bytes kind;

    return akma_read_vec32(&in, &kind) && akma_bytes_equal(kind, akma_text(AKMA_2POS_KEY_LABEL));
}

/* Whether 0 < x1 < q, with no early exit: just then is x1 - 1 its own residue mod q - 1. */
static bool is_share(akma_calc *c, const BIGNUM *x1)
{
    const BIGNUM *order = akma_int_sub(c, c->q, BN_value_one());
    const BIGNUM *less_one = akma_mod_sub(c, x1, BN_value_one(), order);

    return akma_mod_equal(c, akma_int_add(c, less_one, BN_value_one()), x1, c->q);
}

akma_status akma_2pos_key_decode(const akma_crypto *crypto, akma_2pos_key *key, akma_bytes der,
                                 akma_error *err)
{
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    akma_reader in = akma_wire_open_record(c, unwrap(der), AKMA_2POS_KEY_LABEL, KEY_FIELDS);
    const BIGNUM *x1 = akma_take_secret(c, &in, AKMA_2POS_SCALAR_LEN);
    const EC_POINT *public_key = akma_take_point(c, &in, "key: PK_S is not a point");
    const EC_POINT *Q2 = akma_take_point(c, &in, "key: Q2 is not a point");
    akma_require(c, is_share(c, x1), AKMA_E_WRONG_KEY, "key: x1 is out of range");
    /* Encoded first, since the projective form of a multiple tells of the scalar. */
    akma_bytes computed = akma_point_bytes(c, akma_point_mul(c, x1, Q2));
    akma_require(c, akma_bytes_equal(akma_point_bytes(c, public_key), computed), AKMA_E_WRONG_KEY,
                 "key: PK_S does not match x1");
    return finish(c, key, x1, public_key, Q2, err);
}
