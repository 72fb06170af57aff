/* JSON requests and HTTP refusals, as the home network and the services both have them. */
#ifndef AKMA_KEYS_UE_EXCHANGE_H
#define AKMA_KEYS_UE_EXCHANGE_H

#include "support/http/message.h"
#include "support/json.h"

/* Makes call a POST of body, which it releases. The text is kept in room. */
AKMA_MUST_CHECK akma_status akma_json_call(akma_call *call, akma_buf *room, json_t *body,
                                           akma_error *err);

/* Sets *reply from a whole 2xx response; any other is a refusal. who names the peer. */
AKMA_MUST_CHECK akma_status akma_json_reply(json_t **reply, const akma_response *response,
                                            const char *who, akma_error *err);

/* The error that a response stands for, with the detail and cause of a problem+json body. */
akma_status akma_http_refusal(const akma_response *response, const char *who, akma_error *err);

#endif
