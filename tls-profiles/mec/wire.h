/* The routes of edge access and handover, and how a refusal travels over them. */
#ifndef AKMA_TLS_PROFILES_MEC_WIRE_H
#define AKMA_TLS_PROFILES_MEC_WIRE_H

#include "support/http/request.h"

#define AKMA_MEC_PATH(name) "/akma-mec/v1/" name
#define AKMA_MEC_CONTENT_TYPE "application/octet-stream"
#define AKMA_MEC_REPORT_PATH "/akma-ext/v1/handover"
/* In each reply in a session: for how many seconds this edge waits for a target. */
#define AKMA_MEC_THAW_HEADER "X-AKMA-Thaw"
/* What comes before a user name in an asserted identity, so that none can pass for a SUPI. */
#define AKMA_MEC_IDENTITY_PREFIX "user:"

/* Answers with a problem whose cause stands for err->status, and logs it. */
void akma_mec_refuse(akma_request *request, const akma_error *err);
AKMA_PRINTF(3, 4)
void akma_mec_refuse_as(akma_request *request, akma_status status, const char *format, ...);

/* All of that but the answer: appends its body, and returns its status. */
int akma_mec_put_refusal(akma_buf *body, akma_request *request, const akma_error *err);

/* Answers with the message and frees it. */
void akma_mec_reply(akma_request *request, akma_buf *message);

/* Whether the reply is such a refusal, as opposed to anything from the application. */
bool akma_mec_is_refusal(const akma_response *response);

/* AKMA_OK for a 2xx reply, the status behind a refusal, and AKMA_E_UNAVAILABLE for all else. */
AKMA_MUST_CHECK akma_status akma_mec_outcome(const akma_response *response, const char *from,
                                             akma_error *err);

#endif
