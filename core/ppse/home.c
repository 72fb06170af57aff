#include "core/ppse/home.h"

#include <openssl/crypto.h>

/* The separation bit of TS 33.102 Annex H, which every 5G vector has. */
#define AMF_FIRST_OCTET 0x80

akma_status akma_ppse_home_register(const akma_crypto *crypto, akma_ppse_registered *reply,
                                    uint8_t simcode[AKMA_PPSE_TAG_LEN], const uint8_t *k,
                                    const akma_ppse_registration *registration, int64_t now_ms)
{
    akma_ppse_registration expected = *registration;
    akma_buf sealed = {0};
    akma_key key;
    akma_status st = akma_ppse_check_window(registration->t_ue, now_ms);

    if (st == AKMA_OK)
        st = akma_ppse_sign_registration(crypto, &expected, k);
    if (st == AKMA_OK &&
        !akma_bytes_equal(AKMA_PPSE_BYTES(&expected), AKMA_PPSE_BYTES(registration)))
        st = AKMA_E_BAD_MAC;
    if (st == AKMA_OK)
        st = akma_random(crypto, simcode, AKMA_PPSE_TAG_LEN);
    if (st == AKMA_OK)
        st = akma_ppse_registration_key(crypto, &key, registration, k);
    if (st == AKMA_OK)
        st = akma_seal(crypto, &sealed, &key, (akma_bytes){0},
                       AKMA_BYTES(simcode, AKMA_PPSE_TAG_LEN));
    if (st == AKMA_OK)
        memcpy(reply, sealed.data, sizeof *reply);
    akma_buf_free(&sealed);
    OPENSSL_cleanse(&key, sizeof key);
    return st;
}

akma_status akma_ppse_home_answer(const akma_crypto *crypto, akma_ppse_run *run,
                                  const akma_ppse_subscriber *subscriber,
                                  const akma_ppse_forwarded *forwarded, int64_t now_ms)
{
    const akma_ppse_request *request = &forwarded->request;
    uint8_t simcode[AKMA_PPSE_TAG_LEN];
    akma_status st = akma_ppse_check_window(request->t_ue, now_ms);

    *run = (akma_ppse_run){.request = *request, .vector.amf = {AMF_FIRST_OCTET}};
    akma_ppse_simcode_of(simcode, request);
    if (st == AKMA_OK)
        st = akma_ppse_derive_run(crypto, run, subscriber, simcode, forwarded->lai);
    /* One comparison covers the paper's three checks: of the SUCI, MAC_UE and S_UE. */
    if (st == AKMA_OK &&
        !akma_bytes_equal(AKMA_PPSE_BYTES(&run->request), AKMA_PPSE_BYTES(request)))
        st = AKMA_E_BAD_MAC;
    if (st != AKMA_OK)
        OPENSSL_cleanse(run, sizeof *run);
    return st;
}
