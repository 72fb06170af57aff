/* What a modem answers to an AT command. */
#include "test/fuzz/fuzz.h"
#include "ue-client/card/at.h"

static void as_reply_to(const char *name, akma_bytes rest)
{
    size_t size = rest.len;
    akma_buf value = {0}, response = {0};
    akma_bytes line;
    akma_status st = AKMA_E_STATE;

    while (st == AKMA_E_STATE && akma_bytes_split(&rest, '\n', &line))
        st = akma_at_line(&value, akma_text(name), line, &(akma_error){0});
    FUZZ_REQUIRE(value.len <= size);
    if (akma_at_read_apdu(&response, akma_buf_bytes(&value)))
        FUZZ_REQUIRE(2 * response.len < value.len);
    akma_buf_free(&response);
    if (akma_at_read_crsm(&response, akma_buf_bytes(&value)))
        FUZZ_REQUIRE(response.len >= 2 && response.len < value.len);
    akma_buf_free(&response);
    akma_buf_free(&value);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    as_reply_to("+CCHO", AKMA_BYTES(data, size));
    as_reply_to("+CGLA", AKMA_BYTES(data, size));
    as_reply_to("+CRSM", AKMA_BYTES(data, size));
    return 0;
}
