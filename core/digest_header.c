/* The syntax of the Digest headers (RFC 9110 11, RFC 7616 3.3 to 3.5). */
#include "core/digest.h"

#include <stdlib.h>
#include <strings.h>

#include "core/codec.h"

typedef enum {
    CHALLENGE = 1,
    CREDENTIALS = 2,
    INFO = 4
} header_kind;

/* The last three members are sets of header_kind. */
typedef struct {
    const char *name;
    size_t offset;
    unsigned belongs, required, bare;
} parameter;

#define MEMBER(name) #name, offsetof(akma_digest, name)
static const parameter parameters[] = {
    {MEMBER(username), CREDENTIALS, CREDENTIALS, 0},
    {MEMBER(realm), CHALLENGE | CREDENTIALS, CHALLENGE | CREDENTIALS, 0},
    {MEMBER(uri), CREDENTIALS, CREDENTIALS, 0},
    {MEMBER(algorithm), CHALLENGE | CREDENTIALS, 0, CHALLENGE | CREDENTIALS},
    {MEMBER(nonce), CHALLENGE | CREDENTIALS, CHALLENGE | CREDENTIALS, 0},
    {MEMBER(nc), CREDENTIALS | INFO, CREDENTIALS, CREDENTIALS | INFO},
    {MEMBER(cnonce), CREDENTIALS | INFO, CREDENTIALS, 0},
    {MEMBER(qop), CHALLENGE | CREDENTIALS | INFO, CREDENTIALS, CREDENTIALS | INFO},
    {MEMBER(response), CREDENTIALS, CREDENTIALS, 0},
    {MEMBER(opaque), CHALLENGE | CREDENTIALS, 0, 0},
    {MEMBER(stale), CHALLENGE, 0, CHALLENGE},
    {MEMBER(userhash), CHALLENGE | CREDENTIALS, 0, CHALLENGE | CREDENTIALS},
    {MEMBER(rspauth), INFO, INFO, 0},
    {MEMBER(nextnonce), INFO, 0, 0},
};

static const char *value_of(const akma_digest *digest, const parameter *param)
{
    return *(const char *const *)((const char *)digest + param->offset);
}

static bool is_token_char(uint8_t c)
{
    return (c >= '0' && c <= '9') || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') ||
           (c != '\0' && strchr("!#$%&'*+-.^_`|~", c) != NULL);
}

static bool is_control(uint8_t c)
{
    return (c < 0x20 && c != '\t') || c == 0x7f;
}

static bool is_word(akma_bytes text, const char *word)
{
    return text.len == strlen(word) && strncasecmp((const char *)text.data, word, text.len) == 0;
}

static akma_bytes take(akma_bytes *in, size_t len)
{
    akma_bytes head = AKMA_BYTES(in->data, len);

    if (len > 0)
        *in = AKMA_BYTES(in->data + len, in->len - len);
    return head;
}

static void skip_any(akma_bytes *in, const char *set)
{
    while (in->len > 0 && in->data[0] != '\0' && strchr(set, in->data[0]) != NULL)
        take(in, 1);
}

static akma_bytes take_token(akma_bytes *in)
{
    size_t len = 0;

    while (len < in->len && is_token_char(in->data[len]))
        len++;
    return take(in, len);
}

/* The next member of a comma-separated list, trimmed. Empty at the end of the list. */
static akma_bytes take_element(akma_bytes *in)
{
    bool quoted = false;
    size_t len = 0;

    skip_any(in, ", \t");
    for (; len < in->len && (quoted || in->data[len] != ','); len++) {
        if (in->data[len] == '"')
            quoted = !quoted;
        else if (quoted && in->data[len] == '\\' && len + 1 < in->len)
            len++;
    }

    akma_bytes element = take(in, len);
    while (element.len > 0 &&
           (element.data[element.len - 1] == ' ' || element.data[element.len - 1] == '\t'))
        element.len--;
    return element;
}

/* If *element is name=value, leaves only the value in it. */
static bool take_name(akma_bytes *element, akma_bytes *name)
{
    *name = take_token(element);
    skip_any(element, " \t");
    if (name->len == 0 || !akma_bytes_skip(element, "="))
        return false;
    skip_any(element, " \t");
    return true;
}

/* out has room for value and a terminator. A bare value need not be a token: clients send base64
 * that way. */
static akma_status unquote(char *out, akma_bytes value)
{
    bool quoted = akma_bytes_skip(&value, "\"");
    size_t len = 0;

    for (size_t i = 0; i < value.len; i++) {
        uint8_t c = value.data[i];

        if (quoted && c == '"')
            return i + 1 == value.len ? AKMA_OK : AKMA_E_MALFORMED;
        if (quoted && c == '\\' && i + 1 < value.len)
            c = value.data[++i];
        if (is_control(c) || (!quoted && (c == '"' || c == ' ' || c == '\t')))
            return AKMA_E_MALFORMED;
        if (len == AKMA_DIGEST_VALUE_MAX)
            return AKMA_E_TOO_LONG;
        out[len++] = (char)c;
    }
    return quoted || len == 0 ? AKMA_E_MALFORMED : AKMA_OK;
}

static akma_status keep(akma_digest *out, akma_bytes name, const char *value)
{
    for (const parameter *p = parameters; p < parameters + AKMA_COUNT(parameters); p++) {
        if (!is_word(name, p->name))
            continue;
        if (value_of(out, p) != NULL)
            return AKMA_E_MALFORMED;
        *(const char **)((char *)out + p->offset) = value;
    }
    return AKMA_OK;
}

static bool is_complete(const akma_digest *digest, header_kind kind)
{
    uint8_t count[4];

    for (const parameter *p = parameters; p < parameters + AKMA_COUNT(parameters); p++)
        if ((p->required & kind) != 0 && value_of(digest, p) == NULL)
            return false;
    return digest->nc == NULL || akma_hex_decode(count, sizeof count, akma_text(digest->nc));
}

/* Reads parameters up to the end, or in a challenge up to the next scheme. */
static akma_status read_parameters(akma_digest *out, akma_bytes *in, header_kind kind)
{
    /* Zeroed, and large enough for every value at once, so it never moves. */
    char *room = (char *)akma_buf_extend(&out->storage, in->len);
    akma_status st = room != NULL ? AKMA_OK : AKMA_E_NO_MEMORY;

    while (st == AKMA_OK) {
        akma_bytes rest = *in;
        akma_bytes value = take_element(&rest);
        akma_bytes name;

        if (!take_name(&value, &name)) {
            bool at_end = name.len == 0 && value.len == 0;

            if (!is_complete(out, kind) || (!at_end && kind != CHALLENGE))
                st = AKMA_E_MALFORMED;
            break;
        }
        st = unquote(room, value);
        if (st == AKMA_OK)
            st = keep(out, name, room);
        room += value.len + 1;
        *in = rest;
    }
    if (st != AKMA_OK)
        akma_digest_free(out);
    return st;
}

/* Moves past "Digest " if a challenge or credentials of that scheme start here. */
static bool take_scheme(akma_bytes *in)
{
    akma_bytes rest = *in;
    akma_bytes probe, name;

    skip_any(&rest, ", \t");
    probe = rest;
    if (take_name(&probe, &name) || !is_word(take_token(&rest), "Digest"))
        return false;
    *in = rest;
    return true;
}

akma_status akma_digest_next_challenge(akma_digest *out, akma_bytes *header)
{
    *out = (akma_digest){0};
    if (header->len > AKMA_DIGEST_HEADER_MAX)
        return AKMA_E_TOO_LONG;
    while (!take_scheme(header))
        if (take_element(header).len == 0)
            return AKMA_E_NOT_FOUND;
    return read_parameters(out, header, CHALLENGE);
}

akma_status akma_digest_parse_credentials(akma_digest *out, akma_bytes header)
{
    *out = (akma_digest){0};
    if (header.len > AKMA_DIGEST_HEADER_MAX)
        return AKMA_E_TOO_LONG;
    return take_scheme(&header) ? read_parameters(out, &header, CREDENTIALS) : AKMA_E_NOT_FOUND;
}

akma_status akma_digest_parse_info(akma_digest *out, akma_bytes header)
{
    *out = (akma_digest){0};
    if (header.len > AKMA_DIGEST_HEADER_MAX)
        return AKMA_E_TOO_LONG;
    return read_parameters(out, &header, INFO);
}

void akma_digest_free(akma_digest *digest)
{
    akma_buf_free(&digest->storage);
    *digest = (akma_digest){0};
}

bool akma_digest_offers(const char *list, const char *qop)
{
    akma_bytes rest = akma_text(list != NULL ? list : "");

    while (rest.len > 0)
        if (is_word(take_element(&rest), qop))
            return true;
    return false;
}

uint32_t akma_digest_count(const akma_digest *credentials)
{
    return (uint32_t)strtoul(credentials->nc, NULL, 16);
}

static bool put_value(akma_buf *buf, akma_bytes value, bool bare)
{
    if (bare) {
        akma_bytes token = take_token(&value);

        akma_put_bytes(buf, token);
        return token.len > 0 && value.len == 0;
    }
    akma_put_uint(buf, 1, '"');
    for (size_t i = 0; i < value.len; i++) {
        if (is_control(value.data[i]))
            return false;
        if (value.data[i] == '"' || value.data[i] == '\\')
            akma_put_uint(buf, 1, '\\');
        akma_put_uint(buf, 1, value.data[i]);
    }
    akma_put_uint(buf, 1, '"');
    return true;
}

static void put_header(akma_buf *buf, const akma_digest *digest, header_kind kind)
{
    const char *before = kind == INFO ? "" : "Digest ";

    for (const parameter *p = parameters; p < parameters + AKMA_COUNT(parameters); p++) {
        const char *value = value_of(digest, p);

        if (value == NULL || (p->belongs & kind) == 0)
            continue;
        akma_put_format(buf, "%s%s=", before, p->name);
        if (!put_value(buf, akma_text(value), (p->bare & kind) != 0) && buf->status == AKMA_OK)
            buf->status = AKMA_E_MALFORMED;
        before = ", ";
    }
}

void akma_put_digest_challenge(akma_buf *buf, const akma_digest *digest)
{
    put_header(buf, digest, CHALLENGE);
}

void akma_put_digest_credentials(akma_buf *buf, const akma_digest *digest)
{
    put_header(buf, digest, CREDENTIALS);
}

void akma_put_digest_info(akma_buf *buf, const akma_digest *digest)
{
    put_header(buf, digest, INFO);
}
