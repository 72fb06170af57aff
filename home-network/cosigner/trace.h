/* The trace key, which opens the tags of accounts. It is a file of its own that `serve` never
 * reads, so it can be kept on another machine. */
#ifndef AKMA_HOME_NETWORK_COSIGNER_TRACE_H
#define AKMA_HOME_NETWORK_COSIGNER_TRACE_H

#include "core/twopos/sizes.h"
#include "home-network/module.h"

/* Writes the lab's trace key, and gives its public point. */
AKMA_MUST_CHECK akma_status akma_trace_key_make(const akma_lab *lab,
                                                uint8_t public_key[AKMA_2POS_POINT_LEN],
                                                akma_error *err);

akma_status akma_trace_run(const akma_args *args, akma_error *err);

#endif
