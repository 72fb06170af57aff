/* Parses a YAML file into the tree of config_tree.h. */

#include <openssl/crypto.h>

#include "support/config.h"
#include "support/config_tree.h"
#include "support/file.h"
#include "support/yaml_parser.h"

/* MAX_KEYS bounds the search for a repeated key. */
enum {
    MAX_DEPTH = 32,
    MAX_KEYS = 1000
};

struct akma_config_block {
    struct akma_config_block *next;
    size_t size;
    max_align_t data[];
};

typedef struct {
    yaml_parser_t parser;
    yaml_event_t event;
    akma_config_file *file;
    akma_error *err;
} loader;

static void *allocate(akma_config_file *file, size_t size)
{
    struct akma_config_block *block = OPENSSL_zalloc(sizeof *block + size);

    if (block == NULL)
        return NULL;
    block->next = file->blocks;
    block->size = sizeof *block + size;
    file->blocks = block;
    return block->data;
}

const char *akma_config_keep(akma_config_file *file, akma_bytes text)
{
    char *copy = allocate(file, text.len + 1);

    if (copy != NULL && text.len > 0)
        memcpy(copy, text.data, text.len);
    return copy;
}

static void free_file(akma_config_file *file)
{
    while (file->blocks != NULL) {
        struct akma_config_block *block = file->blocks;

        file->blocks = block->next;
        OPENSSL_clear_free(block, block->size);
    }
    OPENSSL_free(file);
}

void akma_config_free(akma_config *root)
{
    if (root != NULL)
        free_file(root->file);
}

static akma_status refuse(loader *in, const char *reason)
{
    return AKMA_FAIL(in->err, AKMA_E_CONFIG, "%s:%zu: %s", in->file->path,
                     in->event.start_mark.line + 1, reason);
}

static akma_status advance(loader *in)
{
    akma_yaml_drop(&in->event);
    return yaml_parser_parse(&in->parser, &in->event)
               ? AKMA_OK
               : akma_yaml_failure(&in->parser, in->file->path, "YAML", in->err);
}

static akma_status take_text(loader *in, const char **text)
{
    if (in->event.type != YAML_SCALAR_EVENT)
        return refuse(in, "a key must be plain text");

    akma_bytes value = AKMA_BYTES(in->event.data.scalar.value, in->event.data.scalar.length);
    if (memchr(value.data, 0, value.len) != NULL)
        return refuse(in, "text may not hold a NUL");
    *text = akma_config_keep(in->file, value);
    return *text != NULL ? AKMA_OK : AKMA_FAIL_PLAIN(in->err, AKMA_E_NO_MEMORY);
}

static akma_status take_key(loader *in, const akma_config *map, const char **key)
{
    akma_status st = map->count < MAX_KEYS ? take_text(in, key)
                                           : refuse(in, "more than 1000 keys in one mapping");

    if (st != AKMA_OK)
        return st;
    for (const akma_config *other = map->first; other != NULL; other = other->next)
        if (strcmp(other->key, *key) == 0)
            return AKMA_FAIL(in->err, AKMA_E_CONFIG,
                             "%s:%zu: %.60s is also set on line %zu; keep one", in->file->path,
                             in->event.start_mark.line + 1, *key, other->line);
    return advance(in);
}

static bool is_null(const char *text)
{
    return text[0] == '\0' || strcmp(text, "~") == 0 || strcmp(text, "null") == 0;
}

static akma_status load_node(loader *in, akma_config *node, int depth);

static akma_status load_children(loader *in, akma_config *node, yaml_event_type_t end, int depth)
{
    akma_config **tail = &node->first;
    akma_status st;

    if (depth >= MAX_DEPTH)
        return refuse(in, "nested more than 32 levels deep");
    while ((st = advance(in)) == AKMA_OK && in->event.type != end) {
        akma_config *child = allocate(in->file, sizeof *child);

        if (child == NULL)
            return AKMA_FAIL_PLAIN(in->err, AKMA_E_NO_MEMORY);
        *child =
            (akma_config){.file = in->file, .parent = node, .line = in->event.start_mark.line + 1};
        if (node->kind == AKMA_CONFIG_MAP)
            st = take_key(in, node, &child->key);
        if (st != AKMA_OK || (st = load_node(in, child, depth + 1)) != AKMA_OK)
            break;
        *tail = child;
        tail = &child->next;
        node->count++;
    }
    return st;
}

static akma_status load_node(loader *in, akma_config *node, int depth)
{
    akma_status st;

    switch (in->event.type) {
    case YAML_SCALAR_EVENT:
        st = take_text(in, &node->text);
        if (st == AKMA_OK && !(in->event.data.scalar.plain_implicit && is_null(node->text)))
            node->kind = AKMA_CONFIG_TEXT;
        return st;
    case YAML_SEQUENCE_START_EVENT:
        node->kind = AKMA_CONFIG_LIST;
        return load_children(in, node, YAML_SEQUENCE_END_EVENT, depth);
    case YAML_MAPPING_START_EVENT:
        node->kind = AKMA_CONFIG_MAP;
        return load_children(in, node, YAML_MAPPING_END_EVENT, depth);
    default:
        return refuse(in, "aliases are not supported; write the value out");
    }
}

/* Empty documents, as from a closing "---", do not count. */
static akma_status load_stream(loader *in, akma_config *root)
{
    akma_status st;

    while ((st = advance(in)) == AKMA_OK && in->event.type != YAML_STREAM_END_EVENT) {
        akma_config extra = {.file = in->file};

        if (in->event.type != YAML_DOCUMENT_START_EVENT)
            continue;
        if ((st = advance(in)) != AKMA_OK ||
            (st = load_node(in, root->kind == AKMA_CONFIG_EMPTY ? root : &extra, 0)) != AKMA_OK)
            break;
        if (extra.kind != AKMA_CONFIG_EMPTY)
            return refuse(in, "a second YAML document; keep one to a file");
    }
    return st;
}

akma_status akma_config_parse(akma_config **root, const char *path, akma_bytes text,
                              akma_error *err)
{
    char absolute[PATH_MAX];
    loader in = {.err = err};
    akma_config *node;

    *root = NULL;
    if (text.len > AKMA_CONFIG_MAX_LEN)
        return AKMA_FAIL(err, AKMA_E_TOO_LONG, "%s is larger than the limit of %d bytes", path,
                         AKMA_CONFIG_MAX_LEN);

    akma_status st = akma_path_beside(absolute, "", path, err);
    if (st != AKMA_OK)
        return st;
    if ((in.file = OPENSSL_zalloc(sizeof *in.file)) == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if ((in.file->path = akma_config_keep(in.file, akma_text(path))) == NULL ||
        (in.file->absolute = akma_config_keep(in.file, akma_text(absolute))) == NULL ||
        (node = allocate(in.file, sizeof *node)) == NULL || !yaml_parser_initialize(&in.parser)) {
        free_file(in.file);
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }

    *node = (akma_config){.file = in.file, .line = 1};
    yaml_parser_set_input_string(&in.parser, text.len > 0 ? text.data : (const uint8_t *)"",
                                 text.len);
    st = load_stream(&in, node);
    akma_yaml_drop(&in.event);
    akma_yaml_close(&in.parser);
    if (st == AKMA_OK)
        *root = node;
    else
        free_file(in.file);
    return st;
}

akma_status akma_config_load(akma_config **root, const char *path, akma_error *err)
{
    akma_buf text = {0};
    akma_status st = akma_file_read(&text, path, AKMA_CONFIG_MAX_LEN, err);

    *root = NULL;
    if (st == AKMA_OK)
        st = akma_config_parse(root, path, akma_buf_bytes(&text), err);
    akma_buf_free(&text);
    return st;
}
