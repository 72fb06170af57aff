#include "tls-profiles/twopos/e2e.h"

char *akma_e2e_id(char out[AKMA_E2E_ID_SIZE], const uint8_t uid[AKMA_E2E_UID_LEN])
{
    akma_hex_encode(stpcpy(out, AKMA_E2E_ID_PREFIX), AKMA_BYTES(uid, AKMA_E2E_UID_LEN));
    return out;
}

akma_status akma_e2e_bind(akma_e2e_claim *claim, akma_stream *stream, akma_error *err)
{
    if (stream->credential != NULL)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "E2E-AKMA does not run over a pre-shared key");
    if (akma_stream_export(stream, "EXPORTER-Channel-Binding", akma_text(""), claim->binding,
                           sizeof claim->binding) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "E2E-AKMA needs TLS 1.3");
    return AKMA_OK;
}
