#include "home-network/questions.h"

#include <stdlib.h>

struct akma_questions {
    akma_answer answers[2];
    size_t answered, read; /* read: by the handler's present run */

    akma_consumer *consumer; /* NULL unless a question waits */
    akma_sbi_call call;
    akma_buf path, body;
    char rid[AKMA_RID_SIZE];
    void (*then)(void *arg);
    void *arg;
};

static akma_status note(akma_questions *self, akma_consumer *consumer, const akma_sbi_call *call,
                        const json_t *json)
{
    akma_buf_free(&self->path);
    akma_buf_free(&self->body);
    akma_put_bytes(&self->path, akma_text(call->path));
    if (json != NULL)
        akma_put_json(&self->body, json);
    if (self->answered == AKMA_COUNT(self->answers) || self->path.status != AKMA_OK ||
        self->body.status != AKMA_OK ||
        akma_copy_text(self->rid, sizeof self->rid, call->rid) != AKMA_OK)
        return AKMA_E_NO_MEMORY;
    self->consumer = consumer;
    self->call = *call;
    self->call.path = akma_buf_text(&self->path);
    self->call.body = akma_buf_bytes(&self->body);
    self->call.rid = akma_text(self->rid);
    return AKMA_E_STATE;
}

akma_status akma_ask(akma_questions **questions, const akma_answer **answer,
                     akma_consumer *consumer, const akma_sbi_call *call, json_t *json)
{
    akma_questions *self = *questions != NULL ? *questions : (*questions = calloc(1, sizeof *self));
    akma_status st = AKMA_OK;

    if (self == NULL)
        st = AKMA_E_NO_MEMORY;
    else if (self->read < self->answered)
        *answer = &self->answers[self->read++];
    else
        st = note(self, consumer, call, json);
    akma_json_free(json);
    return st;
}

bool akma_questions_wait(const akma_questions *questions)
{
    return questions != NULL && questions->consumer != NULL;
}

static akma_answer *next_answer(akma_questions *self)
{
    self->consumer = NULL;
    self->read = 0;
    return &self->answers[self->answered++];
}

static void on_answer(void *arg, const akma_response *response, const akma_error *err)
{
    akma_questions *self = arg;
    akma_answer *answer = next_answer(self);

    if (err != NULL) {
        answer->err = *err;
    } else {
        const char *location = akma_header_find(response->headers, "location");

        answer->response.status = response->status;
        akma_put_bytes(&answer->response.body, akma_buf_bytes(&response->body));
        akma_put_bytes(&answer->location, akma_text(location != NULL ? location : ""));
    }
    self->then(self->arg);
}

void akma_questions_send(akma_questions *questions, struct event_base *base, void (*then)(void *),
                         void *arg)
{
    questions->then = then;
    questions->arg = arg;
    if (!akma_consumer_send(questions->consumer, base, &questions->call, on_answer, questions))
        on_answer(questions, NULL, &(akma_error){AKMA_E_NO_MEMORY, "out of memory"});
}

void akma_questions_decline(akma_questions *questions, const char *why)
{
    akma_error_set(&next_answer(questions)->err, AKMA_E_RATE_LIMITED, "%s", why);
}

void akma_questions_free(akma_questions *questions)
{
    if (questions == NULL)
        return;
    for (size_t i = 0; i < questions->answered; i++) {
        akma_response_free(&questions->answers[i].response);
        akma_buf_free(&questions->answers[i].location);
    }
    akma_buf_free(&questions->path);
    akma_buf_free(&questions->body);
    free(questions);
}
