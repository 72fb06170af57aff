#include "core/twopos/tag.h"

#define CHECK_LEN 8
/* Pt(SUPI) in compressed form: 02, the length, the padded SUPI, its hash and a counter. */
enum {
    LENGTH_AT = 1,
    SUPI_AT,
    CHECK_AT = SUPI_AT + AKMA_TAG_SUPI_MAX,
    COUNTER_AT = CHECK_AT + CHECK_LEN
};

/* For 1 to 22 octets. */
static const EC_POINT *point_of_supi(akma_calc *c, akma_bytes supi)
{
    uint8_t form[AKMA_2POS_POINT_LEN] = {POINT_CONVERSION_COMPRESSED, (uint8_t)supi.len};
    const EC_POINT *P = NULL;

    if (!akma_calc_did(c, supi.len > 0 && supi.len <= AKMA_TAG_SUPI_MAX))
        return NULL;
    memcpy(form + SUPI_AT, supi.data, supi.len);
    akma_calc_store(c, form + CHECK_AT, CHECK_LEN,
                    akma_wire_expand(c, CHECK_LEN, FIELDS(LABEL("supi"), F_BYTES(supi))));
    for (int counter = 0; counter <= UINT8_MAX && P == NULL; counter++) {
        form[COUNTER_AT] = (uint8_t)counter;
        P = akma_point_try(c, AKMA_ARRAY(form));
    }
    return akma_calc_did(c, P != NULL) ? P : NULL;
}

static akma_bytes signed_digest(akma_calc *c, akma_bytes h1, akma_tag tag)
{
    return akma_ecdsa_digest(
        c, akma_wire_encode(c, FIELDS(LABEL("tag"), F_BYTES(h1), F_POINT(tag.U), F_POINT(tag.V))));
}

akma_bytes akma_tag_issue(akma_calc *c, const akma_2pos_cosigner *cosigner, const char *supi,
                          akma_bytes request)
{
    akma_reader in = akma_wire_open(c, request, AKMA_2POS_TAG_REQUEST, 1);
    akma_bytes h1 = akma_take_exactly(c, &in, AKMA_2POS_HASH_LEN, "tag: h1 has the wrong length");
    const BIGNUM *k = akma_int_random(c, c->q);
    akma_tag tag;

    akma_require(c, supi[0] != '\0' && strlen(supi) <= AKMA_TAG_SUPI_MAX, AKMA_E_UNSUPPORTED,
                 "tag: only a SUPI of 1 to 22 characters fits");
    tag.U = akma_point_base(c, k);
    tag.V = akma_point_add(c, point_of_supi(c, akma_text(supi)),
                           akma_point_mul(c, k, cosigner->PK_core));
    akma_bytes signature = akma_ecdsa_sign(c, cosigner->tag_secret, signed_digest(c, h1, tag));
    return akma_wire_message(c, AKMA_2POS_TAG,
                             FIELDS(F_POINT(tag.U), F_POINT(tag.V), F_BYTES(signature)));
}

static akma_tag tag_of(akma_calc *c, akma_bytes U, akma_bytes V)
{
    akma_tag tag;

    tag.U = akma_point_of(c, U, "tag: U is not a point");
    tag.V = akma_point_of(c, V, "tag: V is not a point");
    return tag;
}

akma_tag akma_tag_check(akma_calc *c, akma_bytes reply, akma_bytes h1, akma_bytes trusted)
{
    akma_reader in = akma_wire_open(c, reply, AKMA_2POS_TAG, 3), keys = akma_reader_of(trusted);
    akma_bytes U = akma_take_bytes(c, &in);
    akma_bytes V = akma_take_bytes(c, &in);
    akma_bytes signature = akma_take_bytes(c, &in), key;
    akma_tag tag = tag_of(c, U, V);
    akma_bytes digest = signed_digest(c, h1, tag);
    bool valid = false;

    while (!valid && akma_read_bytes(&keys, AKMA_2POS_POINT_LEN, &key))
        valid = akma_ecdsa_verify(c, akma_point_of(c, key, "tag: a trusted key is not a point"),
                                  digest, signature);
    akma_require(c, valid, AKMA_E_BAD_SIGNATURE,
                 "tag: no trusted operator signed it for this registration");
    return tag;
}

akma_bytes akma_tag_disguise(akma_calc *c, akma_tag tag, const EC_POINT *PK_core)
{
    const BIGNUM *j = akma_int_random(c, c->q);
    const EC_POINT *U = akma_point_add(c, tag.U, akma_point_base(c, j));
    const EC_POINT *V = akma_point_add(c, tag.V, akma_point_mul(c, j, PK_core));
    uint8_t out[AKMA_TAG_LEN];

    akma_calc_store(c, out, AKMA_2POS_POINT_LEN, akma_point_bytes(c, U));
    akma_calc_store(c, out + AKMA_2POS_POINT_LEN, AKMA_2POS_POINT_LEN, akma_point_bytes(c, V));
    return akma_calc_copy(c, AKMA_ARRAY(out));
}

akma_status akma_tag_trace(const akma_crypto *crypto, char supi[AKMA_TAG_SUPI_MAX + 1],
                           akma_bytes secret, const uint8_t tag[AKMA_TAG_LEN], akma_error *err)
{
    uint8_t form[AKMA_2POS_POINT_LEN];
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    akma_tag points = tag_of(c, AKMA_BYTES(tag, AKMA_2POS_POINT_LEN),
                             AKMA_BYTES(tag + AKMA_2POS_POINT_LEN, AKMA_2POS_POINT_LEN));
    const EC_POINT *W =
        akma_point_sub(c, points.V, akma_point_mul(c, akma_int_of(c, secret), points.U));
    akma_calc_store(c, form, sizeof form, akma_point_bytes(c, W));
    akma_bytes text = AKMA_BYTES(form + SUPI_AT, form[LENGTH_AT]);
    supi[0] = '\0';
    akma_require(c,
                 text.len > 0 && text.len <= AKMA_TAG_SUPI_MAX &&
                     akma_point_equal(c, W, point_of_supi(c, text)) &&
                     akma_copy_text(supi, AKMA_TAG_SUPI_MAX + 1, text) == AKMA_OK,
                 AKMA_E_WRONG_KEY, "trace: the tag holds no SUPI under this key");
    return akma_calc_finish(c, err);
}
