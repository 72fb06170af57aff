#include "keys/psk.h"

akma_ua_id akma_psk_ua_id(uint16_t suite)
{
    return suite == AKMA_PSK_TLS13 ? AKMA_UA_ID_TLS13_PSK : akma_ua_id_of_suite(suite);
}

static akma_status get_fixed(void *self, uint16_t suite, const char *hint, akma_buf *identity,
                             akma_key *key, akma_error *err)
{
    const akma_fixed_psk *psk = self;

    (void)hint;
    if (suite != AKMA_PSK_TLS13)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED, "this key is for TLS 1.3, and the server is not");
    akma_put_bytes(identity, psk->identity);
    *key = psk->key;
    return AKMA_OK;
}

akma_psk_offer akma_psk_offer_fixed(akma_fixed_psk *psk)
{
    return (akma_psk_offer){psk, get_fixed};
}

bool akma_status_blames_client(akma_status status)
{
    return status == AKMA_E_MALFORMED || status == AKMA_E_TOO_LONG || status == AKMA_E_NOT_FOUND ||
           status == AKMA_E_EXPIRED || status == AKMA_E_FORBIDDEN;
}
