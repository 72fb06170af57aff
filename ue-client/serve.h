/* The loop of the agent and of forward: a thread for each connection, until SIGTERM or SIGINT. */
#ifndef AKMA_UE_CLIENT_SERVE_H
#define AKMA_UE_CLIENT_SERVE_H

#include "core/status.h"

typedef struct {
    int listener;      /* a socket that blocks */
    const char *where; /* for the line that says `listening` */
    /* Runs on any thread, and closes fd. stopping becomes readable when the program is to end. */
    void (*handle)(void *arg, int fd, int stopping);
    /* Or NULL. Runs on a thread of its own until then. */
    void (*beside)(void *arg, int stopping);
    void *arg;
} akma_ue_service;

/* Work in progress then has five seconds. If that is not enough, the process exits here. */
AKMA_MUST_CHECK akma_status akma_ue_serve(const akma_ue_service *service, akma_error *err);

#endif
