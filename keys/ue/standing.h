/* What the home network says of a device's context: whether it lives, and what time it is. */
#ifndef AKMA_KEYS_UE_STANDING_H
#define AKMA_KEYS_UE_STANDING_H

#include "keys/ue/home.h"

/* Notes the time in a reply that has just come. A network that tells none takes no dated ids. */
void akma_standing_set_clock(akma_ue_context *context, const json_t *reply);

/* Asks about the stored context, and stores the time if that has changed: so hold the lock of the
 * attach. A network without that route cannot vouch for any context, and *is_live is false. */
AKMA_MUST_CHECK akma_status akma_standing_ask(const akma_device *device, akma_ue_context *context,
                                              bool *is_live, akma_error *err);

#endif
