/* YAML files that people edit: UTF-8 or UTF-16, any line ends, at most 1 MiB and 32 levels.
 *
 * A getter takes a node and a key below it, with dots between levels ("aanf.url"); "" is the node
 * itself. A key that is absent or empty gives the fallback. So does a bad value, and the first
 * one is recorded in err with its file, line and key. Read all settings, then check err->status:
 *
 *     akma_error err = {0};
 *     const char *fqdn = akma_config_text(root, "fqdn", AKMA_REQUIRED, &err);
 *     uint64_t size = akma_config_uint(root, "cache.entries", 1000, 1, 1000000, &err);
 *
 * A NULL node has no keys. Results live until akma_config_free, which wipes them. One thread at
 * a time may read a file.
 */
#ifndef AKMA_SUPPORT_CONFIG_H
#define AKMA_SUPPORT_CONFIG_H

#include "support/names.h"

#define AKMA_CONFIG_MAX_LEN (1024 * 1024)

typedef struct akma_config akma_config;

/* As a fallback: an absent key is an error, and the result is "". */
extern const char AKMA_REQUIRED[];

/* AKMA_E_NOT_FOUND if the file is missing. A key given twice is refused. */
AKMA_MUST_CHECK akma_status akma_config_load(akma_config **root, const char *path, akma_error *err);
/* The same for text already read; path is for messages and relative paths. */
AKMA_MUST_CHECK akma_status akma_config_parse(akma_config **root, const char *path, akma_bytes text,
                                              akma_error *err);
void akma_config_free(akma_config *root);

/* The node at key, or NULL. */
const akma_config *akma_config_find(const akma_config *node, const char *key);

/* The items of a list. A lone value or mapping counts as a list of one. */
size_t akma_config_count(const akma_config *node);
const akma_config *akma_config_item(const akma_config *node, size_t index);

/* Whether the node is a single value. */
bool akma_config_is_text(const akma_config *node);

/* The values of a mapping in order, NULL past the last; *key is set to each one's key. */
const akma_config *akma_config_entry(const akma_config *node, size_t index, const char **key);

/* A value exactly as written, so digits keep their leading zeros. */
const char *akma_config_text(const akma_config *node, const char *key, const char *fallback,
                             akma_error *err);

/* An absolute path; a relative one, and the fallback too, starts at the file's folder. */
const char *akma_config_path(const akma_config *node, const char *key, const char *fallback,
                             akma_error *err);

/* The same for a path that no setting gives. */
const char *akma_config_beside(const akma_config *node, const char *path, akma_error *err);

uint64_t akma_config_uint(const akma_config *node, const char *key, uint64_t fallback, uint64_t min,
                          uint64_t max, akma_error *err);

/* true, yes or on; false, no or off; in any letter case. */
bool akma_config_bool(const akma_config *node, const char *key, bool fallback, akma_error *err);

/* The index of the value among names, in any letter case. */
size_t akma_config_choice(const akma_config *node, const char *key, size_t fallback,
                          const char *const *names, akma_error *err);

/* Reads min_len to max_len octets of hex, with or without 0x and spaces, and returns how many;
 * 0 if absent or bad. No message shows the value. */
size_t akma_config_hex(const akma_config *node, const char *key, uint8_t *out, size_t min_len,
                       size_t max_len, akma_error *err);

/* Records an error unless key is present. Returns whether it is. */
bool akma_config_require(const akma_config *node, const char *key, akma_error *err);

/* Records an error if the mapping at key has a key outside names, since a misspelt setting would
 * silently keep its default. */
void akma_config_only(const akma_config *node, const char *key, const char *const *names,
                      akma_error *err);

/* Records "FILE:LINE: KEY: message" for a value that the caller finds wrong, unless err already
 * holds an error. Returns err->status. */
AKMA_PRINTF(4, 5)
akma_status akma_config_refuse(const akma_config *node, const char *key, akma_error *err,
                               const char *format, ...);

/* Appends text as a quoted YAML value, for programs that write such files. */
void akma_put_yaml_text(akma_buf *buf, const char *text);

#endif
