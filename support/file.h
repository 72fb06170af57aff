/* Whole files: bounded reads and durable writes. Errors name the path. */
#ifndef AKMA_SUPPORT_FILE_H
#define AKMA_SUPPORT_FILE_H

#include "support/draft.h"

/* Appends the file to out. AKMA_E_NOT_FOUND if it is missing, AKMA_E_TOO_LONG past max_len. */
AKMA_MUST_CHECK akma_status akma_file_read(akma_buf *out, const char *path, size_t max_len,
                                           akma_error *err);

/* After a crash, path holds the old content or the new. On success the new is on disk. A
 * symbolic link is followed. */
AKMA_MUST_CHECK akma_status akma_file_replace(const char *path, akma_bytes content, mode_t mode,
                                              akma_error *err);

/* The same, but AKMA_E_EXISTS if path is taken. Of several racing callers, one wins. */
AKMA_MUST_CHECK akma_status akma_file_create(const char *path, akma_bytes content, mode_t mode,
                                             akma_error *err);

/* Before a command replaces a file that a user has named: AKMA_E_EXISTS unless it is missing, empty
 * or has this mark, of at most 128 characters, at that offset. kind is for the message. */
AKMA_MUST_CHECK akma_status akma_file_check_kind(const char *path, off_t offset, const char *mark,
                                                 const char *kind, akma_error *err);

/* Makes the folder and any missing parents. */
AKMA_MUST_CHECK akma_status akma_folder_make(const char *path, mode_t mode, akma_error *err);

/* Waits for an exclusive lock on path, which it creates. Closing *fd releases it. */
AKMA_MUST_CHECK akma_status akma_file_lock(int *fd, const char *path, akma_error *err);

/* Formats a path; AKMA_E_TOO_LONG if it does not fit. */
AKMA_PRINTF(3, 4)
AKMA_MUST_CHECK akma_status akma_path(char out[PATH_MAX], akma_error *err, const char *format, ...);

/* The absolute form of path, taken from the folder of the file `beside`. Neither need exist. */
AKMA_MUST_CHECK akma_status akma_path_beside(char out[PATH_MAX], const char *beside,
                                             const char *path, akma_error *err);

/* Writes path as one word of a shell's command, for a message that a user may copy from, and
 * returns out. One that does not fit is cut short. */
char *akma_path_quote(char out[PATH_MAX], const char *path);

#endif
