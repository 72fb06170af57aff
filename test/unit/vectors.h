/* Reads the members of one case of vector_cases. A missing or misfit member fails the test. */
#ifndef AKMA_TEST_UNIT_VECTORS_H
#define AKMA_TEST_UNIT_VECTORS_H

#include "core/crypto.h"
#include "test/unit/check.h"

/* Runs check on every case of test/vectors/NAME.json. */
void for_each_vector(const char *name, void (*check)(const json_t *vector));

bool vector_has(const json_t *vector, const char *member);
const char *vector_text(const json_t *vector, const char *member);
/* Hex of exactly len octets. */
void vector_hex(const json_t *vector, const char *member, void *out, size_t len);
/* Hex of at most eight octets, big-endian. */
uint64_t vector_number(const json_t *vector, const char *member);
akma_key vector_key(const json_t *vector, const char *member);

/* got is what the member holds in hex. */
void assert_vector_hex(const json_t *vector, const char *member, akma_bytes got);

void assert_all_zero(const void *data, size_t len);

/* The primitives of the provider's library context. */
const akma_crypto *test_crypto(void);

#endif
