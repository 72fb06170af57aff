/* akma-ue mec forward: plain HTTP on loopback, passed into the session wherever it runs. */
#ifndef AKMA_UE_CLIENT_MEC_FORWARD_H
#define AKMA_UE_CLIENT_MEC_FORWARD_H

#include "support/cli.h"
#include "ue-client/mec/mobile.h"

/* Serves, and obeys the edges' orders, until SIGTERM or SIGINT. */
AKMA_MUST_CHECK akma_status akma_mec_forward(const akma_mobile *mobile, const akma_args *args,
                                             akma_error *err);

#endif
