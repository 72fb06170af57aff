/* The device's side of protocols 5A and 5B, and what it keeps of them. */
#ifndef AKMA_UE_CLIENT_MEC_ACCOUNT_H
#define AKMA_UE_CLIENT_MEC_ACCOUNT_H

#include "core/pe/kem.h"
#include "ue-client/mec/mobile.h"

/* Wipe it with OPENSSL_cleanse. */
typedef struct {
    char user[AKMA_MEC_USER_SIZE];
    akma_key k_af;
    int64_t expiry;
    int64_t renew_at; /* halfway there */
    uint8_t suite;    /* of EK */
    uint8_t ek[AKMA_KEM_PUBLIC_MAX];
    size_t ek_len;
} akma_membership;

typedef struct {
    const char *option;
    const char *user;
    const char *password;     /* or NULL */
    const char *profile;      /* or NULL to leave it */
    const char *new_password; /* or NULL */
    const char *device;       /* or NULL */
} akma_login;

/* For "signup", "add-device" or "signin": runs the protocol, checks the MAC over EK, and stores the
 * outcome. */
AKMA_MUST_CHECK akma_status akma_membership_get(const akma_mobile *mobile, akma_membership *member,
                                                const akma_login *login, akma_error *err);

/* For "devices", "remove-device" or "change-password", as the stored user. answer may be NULL. */
AKMA_MUST_CHECK akma_status akma_membership_manage(const akma_mobile *mobile, akma_login login,
                                                   json_t **answer, akma_error *err);

/* AKMA_E_NOT_FOUND if this device has never signed in. */
AKMA_MUST_CHECK akma_status akma_membership_load(const akma_mobile *mobile, akma_membership *member,
                                                 akma_error *err);

/* Runs use with the stored membership. If its key has expired, or use gives AKMA_E_WRONG_KEY, signs
 * in once and runs it with the new one. It also tries that first if the key is due for renewal,
 * since a session ends with the key that it came from. */
typedef akma_status akma_membership_fn(const akma_membership *member, void *arg, akma_error *err);
AKMA_MUST_CHECK akma_status akma_membership_use(const akma_mobile *mobile, akma_membership_fn *use,
                                                void *arg, akma_error *err);

#endif
