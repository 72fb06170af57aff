#include "keys/ue/exchange.h"

akma_status akma_json_call(akma_call *call, akma_buf *room, json_t *body, akma_error *err)
{
    akma_put_json(room, body);
    akma_json_free(body);
    call->method = "POST";
    call->content_type = "application/json";
    call->body = akma_buf_bytes(room);
    return room->status == AKMA_OK ? AKMA_OK : AKMA_FAIL_PLAIN(err, room->status);
}

akma_status akma_json_reply(json_t **reply, const akma_response *response, const char *who,
                            akma_error *err)
{
    akma_bytes text = response->body.len > 0 ? akma_buf_bytes(&response->body) : akma_text("{}");
    akma_error why = {0};

    *reply = NULL;
    if (response->status / 100 != 2)
        return akma_http_refusal(response, who, err);
    if (akma_json_parse(reply, text, &why) != AKMA_OK)
        return AKMA_FAIL(err, why.status, "%s sent a bad reply: %s", who, why.text);
    return AKMA_OK;
}

static akma_status status_of(int code)
{
    switch (code) {
    case 401:
    case 403:
        return AKMA_E_FORBIDDEN;
    case 404:
        return AKMA_E_NOT_FOUND;
    case 409:
        return AKMA_E_EXISTS;
    case 429:
        return AKMA_E_RATE_LIMITED;
    case 501:
        return AKMA_E_UNSUPPORTED;
    default:
        return code >= 500 ? AKMA_E_UNAVAILABLE : AKMA_E_MALFORMED;
    }
}

akma_status akma_http_refusal(const akma_response *response, const char *who, akma_error *err)
{
    akma_status st = status_of(response->status);
    akma_buf words = {0};
    json_t *problem = NULL;

    if (akma_json_parse(&problem, akma_buf_bytes(&response->body), NULL) == AKMA_OK) {
        const char *detail = akma_json_text(problem, "detail");
        const char *cause = akma_json_text(problem, "cause");

        if (detail != NULL)
            akma_put_format(&words, ": %.250s", detail);
        if (cause != NULL)
            akma_put_format(&words, " (%.50s)", cause);
    }
    akma_error_set(err, st, "%s answered %d %s%s", who, response->status,
                   akma_http_reason(response->status), akma_buf_text(&words));
    akma_json_free(problem);
    akma_buf_free(&words);
    return st;
}
