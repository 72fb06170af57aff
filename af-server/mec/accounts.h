/* The main server's users and their devices. Every call may block, and any number of instances may
 * share the store. Refusals are those of protocols 5A to 5C, and name no user. */
#ifndef AKMA_AF_SERVER_MEC_ACCOUNTS_H
#define AKMA_AF_SERVER_MEC_ACCOUNTS_H

#include "core/mec/message.h"
#include "support/store/store.h"

#define AKMA_MEC_MAX_DEVICES 64

extern const akma_schema akma_mec_schema;

typedef struct {
    akma_store *store;
    const akma_crypto *crypto;
    uint8_t password_cost; /* scrypt's N is 2 to this power */
    int64_t guesses;       /* wrong passwords in a row for one account... */
    int64_t guess_seconds; /* ...and then one in this time */
} akma_mec_accounts;

/* One user on one device. Wipe it with OPENSSL_cleanse. */
typedef struct {
    char user[AKMA_MEC_USER_SIZE];
    char device[AKMA_MEC_DEVICE_SIZE]; /* the H-ID */
    akma_key k_af;
    int64_t expiry;
    char profile[AKMA_MEC_PROFILE_SIZE];
    bool sets_profile;
} akma_mec_login;

/* Protocol 5A, option 1. AKMA_E_EXISTS. */
AKMA_MUST_CHECK akma_status akma_mec_sign_up(const akma_mec_accounts *accounts,
                                             const akma_mec_login *login, akma_bytes password,
                                             akma_error *err);

/* Protocol 5A, option 2. AKMA_E_FORBIDDEN or AKMA_E_RATE_LIMITED. */
AKMA_MUST_CHECK akma_status akma_mec_add_device(const akma_mec_accounts *accounts,
                                                const akma_mec_login *login, akma_bytes password,
                                                akma_error *err);

/* Protocol 5B: replaces the key of a known device. AKMA_E_FORBIDDEN. */
AKMA_MUST_CHECK akma_status akma_mec_sign_in(const akma_mec_accounts *accounts,
                                             const akma_mec_login *login, akma_error *err);

/* Step 11* of both: the device keeps its place in the account, but has no key. */
AKMA_MUST_CHECK akma_status akma_mec_forget_key(const akma_mec_accounts *accounts,
                                                const akma_mec_login *login, akma_error *err);

typedef struct {
    size_t count;
    struct {
        char h_id[AKMA_MEC_DEVICE_SIZE];
        uint8_t id[AKMA_MEC_DEVICE_ID_LEN];
        int64_t expiry; /* of its latest key */
    } at[AKMA_MEC_MAX_DEVICES];
} akma_mec_devices;

/* These three are for a device of the account, and otherwise AKMA_E_FORBIDDEN. They treat a
 * password as akma_mec_add_device does. An unknown id is AKMA_E_NOT_FOUND. */
AKMA_MUST_CHECK akma_status akma_mec_list_devices(const akma_mec_accounts *accounts,
                                                  const akma_mec_login *login,
                                                  akma_mec_devices *devices, akma_error *err);
AKMA_MUST_CHECK akma_status akma_mec_remove_device(const akma_mec_accounts *accounts,
                                                   const akma_mec_login *login, akma_bytes password,
                                                   const uint8_t id[AKMA_MEC_DEVICE_ID_LEN],
                                                   akma_error *err);
AKMA_MUST_CHECK akma_status akma_mec_change_password(const akma_mec_accounts *accounts,
                                                     const akma_mec_login *login,
                                                     akma_bytes password, akma_bytes fresh,
                                                     akma_error *err);

/* Fills in the rest of login from its user. AKMA_E_NOT_FOUND for an unknown user, and
 * AKMA_E_WRONG_KEY for a key that is unknown or has expired. */
AKMA_MUST_CHECK akma_status akma_mec_find_login(const akma_mec_accounts *accounts,
                                                akma_mec_login *login, const akma_token *key_id,
                                                akma_error *err);

#endif
