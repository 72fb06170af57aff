/* akma-ue attach, which the agent also runs for its own user. */
#ifndef AKMA_UE_CLIENT_ATTACH_H
#define AKMA_UE_CLIENT_ATTACH_H

#include "keys/ue/attach.h"

/* options has the command's, by name. *reply gets a_kid. */
AKMA_MUST_CHECK akma_status akma_ue_attach(const akma_device *device, const json_t *options,
                                           json_t **reply, akma_error *err);

#endif
