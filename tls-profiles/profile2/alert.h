/* The alerts by which a server tells a device why its key is refused (RFC 8446 section 6). Left to
 * themselves, the TLS libraries send one alert for every cause, or none. */
#ifndef AKMA_TLS_PROFILES_PROFILE2_ALERT_H
#define AKMA_TLS_PROFILES_PROFILE2_ALERT_H

#include "keys/psk.h"

enum {
    AKMA_ALERT_NOTHING_SHARED = 40, /* handshake_failure */
    AKMA_ALERT_FORBIDDEN = 49,      /* access_denied: a new key would not help */
    AKMA_ALERT_TROUBLE = 80,        /* internal_error */
    AKMA_ALERT_UNKNOWN_KEY = 115    /* unknown_psk_identity */
};

/* The octets of a fatal alert in the clear. */
/* clang-format off */
#define AKMA_ALERT_RECORD(alert) {21, 3, 3, 0, 2, 2, (alert)}
/* clang-format on */

/* For the status of a lookup that failed. */
static inline uint8_t akma_alert_for(akma_status status)
{
    if (status == AKMA_E_FORBIDDEN)
        return AKMA_ALERT_FORBIDDEN;
    return akma_status_blames_client(status) ? AKMA_ALERT_UNKNOWN_KEY : AKMA_ALERT_TROUBLE;
}

#endif
