/* The request that the options of `get` describe. */
#ifndef AKMA_UE_CLIENT_REQUEST_H
#define AKMA_UE_CLIENT_REQUEST_H

#include "support/cli.h"
#include "support/http/message.h"

typedef struct {
    akma_call call;
    akma_header *headers; /* each name is a copy, which also holds its value */
    void *mapping;        /* of a body in a file */
} akma_ue_request;

/* Free it even on failure. */
AKMA_MUST_CHECK akma_status akma_ue_request_read(akma_ue_request *request, const akma_args *args,
                                                 akma_error *err);
void akma_ue_request_free(akma_ue_request *request);

#endif
