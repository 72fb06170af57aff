#include "core/ppse/serving.h"

void akma_ppse_serving_forward(akma_ppse_forwarded *forwarded, const akma_ppse_request *request,
                               const uint8_t lai[AKMA_PPSE_LAI_LEN])
{
    forwarded->request = *request;
    memcpy(forwarded->lai, lai, sizeof forwarded->lai);
}

static akma_status make_challenge(const akma_crypto *crypto, akma_ppse_challenge *challenge,
                                  akma_ppse_phase phase, const akma_ppse_vector *vector,
                                  const uint8_t t_ue[AKMA_PPSE_TIME_LEN], int64_t now_ms)
{
    akma_status st = akma_random(crypto, challenge->rand_sn, sizeof challenge->rand_sn);

    if (st != AKMA_OK)
        return st;
    akma_ppse_set_time(challenge->t_sn, now_ms);
    memcpy(challenge->amf, vector->amf, sizeof challenge->amf);
    return akma_ppse_sign_challenge(crypto, challenge, phase, &vector->delegation, t_ue);
}

akma_status akma_ppse_serving_challenge(const akma_crypto *crypto, akma_ppse_challenge *challenge,
                                        const akma_ppse_vector *vector,
                                        const akma_ppse_request *request, int64_t now_ms)
{
    return make_challenge(crypto, challenge, AKMA_PPSE_PHASE_1, vector, request->t_ue, now_ms);
}

akma_status akma_ppse_serving_renew(const akma_crypto *crypto, akma_ppse_challenge *challenge,
                                    akma_ppse_session *session, const akma_ppse_vector *vector,
                                    const akma_ppse_renewal *renewal,
                                    const uint8_t lai[AKMA_PPSE_LAI_LEN], int64_t now_ms)
{
    akma_ppse_renewal expected = *renewal;
    akma_status st = akma_ppse_check_window(renewal->t_ue, now_ms);

    if (st == AKMA_OK)
        st = akma_ppse_sign_renewal(crypto, &expected, &vector->delegation, lai);
    if (st == AKMA_OK && !akma_bytes_equal(AKMA_PPSE_BYTES(&expected), AKMA_PPSE_BYTES(renewal)))
        st = AKMA_E_BAD_MAC;
    if (st == AKMA_OK)
        st = make_challenge(crypto, challenge, AKMA_PPSE_PHASE_2, vector, renewal->t_ue, now_ms);
    if (st == AKMA_OK)
        st = akma_ppse_derive_session(crypto, session, &vector->delegation, challenge);
    return st;
}
