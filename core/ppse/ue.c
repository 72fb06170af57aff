#include "core/ppse/ue.h"

#include <openssl/crypto.h>

akma_status akma_ppse_register_begin(const akma_crypto *crypto,
                                     akma_ppse_registration *registration, const uint8_t *k,
                                     int64_t time_ms)
{
    akma_status st = akma_random(crypto, registration->rn, sizeof registration->rn);

    akma_ppse_set_time(registration->t_ue, time_ms);
    return st == AKMA_OK ? akma_ppse_sign_registration(crypto, registration, k) : st;
}

akma_status akma_ppse_register_finish(const akma_crypto *crypto, uint8_t simcode[AKMA_PPSE_TAG_LEN],
                                      const akma_ppse_registration *registration, const uint8_t *k,
                                      const akma_ppse_registered *reply)
{
    akma_buf plain = {0};
    akma_key key;
    akma_status st = akma_ppse_registration_key(crypto, &key, registration, k);

    if (st == AKMA_OK)
        st = akma_unseal(crypto, &plain, &key, (akma_bytes){0}, AKMA_PPSE_BYTES(reply));
    if (st == AKMA_OK)
        memcpy(simcode, plain.data, AKMA_PPSE_TAG_LEN);
    akma_buf_free(&plain);
    OPENSSL_cleanse(&key, sizeof key);
    return st;
}

akma_status akma_ppse_phase1_begin(const akma_crypto *crypto, akma_ppse_run *run,
                                   const akma_ppse_subscriber *subscriber,
                                   const uint8_t simcode[AKMA_PPSE_TAG_LEN],
                                   const uint8_t lai[AKMA_PPSE_LAI_LEN], int64_t time_ms)
{
    *run = (akma_ppse_run){0};
    akma_ppse_set_time(run->request.t_ue, time_ms);

    akma_status st = akma_random(crypto, run->request.v_ue, sizeof run->request.v_ue);
    return st == AKMA_OK ? akma_ppse_derive_run(crypto, run, subscriber, simcode, lai) : st;
}

static akma_status check_challenge(const akma_crypto *crypto, const akma_ppse_challenge *challenge,
                                   akma_ppse_phase phase, const akma_ppse_delegation *delegation,
                                   const uint8_t t_ue[AKMA_PPSE_TIME_LEN])
{
    akma_ppse_challenge expected = *challenge;
    akma_status st = akma_ppse_sign_challenge(crypto, &expected, phase, delegation, t_ue);

    if (st != AKMA_OK)
        return st;
    if (!akma_bytes_equal(AKMA_PPSE_BYTES(&expected), AKMA_PPSE_BYTES(challenge)))
        return AKMA_E_BAD_MAC;
    return akma_ppse_check_window(challenge->t_sn, akma_ppse_time(t_ue));
}

akma_status akma_ppse_phase1_finish(const akma_crypto *crypto, const akma_ppse_run *run,
                                    const akma_ppse_challenge *challenge)
{
    return check_challenge(crypto, challenge, AKMA_PPSE_PHASE_1, &run->vector.delegation,
                           run->request.t_ue);
}

akma_status akma_ppse_phase2_begin(const akma_crypto *crypto, akma_ppse_renewal *renewal,
                                   const akma_ppse_delegation *delegation,
                                   const uint8_t handle[AKMA_PPSE_BLOCK_LEN],
                                   const uint8_t lai[AKMA_PPSE_LAI_LEN], int64_t time_ms)
{
    memcpy(renewal->handle, handle, sizeof renewal->handle);
    akma_ppse_set_time(renewal->t_ue, time_ms);
    return akma_ppse_sign_renewal(crypto, renewal, delegation, lai);
}

akma_status akma_ppse_phase2_finish(const akma_crypto *crypto, akma_ppse_session *session,
                                    const akma_ppse_delegation *delegation,
                                    const akma_ppse_renewal *renewal,
                                    const akma_ppse_challenge *challenge)
{
    akma_status st =
        check_challenge(crypto, challenge, AKMA_PPSE_PHASE_2, delegation, renewal->t_ue);

    return st == AKMA_OK ? akma_ppse_derive_session(crypto, session, delegation, challenge) : st;
}
