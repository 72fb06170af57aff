/* What a fuzz target shares with libFuzzer, and with replay.c, which runs its seeds as a test. */
#ifndef AKMA_TEST_FUZZ_FUZZ_H
#define AKMA_TEST_FUZZ_FUZZ_H

#include <stdio.h>
#include <stdlib.h>

#include "core/crypto.h"

/* Each fuzz_NAME.c defines this, and returns 0. */
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* A property that every input must keep. */
#define FUZZ_REQUIRE(condition) \
    ((condition) ? (void)0      \
                 : (fprintf(stderr, "%s:%d: %s\n", __FILE__, __LINE__, #condition), abort()))

/* The primitives of the provider's library context. */
const akma_crypto *fuzz_crypto(void);

/* For a parser that takes a path: a file in memory that holds data until the next call. */
const char *fuzz_file(const uint8_t *data, size_t size);

#endif
