/* The device's side of 5G-AKA (TS 33.501 6.1.3.2). */
#include <openssl/crypto.h>

#include "keys/ue/attach.h"

/* Asks for a challenge and gives it to the SIM. Takes *resync, if there is one, and with
 * AKMA_E_SYNC leaves the next there. */
static akma_status challenge(akma_attach *attach, akma_aka_vector *vector, json_t **resync,
                             akma_error *err)
{
    uint8_t rand[AKMA_RAND_LEN];
    uint8_t autn[AKMA_AUTN_LEN];
    uint8_t auts[AKMA_AUTS_LEN];
    akma_buf suci = {0};
    akma_status st = akma_attach_suci(attach, &suci, err);

    if (st == AKMA_OK)
        st = akma_attach_start(attach, "5G_AKA",
                               json_pack("{ss sO*}", "supiOrSuci", akma_buf_text(&suci),
                                         "resynchronizationInfo", *resync),
                               err);
    akma_buf_free(&suci);
    if (st != AKMA_OK)
        return st;

    const json_t *data = json_object_get(attach->reply, "5gAuthData");
    if (!akma_json_hex(data, "rand", rand, sizeof rand) ||
        !akma_json_hex(data, "autn", autn, sizeof autn))
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "the home network's challenge lacks RAND or AUTN");

    akma_narrate(attach->device, "received RAND and AUTN, %zu octets", sizeof rand + sizeof autn);
    st = akma_sim_authenticate(&attach->sim, vector, auts, rand, autn, err);
    if (st == AKMA_E_SYNC) {
        json_decref(*resync);
        *resync = json_pack("{so so}", "rand", akma_json_of_hex(AKMA_ARRAY(rand)), "auts",
                            akma_json_of_hex(AKMA_ARRAY(auts)));
    }
    return st;
}

static akma_status run(akma_attach *attach, akma_key *k_ausf, akma_error *err)
{
    akma_aka_vector vector = {0};
    akma_5g_aka keys = {0};
    json_t *resync = NULL;
    akma_status st = challenge(attach, &vector, &resync, err);

    if (st == AKMA_E_SYNC) {
        akma_narrate(attach->device, "SIM: the sequence number is old; resynchronising with AUTS");
        st = challenge(attach, &vector, &resync, err);
    }
    if (st == AKMA_OK &&
        akma_5g_aka_derive(attach->sim.crypto, &keys, &vector, attach->snn) != AKMA_OK)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_CRYPTO);
    if (st == AKMA_OK) {
        akma_narrate(attach->device, "SIM: AUTN is genuine and new; derived RES* and K_AUSF");
        akma_narrate(attach->device, "sending RES*, %zu octets", sizeof keys.res_star);
        st = akma_attach_confirm(
            attach, json_pack("{so}", "resStar", akma_json_of_hex(AKMA_ARRAY(keys.res_star))), err);
    }
    if (st == AKMA_OK)
        *k_ausf = keys.k_ausf;
    json_decref(resync);
    OPENSSL_cleanse(&vector, sizeof vector);
    OPENSSL_cleanse(&keys, sizeof keys);
    return st;
}

const akma_attach_method akma_attach_5g_aka = {"5g-aka", run, AKMA_NEEDS_AKA};
