/* The channel to the co-signer: Profile 2 on TLS 1.3, with aanf.<realm> as the AF. Each 2POS
 * message is the body of one POST, and a signature lives on one connection. */
#ifndef AKMA_TLS_PROFILES_TWOPOS_CHANNEL_H
#define AKMA_TLS_PROFILES_TWOPOS_CHANNEL_H

#include "core/identity.h"

#define AKMA_COSIGNER_PATH "/akma-2pos/v1/message"
#define AKMA_COSIGNER_CONTENT_TYPE "application/octet-stream"
#define AKMA_COSIGNER_HOST_PREFIX "aanf."

/* From the range for private use. The AAnF gives its keys to no caller. */
#define AKMA_UA_ID_COSIGNER ((akma_ua_id){{0xff, '2', 'P', 'O', 'S'}})

/* The status by which the co-signer asks for a new primary authentication. Every other refusal of a
 * message is one and the same 400. */
#define AKMA_COSIGNER_STALE 403

#endif
