#include "home-network/call.h"

#include <stdarg.h>
#include <stdio.h>

akma_status akma_hn_refuse(akma_hn_call *call, int status, const char *cause, const char *format,
                           ...)
{
    char detail[sizeof call->err.text];
    va_list args;
    va_start(args, format);
    vsnprintf(detail, sizeof detail, format, args);
    va_end(args);
    call->status = status;
    call->cause = cause;
    return AKMA_FAIL(&call->err, AKMA_E_FORBIDDEN, "%s", detail);
}

/* object is the body, or one of its members. */
static void point_at(akma_hn_call *call, const json_t *object, const char *name)
{
    const char *key;
    const json_t *value;
    snprintf(call->param, sizeof call->param, "/%s", name);
    json_object_foreach ((json_t *)call->body, key, value)
        if (value == object && json_is_object(value))
            snprintf(call->param, sizeof call->param, "/%s/%s", key, name);
}

akma_status akma_hn_incorrect(akma_hn_call *call, const char *name, const char *expected)
{
    point_at(call, NULL, name);
    return akma_hn_refuse(call, 400, "MANDATORY_IE_INCORRECT", "%s must be %s", name, expected);
}

akma_status akma_hn_text(akma_hn_call *call, const json_t *object, const char *name,
                         const char **text)
{
    const char *found = akma_json_text(object, name);
    *text = found != NULL ? found : "";
    if (found != NULL)
        return AKMA_OK;
    akma_status st = json_object_get(object, name) == NULL
                         ? akma_hn_refuse(call, 400, "MANDATORY_IE_MISSING", "%s is missing", name)
                         : akma_hn_incorrect(call, name, "a string");
    point_at(call, object, name);
    return st;
}

akma_status akma_hn_hex(akma_hn_call *call, const json_t *object, const char *name, uint8_t *out,
                        size_t len)
{
    const char *text = NULL;
    akma_status st = akma_hn_text(call, object, name, &text);
    if (st == AKMA_OK && !akma_hex_decode(out, len, akma_text(text))) {
        st = akma_hn_refuse(call, 400, "MANDATORY_IE_INCORRECT", "%s must be %zu hex digits", name,
                            2 * len);
        point_at(call, object, name);
    }
    return st;
}

akma_status akma_hn_octets(akma_hn_call *call, const json_t *object, const char *name,
                           akma_buf *out)
{
    const char *text = NULL;
    akma_status st = akma_hn_text(call, object, name, &text);
    if (st == AKMA_OK && (st = akma_json_unhex(object, name, out)) == AKMA_E_MALFORMED)
        st = akma_hn_incorrect(call, name, "hex");
    return st;
}

akma_status akma_hn_put(akma_hn_call *call, const char *name, json_t *value)
{
    if (json_object_set_new_nocheck(call->reply, name, value) != 0)
        return AKMA_FAIL_PLAIN(&call->err, AKMA_E_NO_MEMORY);
    return AKMA_OK;
}
