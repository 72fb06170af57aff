/* Profile 1 (TS 33.535 B.1.2): HTTP Digest inside certificate TLS. What both roles share. */
#ifndef AKMA_TLS_PROFILES_PROFILE1_COMMON_H
#define AKMA_TLS_PROFILES_PROFILE1_COMMON_H

#include "core/codec.h"

#define AKMA_PROFILE1_PRODUCT "3gpp-akma"
/* The AF's FQDN follows. */
#define AKMA_PROFILE1_REALM "3GPP-bootstrapping-akma@"

#define AKMA_PROFILE1_PASSWORD_SIZE AKMA_BASE64_SIZE(AKMA_KEY_LEN)

/* The Digest password for K_AF, as a string in room, which the caller wipes. */
static inline akma_bytes akma_profile1_password(char room[AKMA_PROFILE1_PASSWORD_SIZE],
                                                const akma_key *k_af)
{
    return akma_text(akma_base64_encode(room, AKMA_BASE64, akma_key_bytes(k_af)));
}

#endif
