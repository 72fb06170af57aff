#include "core/twopos/wire.h"

#include <openssl/evp.h>

#define FIELD_MAX_LEN (2 * AKMA_2POS_BITS_MAX / 8)
#define CHALLENGE_LEN 16

/* Every version from the oldest to the one that is written must stay readable. */
#define OLDEST_RECORD_VERSION 1
static const uint8_t record_version[] = {1};

/* prefix, then E(fields). */
static akma_bytes encode(akma_calc *c, akma_bytes prefix, const akma_field *fields, size_t count)
{
    akma_buf out = {0};

    akma_put_bytes(&out, prefix);
    for (const akma_field *f = fields; f < fields + count && akma_calc_ok(c); f++) {
        if (f->kind == AKMA_FIELD_FLAT)
            akma_put_bytes(&out, f->bytes);
        else if (f->kind == AKMA_FIELD_INT)
            akma_put_vec32(&out, akma_public_bytes(c, f->integer));
        else if (f->kind == AKMA_FIELD_POINT)
            akma_put_vec32(&out, akma_point_bytes(c, f->point));
        else
            akma_put_vec32(&out, f->bytes);
    }
    akma_calc_did(c, out.status == AKMA_OK);
    akma_bytes result = akma_calc_copy(c, akma_buf_bytes(&out));
    akma_buf_free(&out);
    return result;
}

akma_bytes akma_wire_encode(akma_calc *c, const akma_field *fields, size_t count)
{
    return encode(c, (akma_bytes){0}, fields, count);
}

akma_bytes akma_wire_message(akma_calc *c, akma_2pos_type type, const akma_field *fields,
                             size_t count)
{
    const uint8_t prefix[] = {(uint8_t)type};

    return encode(c, AKMA_ARRAY(prefix), fields, count);
}

akma_bytes akma_wire_record(akma_calc *c, const char *kind, const akma_field *fields, size_t count)
{
    return encode(c, akma_wire_encode(c, FIELDS(F_TEXT(kind), F_BYTES(AKMA_ARRAY(record_version)))),
                  fields, count);
}

akma_bytes akma_wire_expand(akma_calc *c, size_t len, const akma_field *fields, size_t count)
{
    akma_bytes in = akma_wire_encode(c, fields, count);
    uint8_t *out = akma_calc_alloc(c, len);

    if (out == NULL)
        return (akma_bytes){0};
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();
    akma_calc_did(c, ctx != NULL && EVP_DigestInit_ex2(ctx, c->shake256, NULL) &&
                         EVP_DigestUpdate(ctx, in.data, in.len) &&
                         EVP_DigestFinalXOF(ctx, out, len));
    EVP_MD_CTX_free(ctx);
    return akma_calc_ok(c) ? AKMA_BYTES(out, len) : (akma_bytes){0};
}

akma_bytes akma_wire_hash(akma_calc *c, const akma_field *fields, size_t count)
{
    return akma_wire_expand(c, AKMA_2POS_HASH_LEN, fields, count);
}

const BIGNUM *akma_wire_challenge(akma_calc *c, const akma_field *fields, size_t count)
{
    return akma_int_of(c, akma_wire_expand(c, CHALLENGE_LEN, fields, count));
}

akma_bytes akma_take_bytes(akma_calc *c, akma_reader *in)
{
    akma_bytes field = {0};

    akma_require(c, akma_read_vec32(in, &field), AKMA_E_MALFORMED, "encoding: cut short");
    akma_require(c, field.len <= FIELD_MAX_LEN, AKMA_E_TOO_LONG, "encoding: field too long");
    return akma_calc_ok(c) ? field : (akma_bytes){0};
}

akma_bytes akma_take_flat(akma_calc *c, akma_reader *in, size_t count)
{
    akma_reader start = *in;

    for (size_t i = 0; i < count && akma_calc_ok(c); i++)
        akma_take_bytes(c, in);
    return akma_calc_ok(c) ? AKMA_BYTES(start.next, start.left - in->left) : (akma_bytes){0};
}

static akma_reader framed(akma_calc *c, akma_reader in, size_t count)
{
    akma_bytes fields = akma_take_flat(c, &in, count);

    akma_require(c, in.left == 0, AKMA_E_MALFORMED, "encoding: data after the last field");
    return akma_reader_of(fields);
}

akma_reader akma_wire_open(akma_calc *c, akma_bytes message, akma_2pos_type type, size_t count)
{
    akma_reader in = akma_reader_of(message);
    uint8_t found = 0;

    akma_require(c, message.len <= AKMA_2POS_MESSAGE_MAX_LEN, AKMA_E_TOO_LONG,
                 "encoding: message too long");
    akma_require(c, akma_read_u8(&in, &found) && found == type, AKMA_E_STATE,
                 "encoding: unexpected message type");
    return framed(c, in, count);
}

akma_reader akma_wire_open_record(akma_calc *c, akma_bytes record, const char *kind, size_t count)
{
    akma_reader in = akma_reader_of(record);
    akma_bytes found = {0};

    akma_require(c, akma_read_vec32(&in, &found) && akma_bytes_equal(found, akma_text(kind)),
                 AKMA_E_MALFORMED, "record: not this kind of file");
    akma_bytes version = akma_take_bytes(c, &in);
    akma_require(c, version.len == 1 && version.data[0] >= OLDEST_RECORD_VERSION, AKMA_E_MALFORMED,
                 "record: no such version");
    akma_require(c, version.len == 1 && version.data[0] <= record_version[0], AKMA_E_UNSUPPORTED,
                 "record: written by a newer version; upgrade akma");
    return framed(c, in, count);
}

akma_bytes akma_take_exactly(akma_calc *c, akma_reader *in, size_t len, const char *reason)
{
    akma_bytes field = akma_take_bytes(c, in);

    akma_require(c, field.len == len, AKMA_E_MALFORMED, reason);
    return field;
}

const EC_POINT *akma_take_point(akma_calc *c, akma_reader *in, const char *reason)
{
    return akma_point_of(c, akma_take_bytes(c, in), reason);
}

const BIGNUM *akma_take_int(akma_calc *c, akma_reader *in)
{
    akma_bytes field = akma_take_bytes(c, in);

    akma_require(c, field.len == 0 || field.data[0] != 0, AKMA_E_MALFORMED,
                 "encoding: leading zero");
    return akma_int_of(c, field);
}

const BIGNUM *akma_take_below(akma_calc *c, akma_reader *in, const BIGNUM *limit,
                              const char *reason)
{
    const BIGNUM *a = akma_take_int(c, in);

    akma_require(c, a != NULL && BN_cmp(a, limit) < 0, AKMA_E_BAD_PROOF, reason);
    return a;
}

const BIGNUM *akma_take_bits(akma_calc *c, akma_reader *in, int bits, const char *reason)
{
    const BIGNUM *a = akma_take_int(c, in);

    akma_require(c, a != NULL && BN_num_bits(a) <= bits, AKMA_E_BAD_PROOF, reason);
    return a;
}

const BIGNUM *akma_take_unit(akma_calc *c, akma_reader *in, const akma_modulus *m,
                             const char *reason)
{
    const BIGNUM *a = akma_take_int(c, in);

    akma_require(c, akma_public_is_unit(c, a, m->n), AKMA_E_BAD_PROOF, reason);
    return a;
}

const BIGNUM *akma_take_modulus(akma_calc *c, akma_reader *in, int bits, const char *reason)
{
    const BIGNUM *n = akma_take_int(c, in);

    akma_require(c, n != NULL && BN_is_odd(n) && BN_num_bits(n) == bits, AKMA_E_BAD_PROOF, reason);
    return n;
}

int akma_wire_size(akma_calc *c, const BIGNUM *n)
{
    BN_ULONG bits = n != NULL ? BN_get_word(n) : 0;

    akma_require(c, bits == AKMA_2POS_BITS_DEFAULT || bits == AKMA_2POS_BITS_MAX,
                 AKMA_E_UNSUPPORTED, "size: neither 2048 nor 3072 bits");
    return akma_calc_ok(c) ? (int)bits : 0;
}

const BIGNUM *akma_take_secret(akma_calc *c, akma_reader *in, size_t len)
{
    return akma_int_of(c, akma_take_exactly(c, in, len, "record: a secret has the wrong length"));
}
