/* 5G-AKA (TS 33.501 6.1.3.2). A device that talks to the AUSF directly is never sent what is meant
 * for a serving network: HXRES* and K_SEAF. */
#include <openssl/crypto.h>

#include "home-network/ausf/ausf.h"
#include "home-network/module.h"

akma_status akma_5g_aka_read_resync(akma_hn_call *call, akma_resync **resync, akma_resync *room)
{
    const json_t *info = json_object_get(call->body, "resynchronizationInfo");
    *resync = info != NULL ? room : NULL;
    if (info == NULL)
        return AKMA_OK;
    akma_status st = akma_hn_hex(call, info, "rand", room->rand, sizeof room->rand);
    return st == AKMA_OK ? akma_hn_hex(call, info, "auts", room->auts, sizeof room->auts) : st;
}

void akma_5g_aka_expect(akma_auth *auth, const akma_auth_vector *vector)
{
    auth->result.k_ausf = vector->keys.k_ausf;
    akma_put_bytes(&auth->state, AKMA_ARRAY(vector->keys.res_star));
}

akma_status akma_5g_aka_judge(akma_hn_call *call, akma_auth *auth)
{
    uint8_t res_star[AKMA_RES_STAR_LEN];
    akma_status st = akma_hn_hex(call, call->body, "resStar", res_star, sizeof res_star);
    auth->succeeded =
        st == AKMA_OK && akma_bytes_equal(AKMA_ARRAY(res_star), akma_buf_bytes(&auth->state));
    return st;
}

static akma_status challenge(akma_hn_call *call, akma_auth *auth)
{
    akma_resync room, *resync;
    akma_auth_vector vector = {0};
    akma_status st = akma_5g_aka_read_resync(call, &resync, &room);
    if (st == AKMA_OK)
        st = akma_ausf_challenge(call, &auth->result, false, resync, &vector);
    if (st == AKMA_OK) {
        akma_5g_aka_expect(auth, &vector);
        st = akma_hn_put(call, "5gAuthData",
                         json_pack("{so so}", "rand", akma_json_of_hex(AKMA_ARRAY(vector.aka.rand)),
                                   "autn", akma_json_of_hex(AKMA_ARRAY(vector.aka.autn))));
    }
    OPENSSL_cleanse(&vector, sizeof vector);
    return st;
}

static akma_status verify(akma_hn_call *call, akma_auth *auth)
{
    akma_status st = akma_5g_aka_judge(call, auth);
    if (st == AKMA_OK && !auth->succeeded)
        return akma_hn_refuse(call, 403, "AUTHENTICATION_REJECTED",
                              "RES* is wrong; check the SIM's K and OPc");
    return st;
}

static const akma_auth_method METHOD = {
    .auth_type = AKMA_AUTH_5G_AKA, .start = challenge, .next = verify};

const akma_hn_module akma_5g_aka_module = {.method = &METHOD};
