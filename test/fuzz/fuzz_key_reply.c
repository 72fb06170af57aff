#include "keys/af/message.h"
#include "test/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const akma_key no_key;

    for (int i = 0; i < 4; i++) {
        akma_credential found;
        int http_status = i & 1 ? 200 : 403;

        if (akma_key_reply_read(&found, http_status, AKMA_BYTES(data, size), i & 2, 1000, NULL) !=
            AKMA_OK) {
            FUZZ_REQUIRE(found.peer[0] == '\0' && memcmp(&found.key, &no_key, sizeof no_key) == 0);
            continue;
        }
        FUZZ_REQUIRE(http_status == 200 && found.expiry > 1000 && found.peer[0] != '\0');
        for (const char *c = found.peer; *c != '\0'; c++)
            FUZZ_REQUIRE(*c > ' ' && *c <= '~');
    }
    return 0;
}
