/* Methods of primary authentication, as docs/reference/attach.md carries them. */
#ifndef AKMA_HOME_NETWORK_AUSF_METHOD_H
#define AKMA_HOME_NETWORK_AUSF_METHOD_H

#include "home-network/call.h"
#include "home-network/udm/udm.h"

#define AKMA_AUTH_STATE_MAX 2048

#define AKMA_AUTH_5G_AKA "5G_AKA"
#define AKMA_AUTH_EAP "EAP_AKA_PRIME"

typedef enum {
    AKMA_BY_LAB,  /* a device's own attach, with a SIM that we hold */
    AKMA_BY_CORE, /* the same, with the core's vectors */
    AKMA_BY_AMF
} akma_auth_origin;

/* What a UDM gives an AUSF (TS 33.501 6.1.3). Wipe it. */
typedef struct {
    bool is_eap;
    akma_aka_vector aka; /* rand and autn; for EAP-AKA', res too */
    akma_5g_aka keys;    /* for 5G-AKA */
    akma_key primes;     /* for EAP-AKA' */
} akma_auth_vector;

typedef struct {
    akma_auth_origin origin;
    akma_supi supi;
    char snn[AKMA_SNN_SIZE];
    akma_plmn plmn; /* for the A-KID; each is empty for the home network's own */
    char rid[AKMA_RID_SIZE];
    akma_key k_ausf;
    /* Of the challenge that was answered; each succeeds once, and never after a later one. A
     * method with no challenges of the UDM's gives 0, and must refuse a replay by itself. */
    uint64_t turn;
} akma_auth_result;

/* One authentication, as a step sees it. The AUSF wipes it. */
typedef struct {
    akma_auth_result result; /* kept between steps; a method sets k_ausf and turn */
    akma_buf state;          /* the method's own, kept between steps */
    bool succeeded;          /* set it once the device has proved its SIM */
    bool failed;             /* or this, to end with a message of the method's own */
} akma_auth;

/* Each step adds its members to call->reply, and call->state is its module's. The device holds the
 * sealed state, so it can repeat any step until one succeeds: allow no guess at a short secret. */
typedef struct {
    const char *auth_type;
    akma_status (*start)(akma_hn_call *call, akma_auth *auth);
    akma_status (*next)(akma_hn_call *call, akma_auth *auth);
    /* The device sends no supiOrSuci: start sets supi, and perhaps plmn and rid. */
    bool finds_subscriber;
} akma_auth_method;

/* The pieces below also serve a method with routes of its own. Where the device is at fault, they
 * have refused the call. */

/* Sets supi, snn, plmn and rid from the body's supiOrSuci and servingNetworkName. A SUCI that is
 * left for the core to open leaves supi empty. */
AKMA_MUST_CHECK akma_status akma_ausf_identify(akma_hn_call *call, akma_auth_result *result);

/* Draws a vector for result's subscriber, from our store or else from the core, and sets
 * result->turn. resync may be NULL. */
AKMA_MUST_CHECK akma_status akma_ausf_challenge(akma_hn_call *call, akma_auth_result *result,
                                                bool for_eap, const akma_resync *resync,
                                                akma_auth_vector *vector);

#endif
