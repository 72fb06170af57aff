/* Passwords as scrypt hashes (RFC 7914), with r = 8 and p = 1. */
#ifndef AKMA_AF_SERVER_MEC_PASSWORD_H
#define AKMA_AF_SERVER_MEC_PASSWORD_H

#include "core/crypto.h"

#define AKMA_PASSWORD_MAX_COST 20

typedef struct {
    uint8_t cost; /* N is 2 to this power */
    uint8_t salt[16];
    uint8_t hash[32];
} akma_password;

AKMA_MUST_CHECK akma_status akma_password_make(const akma_crypto *crypto, akma_password *stored,
                                               uint8_t cost, akma_bytes password);

/* The stored form: the version, 2, and then the three members. */
void akma_put_password(akma_buf *buf, const akma_password *stored);
AKMA_MUST_CHECK bool akma_password_parse(akma_password *stored, akma_bytes bytes);

/* AKMA_E_BAD_MAC for another password. */
AKMA_MUST_CHECK akma_status akma_password_check(const akma_crypto *crypto,
                                                const akma_password *stored, akma_bytes password);

#endif
