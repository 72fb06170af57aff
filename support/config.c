#include "support/config.h"

#include <inttypes.h>
#include <stdarg.h>
#include <stdio.h>

#include "core/codec.h"
#include "support/config_tree.h"
#include "support/file.h"

const char AKMA_REQUIRED[] = "";

/* Follows *key as far as the file goes, and leaves in it the part that is missing. */
static const akma_config *descend(const akma_config *node, const char **key)
{
    while (**key != '\0' && node->kind == AKMA_CONFIG_MAP) {
        size_t len = strcspn(*key, ".");
        const akma_config *child = node->first;

        while (child != NULL && (strncmp(child->key, *key, len) != 0 || child->key[len] != '\0'))
            child = child->next;
        if (child == NULL)
            break;
        node = child;
        *key += (*key)[len] == '.' ? len + 1 : len;
    }
    return node;
}

const akma_config *akma_config_find(const akma_config *node, const char *key)
{
    if (node == NULL)
        return NULL;
    node = descend(node, &key);
    return *key == '\0' && node->kind != AKMA_CONFIG_EMPTY ? node : NULL;
}

size_t akma_config_count(const akma_config *node)
{
    if (node == NULL || node->kind == AKMA_CONFIG_EMPTY)
        return 0;
    return node->kind == AKMA_CONFIG_LIST ? node->count : 1;
}

static const akma_config *child_at(const akma_config *node, size_t index)
{
    const akma_config *child = node->first;

    while (child != NULL && index-- > 0)
        child = child->next;
    return child;
}

const akma_config *akma_config_item(const akma_config *node, size_t index)
{
    if (index >= akma_config_count(node))
        return NULL;
    return node->kind == AKMA_CONFIG_LIST ? child_at(node, index) : node;
}

const akma_config *akma_config_entry(const akma_config *node, size_t index, const char **key)
{
    const akma_config *child =
        node != NULL && node->kind == AKMA_CONFIG_MAP ? child_at(node, index) : NULL;

    *key = child != NULL ? child->key : NULL;
    return child;
}

bool akma_config_is_text(const akma_config *node)
{
    return node != NULL && node->kind == AKMA_CONFIG_TEXT;
}

static void put_full_key(akma_buf *buf, const akma_config *node)
{
    if (node->parent != NULL)
        put_full_key(buf, node->parent);
    if (node->key != NULL)
        akma_put_format(buf, "%s%.60s", buf->len > 0 ? "." : "", node->key);
}

akma_status akma_config_refuse(const akma_config *node, const char *key, akma_error *err,
                               const char *format, ...)
{
    char message[sizeof err->text];
    akma_buf name = {0};
    va_list args;

    if (err->status != AKMA_OK)
        return err->status;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    if (node == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "%s: %s", key, message);

    node = descend(node, &key);
    put_full_key(&name, node);
    akma_put_format(&name, "%s%s", name.len > 0 && *key != '\0' ? "." : "", key);
    akma_error_set(err, AKMA_E_CONFIG, "%s:%zu: %s%s%s", node->file->path, node->line,
                   akma_buf_text(&name), name.len > 0 ? ": " : "", message);
    akma_buf_free(&name);
    return AKMA_E_CONFIG;
}

static void need_mapping(const akma_config *node, akma_error *err)
{
    if (node->kind == AKMA_CONFIG_TEXT || node->kind == AKMA_CONFIG_LIST)
        akma_config_refuse(node, "", err, "expected lines of the form \"key: value\"");
}

/* As akma_config_find, but a value in place of a section is an error, not an absent key. */
static const akma_config *find_checked(const akma_config *node, const char *key, akma_error *err)
{
    const char *rest = key;
    const akma_config *reached = node != NULL ? descend(node, &rest) : NULL;

    if (reached != NULL && *rest != '\0')
        need_mapping(reached, err);
    return akma_config_find(reached, rest);
}

bool akma_config_require(const akma_config *node, const char *key, akma_error *err)
{
    if (find_checked(node, key, err) != NULL)
        return true;
    akma_config_refuse(node, key, err, "missing; this setting is required");
    return false;
}

const char *akma_config_text(const akma_config *node, const char *key, const char *fallback,
                             akma_error *err)
{
    const akma_config *value = find_checked(node, key, err);

    if (akma_config_is_text(value))
        return value->text;
    if (value != NULL)
        akma_config_refuse(value, "", err, "expected a single value");
    else if (fallback == AKMA_REQUIRED)
        akma_config_require(node, key, err);
    return fallback;
}

static const char *resolve(const akma_config *node, const char *key, const char *text,
                           akma_error *err)
{
    char path[PATH_MAX];
    const char *kept = NULL;

    if (akma_path_beside(path, node->file->absolute, text, NULL) == AKMA_OK)
        kept = akma_config_keep(node->file, akma_text(path));
    if (kept != NULL)
        return kept;
    akma_config_refuse(node, key, err, "the path is too long");
    return "";
}

const char *akma_config_path(const akma_config *node, const char *key, const char *fallback,
                             akma_error *err)
{
    const char *text = akma_config_text(node, key, fallback, err);

    return node == NULL || text == NULL || text == AKMA_REQUIRED ? text
                                                                 : resolve(node, key, text, err);
}

const char *akma_config_beside(const akma_config *node, const char *path, akma_error *err)
{
    return resolve(node, "", path, err);
}

uint64_t akma_config_uint(const akma_config *node, const char *key, uint64_t fallback, uint64_t min,
                          uint64_t max, akma_error *err)
{
    const char *text = akma_config_text(node, key, NULL, err);
    uint64_t value;

    if (text == NULL)
        return fallback;
    if (akma_decimal_decode(&value, akma_text(text), max) && value >= min)
        return value;
    akma_config_refuse(node, key, err, "expected a whole number from %" PRIu64 " to %" PRIu64, min,
                       max);
    return fallback;
}

bool akma_config_bool(const akma_config *node, const char *key, bool fallback, akma_error *err)
{
    const char *text = akma_config_text(node, key, NULL, err);
    size_t index;

    if (text == NULL)
        return fallback;
    if (akma_names_find(AKMA_NAMES("false", "true", "no", "yes", "off", "on"), text, &index))
        return index % 2 == 1;
    akma_config_refuse(node, key, err, "expected true or false");
    return fallback;
}

static void refuse_with_names(const akma_config *node, const char *key, const char *lead,
                              const char *const *names, akma_error *err)
{
    akma_buf list = {0};

    akma_put_names(&list, names);
    akma_config_refuse(node, key, err, "%s %s", lead, akma_buf_text(&list));
    akma_buf_free(&list);
}

size_t akma_config_choice(const akma_config *node, const char *key, size_t fallback,
                          const char *const *names, akma_error *err)
{
    const char *text = akma_config_text(node, key, NULL, err);
    size_t index = fallback;

    if (text != NULL && !akma_names_find(names, text, &index))
        refuse_with_names(node, key, "expected", names, err);
    return index;
}

size_t akma_config_hex(const akma_config *node, const char *key, uint8_t *out, size_t min_len,
                       size_t max_len, akma_error *err)
{
    const char *text = akma_config_text(node, key, NULL, err);
    akma_buf packed = {0};

    if (text == NULL)
        return 0;
    for (; *text != '\0'; text++)
        if (*text != ' ')
            akma_put_bytes(&packed, AKMA_BYTES(text, 1));

    akma_bytes digits = akma_buf_bytes(&packed);
    if (!akma_bytes_skip(&digits, "0x"))
        akma_bytes_skip(&digits, "0X");

    size_t len = digits.len / 2;
    bool ok = packed.status == AKMA_OK && len >= min_len && len <= max_len &&
              akma_hex_decode(out, len, digits);
    akma_buf_free(&packed);
    if (ok)
        return len;
    if (min_len == max_len)
        akma_config_refuse(node, key, err, "expected %zu hex digits", 2 * min_len);
    else
        akma_config_refuse(node, key, err, "expected %zu to %zu hex digits", 2 * min_len,
                           2 * max_len);
    return 0;
}

void akma_config_only(const akma_config *node, const char *key, const char *const *names,
                      akma_error *err)
{
    const akma_config *map = find_checked(node, key, err);

    if (map == NULL)
        return;
    need_mapping(map, err);
    for (const akma_config *child = map->first; child != NULL && child->key != NULL;
         child = child->next) {
        size_t index;

        if (!akma_names_find(names, child->key, &index) || strcmp(names[index], child->key) != 0)
            refuse_with_names(child, "", "unknown setting; expected", names, err);
    }
}

void akma_put_yaml_text(akma_buf *buf, const char *text)
{
    akma_put_format(buf, "\"");
    for (const unsigned char *c = (const unsigned char *)text; *c != '\0'; c++) {
        if (*c < 0x20 || *c == 0x7f || *c == '"' || *c == '\\')
            akma_put_format(buf, "\\x%02x", *c);
        else
            akma_put_bytes(buf, AKMA_BYTES(c, 1));
    }
    akma_put_format(buf, "\"");
}
