/* URLs, addresses and queries. What is accepted is safe in a request, and reads back the same. */
#include "support/http/fields.h"
#include "support/net/address.h"
#include "test/fuzz/fuzz.h"

static void check_address(const akma_address *address)
{
    char text[AKMA_ADDRESS_SIZE];
    akma_address again;

    FUZZ_REQUIRE(akma_address_parse(&again, akma_address_text(text, address), NULL) == AKMA_OK);
    FUZZ_REQUIRE(strcmp(again.host, address->host) == 0 && again.port == address->port);
}

static void check_query(const char *text)
{
    akma_buf query = {0}, value = {0};

    if (akma_query_find(&value, text, "a") == AKMA_OK)
        FUZZ_REQUIRE(strlen(akma_buf_text(&value)) == value.len);
    akma_buf_free(&value);
    akma_put_bytes(&query, akma_text("aa=1&a="));
    akma_put_percent(&query, akma_text(text));
    FUZZ_REQUIRE(akma_query_find(&value, akma_buf_text(&query), "a") == AKMA_OK);
    FUZZ_REQUIRE(strcmp(akma_buf_text(&value), text) == 0);
    akma_buf_free(&value);
    akma_buf_free(&query);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = strndup((const char *)data, size);
    akma_address address;
    akma_url url;

    FUZZ_REQUIRE(text != NULL);
    if (akma_address_parse(&address, text, NULL) == AKMA_OK)
        check_address(&address);
    if (akma_url_parse(&url, text, NULL) == AKMA_OK) {
        check_address(&url.address);
        FUZZ_REQUIRE(akma_http_is_target(akma_text(url.target)));
        FUZZ_REQUIRE(akma_http_is_authority(url.authority));
    }
    check_query(text);
    free(text);
    return 0;
}
