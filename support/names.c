#include "support/names.h"

#include <strings.h>

bool akma_names_find(const char *const *names, const char *word, size_t *index)
{
    for (size_t i = 0; names[i] != NULL; i++) {
        if (strcasecmp(names[i], word) == 0) {
            *index = i;
            return true;
        }
    }
    return false;
}

void akma_put_names(akma_buf *buf, const char *const *names)
{
    for (size_t i = 0; names[i] != NULL; i++)
        akma_put_format(buf, "%s%s", i == 0 ? "" : names[i + 1] != NULL ? ", " : " or ", names[i]);
}
