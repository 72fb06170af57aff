/* The stored accounts: a UID, a public key and a tag, and nothing that two
 * accounts could share, not even a time. The calls block. */
#ifndef AKMA_AF_SERVER_E2E_ACCOUNTS_H
#define AKMA_AF_SERVER_E2E_ACCOUNTS_H

#include "support/cli.h"
#include "support/store/store.h"
#include "tls-profiles/twopos/e2e.h"

extern const akma_schema akma_e2e_accounts_schema;

/* AKMA_E_EXISTS if the claim's UID is taken. */
AKMA_MUST_CHECK akma_status akma_e2e_account_add(akma_store *store, const akma_e2e_claim *claim,
                                                 const uint8_t tag[AKMA_TAG_LEN], akma_error *err);

/* Sets the claim's public key from its UID. AKMA_E_NOT_FOUND. */
AKMA_MUST_CHECK akma_status akma_e2e_account_find(akma_store *store, akma_e2e_claim *claim,
                                                  akma_error *err);

/* `akma-af e2e-accounts` */
extern const akma_cli akma_e2e_accounts_cli;

#endif
