/* A balancer's header. What is accepted does not depend on what follows it. */
#include "support/net/proxy_header.h"
#include "test/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct in6_addr client = {0}, again = {0};
    size_t len = akma_proxy_header_read(AKMA_BYTES(data, size), &client);

    FUZZ_REQUIRE(len <= size);
    if (len > 0) {
        FUZZ_REQUIRE(akma_proxy_header_read(AKMA_BYTES(data, len), &again) == len);
        FUZZ_REQUIRE(memcmp(&client, &again, sizeof client) == 0);
        FUZZ_REQUIRE(akma_proxy_header_read(AKMA_BYTES(data, len - 1), &again) == 0);
    }
    return 0;
}
