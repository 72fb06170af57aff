#include "core/sap/smf.h"

static akma_status parse_request(akma_sap_grant *grant, akma_bytes plain, int64_t now)
{
    akma_reader in = akma_reader_of(plain);
    akma_bytes spid;
    uint64_t time;

    if (!akma_read_vec8(&in, &spid) || !akma_read_copy(&in, grant->sid, sizeof grant->sid) ||
        !akma_read_copy(&in, grant->secret_hash, sizeof grant->secret_hash) ||
        !akma_read_u64(&in, &time) || in.left != 0 || akma_fqdn_parse(grant->spid, spid) != AKMA_OK)
        return AKMA_E_MALFORMED;
    grant->expiry = now + AKMA_SAP_GRANT_SECONDS;
    if (time > (uint64_t)grant->expiry || (int64_t)time < now - AKMA_SAP_GRANT_SECONDS)
        return AKMA_E_EXPIRED;
    return AKMA_OK;
}

akma_status akma_sap_smf_read(const akma_crypto *crypto, akma_sap_grant *grant,
                              const akma_sap_access *access, akma_bytes message, int64_t now)
{
    akma_buf plain = {0};
    akma_status st = akma_sap_open(crypto, &plain, &access->k_amf, 1, access->handle, message);

    *grant = (akma_sap_grant){0};
    if (st == AKMA_OK)
        st = parse_request(grant, akma_buf_bytes(&plain), now);
    akma_buf_free(&plain);
    return st;
}

akma_status akma_sap_smf_answer(const akma_crypto *crypto, akma_buf *out,
                                const akma_sap_access *access, const akma_sap_grant *grant,
                                const akma_sap_service_key *service, EVP_PKEY *signing_key)
{
    akma_buf plain = {0};

    akma_put_uint(&plain, 1, service->suite);
    akma_put_vec16(&plain, service->public_key);

    akma_status st = akma_sap_grant_sign(crypto, &plain, grant, signing_key);
    if (st == AKMA_OK)
        st = akma_sap_seal(crypto, out, &access->k_amf, 2, grant->sid, akma_buf_bytes(&plain));
    akma_buf_free(&plain);
    return st;
}
