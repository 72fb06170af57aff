#include "tls-profiles/mec/wire.h"

#include <stdarg.h>
#include <stdio.h>

#include "support/log.h"

#define REFUSAL_HEADER "X-AKMA-Refusal"

/* The first row also stands for every status that has none. */
static const struct {
    akma_status status;
    int code;
    const char *cause;
} refusals[] = {
    {AKMA_E_UNAVAILABLE, 503, "UNAVAILABLE"}, {AKMA_E_MALFORMED, 400, "INVALID_MSG_FORMAT"},
    {AKMA_E_FORBIDDEN, 403, "NOT_ALLOWED"},   {AKMA_E_WRONG_PEER, 403, "NOT_A_PEER"},
    {AKMA_E_WRONG_KEY, 403, "SIGN_IN_AGAIN"}, {AKMA_E_BAD_MAC, 403, "MAC_FAILURE"},
    {AKMA_E_REPLAY, 403, "REPLAYED"},         {AKMA_E_EXPIRED, 403, "EXPIRED"},
    {AKMA_E_NOT_FOUND, 404, "NOT_HERE"},      {AKMA_E_EXISTS, 409, "NAME_TAKEN"},
    {AKMA_E_STATE, 409, "OUT_OF_STEP"},       {AKMA_E_RATE_LIMITED, 429, "TOO_MANY"},
};

int akma_mec_put_refusal(akma_buf *body, akma_request *request, const akma_error *err)
{
    size_t row = AKMA_COUNT(refusals) - 1;
    while (row > 0 && refusals[row].status != err->status)
        row--;
    if (akma_request_may_log(request))
        akma_log(row == 0 ? AKMA_LOG_WARN : AKMA_LOG_INFO, "refused %s from %s: %s", request->path,
                 request->peer, err->text);
    akma_reply_header(request, REFUSAL_HEADER, refusals[row].cause);
    json_t *problem = json_pack("{si ss so*}", "status", refusals[row].code, "cause",
                                refusals[row].cause, "detail", json_string(err->text));
    akma_put_json(body, problem);
    akma_json_free(problem);
    return refusals[row].code;
}

void akma_mec_refuse(akma_request *request, const akma_error *err)
{
    akma_buf body = {0};
    int code = akma_mec_put_refusal(&body, request, err);
    akma_reply(request, code, "application/problem+json", akma_buf_bytes(&body));
    akma_buf_free(&body);
}

void akma_mec_refuse_as(akma_request *request, akma_status status, const char *format, ...)
{
    akma_error err;
    char text[sizeof err.text];
    va_list args;
    va_start(args, format);
    vsnprintf(text, sizeof text, format, args);
    va_end(args);
    akma_error_set(&err, status, "%s", text);
    akma_mec_refuse(request, &err);
}

void akma_mec_reply(akma_request *request, akma_buf *message)
{
    if (message->status == AKMA_OK)
        akma_reply(request, 200, AKMA_MEC_CONTENT_TYPE, akma_buf_bytes(message));
    else
        akma_mec_refuse_as(request, AKMA_E_UNAVAILABLE, "%s", akma_status_text(message->status));
    akma_buf_free(message);
}

bool akma_mec_is_refusal(const akma_response *response)
{
    return akma_header_find(response->headers, REFUSAL_HEADER) != NULL;
}

akma_status akma_mec_outcome(const akma_response *response, const char *from, akma_error *err)
{
    if (response->status / 100 == 2)
        return AKMA_OK;
    const char *cause = akma_header_find(response->headers, REFUSAL_HEADER);
    size_t row = cause != NULL ? AKMA_COUNT(refusals) - 1 : 0;
    while (row > 0 && strcmp(refusals[row].cause, cause) != 0)
        row--;

    json_t *problem = NULL;
    const char *detail = NULL;
    if (akma_json_parse(&problem, akma_buf_bytes(&response->body), NULL) == AKMA_OK)
        detail = akma_json_text(problem, "detail");
    if (detail != NULL)
        akma_error_set(err, refusals[row].status, "%s: %s", from, detail);
    else
        akma_error_set(err, refusals[row].status, "%s answered %d %s", from, response->status,
                       akma_http_reason(response->status));
    akma_json_free(problem);
    return refusals[row].status;
}
