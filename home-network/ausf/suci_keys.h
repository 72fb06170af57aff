/* The home network's private keys for SUCIs (TS 33.501 6.12.5). */
#ifndef AKMA_HOME_NETWORK_AUSF_SUCI_KEYS_H
#define AKMA_HOME_NETWORK_AUSF_SUCI_KEYS_H

#include "core/ecdh.h"
#include "support/config.h"

/* Start it as {0}. */
typedef struct {
    akma_ecdh *by_id[UINT8_MAX + 1];
} akma_suci_keys;

/* Reads a list of {id, key}, where key is a PEM file. Records the first fault in err. */
void akma_suci_keys_load(akma_suci_keys *keys, const akma_crypto *crypto, const akma_config *list,
                         akma_error *err);
void akma_suci_keys_free(akma_suci_keys *keys);

#endif
