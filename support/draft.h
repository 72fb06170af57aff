/* Files that appear whole or not at all. They are made in a private folder beside their place, and
 * moved from there. What a killed process leaves is removed by the next draft in that place. */
#ifndef AKMA_SUPPORT_DRAFT_H
#define AKMA_SUPPORT_DRAFT_H

#include <limits.h>
#include <sys/types.h>

#include "core/bytes.h"

#define AKMA_FILE_SECRET 0600
#define AKMA_FILE_PUBLIC 0644

typedef struct {
    char folder[PATH_MAX]; /* empty unless it is open */
    char file[PATH_MAX];   /* an empty one, within it */
    int fd;                /* of that file, for writing */
    int lock;
} akma_draft;

/* In the folder of path, which need not exist. Close it even after a failure. */
AKMA_MUST_CHECK akma_status akma_draft_open(akma_draft *draft, const char *path, mode_t mode,
                                            akma_error *err);
/* Removes whatever is still in its folder. */
void akma_draft_close(akma_draft *draft);

AKMA_MUST_CHECK akma_status akma_draft_write(const akma_draft *draft, akma_bytes content,
                                             akma_error *err);

/* Flushes the file `from` to disk, and gives it the name `to`. AKMA_E_EXISTS if that is taken,
 * unless it may replace; the new file then keeps the owner and group of the old, and the group's
 * rights unless everyone had them. */
AKMA_MUST_CHECK akma_status akma_draft_publish(const char *from, const char *to, bool replace,
                                               akma_error *err);

/* The failure that errno holds: "cannot VERB PATH: cause". */
akma_status akma_system_failure(akma_error *err, const char *verb, const char *path);

#endif
