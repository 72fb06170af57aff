/* The files in a device's state folder: each one JSON object, with a format version, mode 0600. */
#ifndef AKMA_KEYS_UE_STATE_H
#define AKMA_KEYS_UE_STATE_H

#include "support/json.h"

/* AKMA_E_NOT_FOUND if the file is missing, AKMA_E_UNSUPPORTED if a later release wrote it, and
 * AKMA_E_MALFORMED if it is damaged. */
AKMA_MUST_CHECK akma_status akma_state_read(json_t **object, const char *path, akma_error *err);

/* The error for a file that lacks a member. */
akma_status akma_state_damaged(const char *path, akma_error *err);

/* Each adds the version to object, writes it durably and releases it; NULL, as from a failed
 * json_pack, is an error. They make the folder. The second gives AKMA_E_EXISTS if path is taken. */
AKMA_MUST_CHECK akma_status akma_state_replace(const char *path, json_t *object, akma_error *err);
AKMA_MUST_CHECK akma_status akma_state_create(const char *path, json_t *object, akma_error *err);

/* Waits until no other process or thread holds the lock called name in folder, which it makes.
 * akma_state_unlock releases it, and takes -1 too. */
AKMA_MUST_CHECK akma_status akma_state_lock(int *lock, const char *folder, const char *name,
                                            akma_error *err);
void akma_state_unlock(int lock);

#endif
