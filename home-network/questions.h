/* How a handler asks another network function without holding a thread meanwhile. It returns, the
 * question goes out on the event loop, and the handler then runs again from its start, to find the
 * answer there. So it asks the same questions in the same order on each run, and does nothing
 * before a question that cannot be repeated. */
#ifndef AKMA_HOME_NETWORK_QUESTIONS_H
#define AKMA_HOME_NETWORK_QUESTIONS_H

#include "keys/sbi/consumer.h"
#include "support/json.h"

typedef struct {
    akma_error err;         /* if there is no reply */
    akma_response response; /* without its headers */
    akma_buf location;
} akma_answer;

/* Those of one call. It starts as NULL. */
typedef struct akma_questions akma_questions;

/* Sets *answer if an earlier run has asked. Otherwise it notes the question, and gives
 * AKMA_E_STATE, which the handler returns. Takes json, the body, which may be NULL. */
AKMA_MUST_CHECK akma_status akma_ask(akma_questions **questions, const akma_answer **answer,
                                     akma_consumer *consumer, const akma_sbi_call *call,
                                     json_t *json);

/* Whether the run that has just ended left a question. */
bool akma_questions_wait(const akma_questions *questions);

/* Sends it. then runs once it is answered or has failed, perhaps before this returns. */
void akma_questions_send(akma_questions *questions, struct event_base *base, void (*then)(void *),
                         void *arg);

/* Fails it, unsent. */
void akma_questions_decline(akma_questions *questions, const char *why);

void akma_questions_free(akma_questions *questions);

#endif
