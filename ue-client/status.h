/* akma-ue status, whose first steps the agent takes for its clients. */
#ifndef AKMA_UE_CLIENT_STATUS_H
#define AKMA_UE_CLIENT_STATUS_H

#include "keys/ue/attach.h"

/* The report on the SIM, the home network and the key. It attaches nothing. NULL without memory. */
json_t *akma_ue_examine(const akma_device *device);

#endif
