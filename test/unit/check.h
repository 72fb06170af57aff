/* cmocka, and what the unit tests share. */
#ifndef AKMA_TEST_UNIT_CHECK_H
#define AKMA_TEST_UNIT_CHECK_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>
#include <jansson.h>

#include "core/bytes.h"

/* cmocka does not declare that a failed assertion ends the test. */
#ifdef __clang_analyzer__
#undef assert_true
#undef assert_non_null
#undef assert_int_equal
#define assert_true(c) ((c) ? (void)0 : abort())
#define assert_non_null(p) assert_true((p) != NULL)
#define assert_int_equal(a, b) assert_true((intmax_t)(a) == (intmax_t)(b))
#endif

#define assert_ok(call) assert_int_equal((call), AKMA_OK)

/* The error has this status, and its text holds these words. */
#define assert_error(err, expected, words)                        \
    do {                                                          \
        assert_int_equal((err).status, (expected));               \
        if (strstr((err).text, (words)) == NULL)                  \
            fail_msg("\"%s\" lacks \"%s\"", (err).text, (words)); \
    } while (0)

void assert_bytes_equal(akma_bytes got, akma_bytes expected);

/* The cases of test/vectors/NAME.json, never empty. The caller releases them. */
json_t *vector_cases(const char *name);

/* A generator that repeats for a seed, for property tests. */
uint64_t seeded_next(uint64_t *seed);
void seeded_fill(uint64_t *seed, void *out, size_t len);

#endif
