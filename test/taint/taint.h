/* Valgrind reports a branch or an address that depends on undefined memory, so a secret is marked
 * as undefined. The verdict of CRYPTO_memcmp counts as public; that of any other comparison stays
 * secret, and acting on it is reported. */
#ifndef AKMA_TEST_TAINT_TAINT_H
#define AKMA_TEST_TAINT_TAINT_H

#include "test/unit/vectors.h"

void mark_secret(const void *data, size_t len);
void mark_public(const void *data, size_t len);

/* Fails unless a secret has reached data, which shows that the check followed it that far. */
void assert_secret(const void *data, size_t len);

#endif
