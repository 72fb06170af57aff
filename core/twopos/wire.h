/* The one encoding of 2POS, for messages, hashes and stored records.
 *
 * E(f1, f2, ...) writes each field as a 4-octet length and its octets. An integer is big-endian
 * with no leading zero, and a point is compressed. A message is a type octet and E(fields). A
 * record is E(kind, version, fields). */
#ifndef AKMA_CORE_TWOPOS_WIRE_H
#define AKMA_CORE_TWOPOS_WIRE_H

#include "core/twopos/curve.h"
#include "core/twopos/message.h"

typedef struct {
    enum {
        AKMA_FIELD_BYTES,
        AKMA_FIELD_INT,
        AKMA_FIELD_POINT,
        AKMA_FIELD_FLAT
    } kind;
    akma_bytes bytes;
    const BIGNUM *integer;
    const EC_POINT *point;
} akma_field;

#define F_BYTES(value) ((akma_field){AKMA_FIELD_BYTES, .bytes = (value)})
#define F_TEXT(value) F_BYTES(akma_text(value))
/* For public integers, since the length shows. Store a secret as akma_int_bytes gives it. */
#define F_INT(value) ((akma_field){AKMA_FIELD_INT, .integer = (value)})
#define F_POINT(value) ((akma_field){AKMA_FIELD_POINT, .point = (value)})
/* Fields that are encoded already: a key or a proof. */
#define F_FLAT(value) ((akma_field){AKMA_FIELD_FLAT, .bytes = (value)})

/* The last two arguments of the functions below. */
#define FIELDS(...)                    \
    (const akma_field[]){__VA_ARGS__}, \
        sizeof((const akma_field[]){__VA_ARGS__}) / sizeof(akma_field)

/* Every hash, key derivation and signed text starts with one of these. */
#define LABEL(name) F_TEXT("2POS-v1/" name)

akma_bytes akma_wire_encode(akma_calc *c, const akma_field *fields, size_t count);
akma_bytes akma_wire_message(akma_calc *c, akma_2pos_type type, const akma_field *fields,
                             size_t count);
akma_bytes akma_wire_record(akma_calc *c, const char *kind, const akma_field *fields, size_t count);

/* The first len octets of SHAKE256(E(fields)); 32 of them; and 16 of them as an integer. */
akma_bytes akma_wire_expand(akma_calc *c, size_t len, const akma_field *fields, size_t count);
akma_bytes akma_wire_hash(akma_calc *c, const akma_field *fields, size_t count);
const BIGNUM *akma_wire_challenge(akma_calc *c, const akma_field *fields, size_t count);

/* Checks that the input is of this type or kind and holds exactly count fields, none longer than
 * the square of the largest modulus. The reader points into the input. */
akma_reader akma_wire_open(akma_calc *c, akma_bytes message, akma_2pos_type type, size_t count);
akma_reader akma_wire_open_record(akma_calc *c, akma_bytes record, const char *kind, size_t count);

/* n, the bit length of every modulus, if it is 2048 or 3072. */
int akma_wire_size(akma_calc *c, const BIGNUM *n);

/* Each takes the next field, and refuses it for reason unless it is as the name says. */
akma_bytes akma_take_bytes(akma_calc *c, akma_reader *in);
akma_bytes akma_take_exactly(akma_calc *c, akma_reader *in, size_t len, const char *reason);
const EC_POINT *akma_take_point(akma_calc *c, akma_reader *in, const char *reason);
const BIGNUM *akma_take_int(akma_calc *c, akma_reader *in);
const BIGNUM *akma_take_below(akma_calc *c, akma_reader *in, const BIGNUM *limit,
                              const char *reason);
/* Below 2^bits. */
const BIGNUM *akma_take_bits(akma_calc *c, akma_reader *in, int bits, const char *reason);
const BIGNUM *akma_take_unit(akma_calc *c, akma_reader *in, const akma_modulus *m,
                             const char *reason);
/* Odd, and of exactly so many bits. */
const BIGNUM *akma_take_modulus(akma_calc *c, akma_reader *in, int bits, const char *reason);
/* A secret of a record, in exactly len octets. */
const BIGNUM *akma_take_secret(akma_calc *c, akma_reader *in, size_t len);
/* The next count fields, still encoded. */
akma_bytes akma_take_flat(akma_calc *c, akma_reader *in, size_t count);

#endif
