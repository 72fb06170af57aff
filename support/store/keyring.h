/* The file store.key: the key that seals, and the former ones, which only open. A ring follows its
 * file, so a running server takes part in a rotation. Any thread may use it. */
#ifndef AKMA_SUPPORT_STORE_KEYRING_H
#define AKMA_SUPPORT_STORE_KEYRING_H

#include "core/crypto.h"

#define AKMA_STORE_KEY_ID_LEN 4

/* Wipe it with OPENSSL_cleanse. */
typedef struct {
    akma_key key;
    uint8_t id[AKMA_STORE_KEY_ID_LEN];
} akma_store_key;

typedef struct akma_keyring akma_keyring;

/* Does not touch the file yet. NULL without memory. */
akma_keyring *akma_keyring_new(const akma_crypto *crypto, const char *path);
void akma_keyring_free(akma_keyring *ring);

const char *akma_keyring_path(const akma_keyring *ring);

/* Reads the file if it has changed. On failure the keys stay as they were. */
AKMA_MUST_CHECK akma_status akma_keyring_read(akma_keyring *ring, akma_error *err);

/* Puts a fresh key in front of those in the file, or makes the file. */
AKMA_MUST_CHECK akma_status akma_keyring_add(akma_keyring *ring, akma_error *err);

/* Of a ring that has been read. */
void akma_keyring_newest(akma_keyring *ring, akma_store_key *key);
void akma_keyring_oldest(akma_keyring *ring, akma_store_key *key);
AKMA_MUST_CHECK bool akma_keyring_find(akma_keyring *ring, akma_store_key *key, akma_bytes id);

#endif
