/* 5G-AKA (TS 33.501 6.1.3.2). The device talks to the AUSF directly, so it is never sent what is
 * meant for a serving network: HXRES* and K_SEAF. */
#include <openssl/crypto.h>

#include "home-network/ausf/ausf.h"
#include "home-network/module.h"

static akma_status read_resync(akma_hn_call *call, const json_t *info, akma_resync *resync)
{
    akma_status st = akma_hn_hex(call, info, "rand", resync->rand, sizeof resync->rand);
    return st == AKMA_OK ? akma_hn_hex(call, info, "auts", resync->auts, sizeof resync->auts) : st;
}

static akma_status challenge(akma_hn_call *call, akma_auth *auth)
{
    const json_t *info = json_object_get(call->body, "resynchronizationInfo");
    akma_resync resync;
    akma_aka_vector vector = {0};
    akma_5g_aka derived = {0};
    akma_status st = info != NULL ? read_resync(call, info, &resync) : AKMA_OK;
    if (st == AKMA_OK)
        st = akma_ausf_challenge(call, &auth->result, info != NULL ? &resync : NULL, &vector);
    if (st == AKMA_OK)
        st = akma_5g_aka_derive(call->hn->crypto, &derived, &vector, auth->result.snn);
    if (st == AKMA_OK) {
        auth->result.k_ausf = derived.k_ausf;
        akma_put_bytes(&auth->state, AKMA_ARRAY(derived.res_star));
        st = akma_hn_put(call, "5gAuthData",
                         json_pack("{so so}", "rand", akma_json_of_hex(AKMA_ARRAY(vector.rand)),
                                   "autn", akma_json_of_hex(AKMA_ARRAY(vector.autn))));
    }
    OPENSSL_cleanse(&vector, sizeof vector);
    OPENSSL_cleanse(&derived, sizeof derived);
    return st;
}

static akma_status verify(akma_hn_call *call, akma_auth *auth)
{
    uint8_t res_star[AKMA_RES_STAR_LEN];
    akma_status st = akma_hn_hex(call, call->body, "resStar", res_star, sizeof res_star);
    if (st != AKMA_OK)
        return st;
    if (!akma_bytes_equal(AKMA_ARRAY(res_star), akma_buf_bytes(&auth->state)))
        return akma_hn_refuse(call, 403, "AUTHENTICATION_REJECTED",
                              "RES* is wrong; check the SIM's K and OPc");
    auth->succeeded = true;
    return AKMA_OK;
}

static const akma_auth_method METHOD = {.auth_type = "5G_AKA", .start = challenge, .next = verify};

const akma_hn_module akma_5g_aka_module = {.method = &METHOD};
