#include "support/json.h"

#include <openssl/crypto.h>

#include "core/codec.h"

/* Counted before parsing, so that Jansson's recursion is bounded by our limit, not its own. */
static bool too_deep(akma_bytes text)
{
    bool quoted = false;
    int depth = 0;

    /* The usual body is flat, which is quicker to see. */
    if (text.len == 0 || (memchr(text.data + 1, '{', text.len - 1) == NULL &&
                          memchr(text.data, '[', text.len) == NULL))
        return false;
    for (size_t i = 0; i < text.len && depth <= AKMA_JSON_MAX_DEPTH; i++) {
        uint8_t c = text.data[i];

        if (c == '"')
            quoted = !quoted;
        else if (quoted)
            i += c == '\\';
        else
            depth += (c == '{' || c == '[') - (c == '}' || c == ']');
    }
    return depth > AKMA_JSON_MAX_DEPTH;
}

akma_status akma_json_parse(json_t **object, akma_bytes text, akma_error *err)
{
    json_error_t problem;

    *object = NULL;
    if (text.len > AKMA_JSON_MAX_LEN)
        return AKMA_FAIL(err, AKMA_E_TOO_LONG, "the JSON body is larger than 64 KiB");
    if (too_deep(text))
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "the JSON body is nested more than 32 levels deep");

    json_t *value = json_loadb((const char *)text.data, text.len, JSON_REJECT_DUPLICATES, &problem);
    if (json_is_object(value)) {
        *object = value;
        return AKMA_OK;
    }
    if (value == NULL && json_error_code(&problem) == json_error_duplicate_key)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "the JSON body repeats a member");
    akma_json_free(value);
    return AKMA_FAIL(err, AKMA_E_MALFORMED, "the body is not a JSON object");
}

static void wipe(json_t *value)
{
    if (value == NULL || value->refcount != 1)
        return;
    if (json_is_string(value))
        OPENSSL_cleanse((char *)json_string_value(value), json_string_length(value));
    for (size_t i = 0; i < json_array_size(value); i++)
        wipe(json_array_get(value, i));
    for (void *at = json_object_iter(value); at != NULL; at = json_object_iter_next(value, at))
        wipe(json_object_iter_value(at));
}

void akma_json_free(json_t *value)
{
    wipe(value);
    json_decref(value);
}

static int append(const char *piece, size_t len, void *buf)
{
    akma_put_bytes(buf, AKMA_BYTES(piece, len));
    return 0;
}

void akma_put_json(akma_buf *buf, const json_t *value)
{
    if (json_dump_callback(value, append, buf, JSON_COMPACT) != 0 && buf->status == AKMA_OK)
        buf->status = AKMA_E_NO_MEMORY;
}

const char *akma_json_text(const json_t *object, const char *name)
{
    return json_string_value(json_object_get(object, name));
}

bool akma_json_hex(const json_t *object, const char *name, uint8_t *out, size_t len)
{
    const char *text = akma_json_text(object, name);

    return akma_hex_decode(out, len, akma_text(text != NULL ? text : "?"));
}

akma_status akma_json_unhex(const json_t *object, const char *name, akma_buf *out)
{
    const char *text = akma_json_text(object, name);

    return text != NULL ? akma_put_unhex(out, akma_text(text)) : AKMA_E_MALFORMED;
}

akma_status akma_json_base64(const json_t *object, const char *name, akma_buf *out)
{
    const char *text = akma_json_text(object, name);

    return text != NULL ? akma_put_unbase64(out, AKMA_BASE64, akma_text(text)) : AKMA_E_MALFORMED;
}

static json_t *string_from(akma_buf *text)
{
    json_t *value =
        text->status == AKMA_OK ? json_stringn_nocheck(akma_buf_text(text), text->len) : NULL;

    akma_buf_free(text);
    return value;
}

json_t *akma_json_of_text(const char *words)
{
    json_t *value = json_string(words);
    akma_buf ascii = {0};

    if (value != NULL)
        return value;
    for (const char *c = words; *c != '\0'; c++)
        akma_put_uint(&ascii, 1, (uint8_t)*c < 0x80 ? (uint8_t)*c : '?');
    return string_from(&ascii);
}

json_t *akma_json_of_hex(akma_bytes in)
{
    akma_buf text = {0};

    akma_put_hex(&text, in);
    return string_from(&text);
}

json_t *akma_json_of_base64(akma_bytes in)
{
    akma_buf text = {0};

    akma_put_base64(&text, AKMA_BASE64, in);
    return string_from(&text);
}
