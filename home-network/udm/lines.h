/* The lines of a text file, streamed: UTF-8, UTF-16 or UTF-32, with any line ends. Any other octets
 * pass through, since only the ASCII of a code page matters here. */
#ifndef AKMA_HOME_NETWORK_UDM_LINES_H
#define AKMA_HOME_NETWORK_UDM_LINES_H

#include "core/bytes.h"

#define AKMA_LINE_MAX_LEN (1024 * 1024)

typedef struct akma_lines akma_lines;

/* path may be a pipe. While stderr is a terminal, it shows how much of a large file is read. */
AKMA_MUST_CHECK akma_status akma_lines_open(akma_lines **lines, const char *path, akma_error *err);
void akma_lines_close(akma_lines *lines);

/* The text that comes next: at least len octets, unless the file ends first. */
AKMA_MUST_CHECK akma_status akma_lines_peek(akma_lines *lines, akma_bytes *text, size_t len,
                                            akma_error *err);

/* Moves past a part of that, and counts no lines. */
void akma_lines_skip(akma_lines *lines, size_t len);

/* The next line without its end, valid until the next call; its data is NULL after the last. */
AKMA_MUST_CHECK akma_status akma_lines_next(akma_lines *lines, akma_bytes *line, akma_error *err);

/* Of the last line given, from 1. */
uint64_t akma_lines_number(const akma_lines *lines);

#endif
