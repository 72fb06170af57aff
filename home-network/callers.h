/* Who may make a call: by the caller's certificate, and by its access token. */
#ifndef AKMA_HOME_NETWORK_CALLERS_H
#define AKMA_HOME_NETWORK_CALLERS_H

#include "home-network/call.h"
#include "home-network/pins.h"

typedef struct {
    akma_pins ausf, nef, amf;
} akma_callers;

#define AKMA_CALLERS_INITIALIZER                                                     \
    {                                                                                \
        AKMA_PINS("ausf_certs"), AKMA_PINS("nef_certs"), AKMA_PINS("core.amf_certs") \
    }

/* On failure a list stays as it was. */
AKMA_MUST_CHECK akma_status akma_callers_load(akma_callers *callers, const akma_hn *hn,
                                              akma_error *err);
void akma_callers_free(akma_callers *callers);

/* The checks that need no body, and then the others. A failure has refused the call. A cleartext
 * listener checks no certificate. */
AKMA_MUST_CHECK akma_status akma_callers_screen(akma_callers *callers, akma_hn_call *call,
                                                const akma_hn_route *route);
AKMA_MUST_CHECK akma_status akma_callers_admit(akma_callers *callers, akma_hn_call *call,
                                               const akma_hn_route *route);

#endif
