/* A device's E2E-AKMA account at one service: a UID and a 2POS key that no other account shares. */
#ifndef AKMA_UE_CLIENT_E2E_ACCOUNT_H
#define AKMA_UE_CLIENT_E2E_ACCOUNT_H

#include "keys/ue/device.h"
#include "support/file.h"
#include "tls-profiles/twopos/e2e.h"

typedef struct {
    const akma_device *device;
    char fqdn[AKMA_FQDN_SIZE];
    char path[PATH_MAX];
    akma_e2e_claim claim;
    akma_buf key; /* PEM */
} akma_account;

/* Replaces account with the stored one for this host and user id, which is the setting if NULL.
 * After AKMA_E_NOT_FOUND it is ready to be given a key. Free it even after a failure. */
AKMA_MUST_CHECK akma_status akma_account_find(akma_account *account, const akma_device *device,
                                              const char *host, const char *user_id,
                                              akma_error *err);
/* Never replaces a stored one. */
AKMA_MUST_CHECK akma_status akma_account_save(const akma_account *account, akma_error *err);
void akma_account_free(akma_account *account);

/* Appends the signature of the claim, made through the provider like any other program's. */
AKMA_MUST_CHECK akma_status akma_account_sign(const akma_account *account, akma_buf *signature,
                                              akma_e2e_purpose purpose, akma_error *err);

#endif
