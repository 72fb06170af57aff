/* A client's Host, and the URLs in an upstream's headers. A URL either stays as it is or moves to
 * the service, and never to another host. */
#include "af-server/proxy/names.h"
#include "support/names.h"
#include "test/fuzz/fuzz.h"

#define SERVICE "https://af.example:8443/"

static void check_urls(const akma_proxy_names *names, const char *text)
{
    for (const char *const *name = AKMA_NAMES("location", "refresh", "link"); *name != NULL;
         name++) {
        akma_buf out = {0};

        if (akma_put_own_urls(&out, names, "af.example:8443", (akma_header){*name, text})) {
            const char *value = akma_buf_text(&out), *moved = strstr(value, SERVICE);

            FUZZ_REQUIRE(strlen(value) == out.len);
            FUZZ_REQUIRE(strcmp(value, text) == 0 ||
                         (strcmp(*name, "location") == 0 ? moved == value : moved != NULL));
        }
        akma_buf_free(&out);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    akma_proxy_names names = {
        .upstream = {.address = {"127.0.0.1", 8080}, .authority = "127.0.0.1:8080"},
        .keep_host = size % 2 == 0,
        .own = {"af.example"}};
    char *text = strndup((const char *)data, size);

    FUZZ_REQUIRE(text != NULL);
    FUZZ_REQUIRE(!akma_proxy_is_own(&names, text, -1) || strcasestr(text, "af.example") != NULL);
    check_urls(&names, text);
    memcpy(names.upstream.target, "/app", sizeof "/app");
    check_urls(&names, text);
    free(text);
    return 0;
}
