/* The tree that config_load.c builds and config.c reads. */
#ifndef AKMA_SUPPORT_CONFIG_TREE_H
#define AKMA_SUPPORT_CONFIG_TREE_H

#include "core/bytes.h"

typedef struct akma_config akma_config;

typedef enum {
    AKMA_CONFIG_EMPTY,
    AKMA_CONFIG_TEXT,
    AKMA_CONFIG_LIST,
    AKMA_CONFIG_MAP
} akma_config_kind;

/* Owns every node and string of one file. */
typedef struct akma_config_file {
    const char *path;     /* as the user gave it */
    const char *absolute; /* still right after a change of directory */
    struct akma_config_block *blocks;
} akma_config_file;

struct akma_config {
    akma_config_file *file;
    const akma_config *parent;
    akma_config_kind kind;
    size_t line;
    const char *key; /* in the parent, if that is a mapping */
    const char *text;
    akma_config *first;
    akma_config *next;
    size_t count;
};

/* A copy of text that lives as long as the file, or NULL. */
const char *akma_config_keep(akma_config_file *file, akma_bytes text);

#endif
