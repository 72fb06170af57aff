/* New 2POS keys. */
#ifndef AKMA_UE_CLIENT_E2E_KEYS_H
#define AKMA_UE_CLIENT_E2E_KEYS_H

#include "core/twopos/sizes.h"
#include "ue-client/module.h"

/* What the rest of a registration needs to know of one. */
typedef struct {
    uint8_t public_key[AKMA_2POS_POINT_LEN];
    uint8_t tag_key[AKMA_2POS_POINT_LEN]; /* the co-signer's */
} akma_ue_key_facts;

/* Appends a key file. Enrols the device first if it must, and shows the progress on stderr. */
AKMA_MUST_CHECK akma_status akma_ue_new_key(const akma_device *device, akma_buf *pem,
                                            akma_ue_key_facts *facts, akma_error *err);

/* `akma-ue account` */
akma_status akma_ue_run_account(const akma_args *args, akma_error *err);

#endif
