/* The agent's answer to each question of docs/reference/agent.md. */
#ifndef AKMA_UE_CLIENT_AGENT_ANSWERS_H
#define AKMA_UE_CLIENT_AGENT_ANSWERS_H

#include "ue-client/agent/apps.h"
#include "ue-client/agent/keeper.h"

typedef struct {
    akma_keeper *keeper;
    const akma_apps *apps;
    uid_t user; /* a listed one */
    const json_t *question;
    json_t *reply; /* set on success */
} akma_asking;

AKMA_MUST_CHECK akma_status akma_agent_answer(akma_asking *asking, akma_error *err);

#endif
