/* One 2POS signature, from the device's files to the co-signer and back. */
#ifndef AKMA_TLS_PROFILES_TWOPOS_SIGN_H
#define AKMA_TLS_PROFILES_TWOPOS_SIGN_H

#include "core/twopos/key.h"
#include "keys/ue/device.h"

/* Appends the signature, in DER. A device that has an agent leaves it all to that. */
AKMA_MUST_CHECK akma_status akma_device_sign(const akma_device *device, const akma_2pos_key *key,
                                             akma_bytes digest, akma_buf *signature,
                                             akma_error *err);

#endif
