/* Lists of the words that a setting or an option may take. */
#ifndef AKMA_SUPPORT_NAMES_H
#define AKMA_SUPPORT_NAMES_H

#include "core/bytes.h"

/* A list of names that ends in NULL. */
#define AKMA_NAMES(...) ((const char *const[]){__VA_ARGS__, NULL})

/* Finds word in any letter case. */
bool akma_names_find(const char *const *names, const char *word, size_t *index);

/* Appends "a, b or c". */
void akma_put_names(akma_buf *buf, const char *const *names);

#endif
