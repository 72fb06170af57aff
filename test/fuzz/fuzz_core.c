/* What a 5G core sends: the replies of its NRF and UDM, and access tokens. */
#include <openssl/evp.h>

#include "core/codec.h"
#include "home-network/5gc/token.h"
#include "home-network/5gc/vector.h"
#include "test/fuzz/fuzz.h"

static void require_visible(const char *text)
{
    for (; *text != '\0'; text++)
        FUZZ_REQUIRE(*text >= ' ' && *text <= '~');
}

static void as_nrf_reply(const akma_response *response, bool cleartext)
{
    akma_routes *routes;
    akma_buf authorization = {0};
    int64_t seconds;

    if (akma_search_read(&routes, &seconds, response, &akma_nf_udm, cleartext, NULL) == AKMA_OK) {
        FUZZ_REQUIRE(response->status == 200 && seconds > 0 && routes->count > 0);
        for (size_t i = 0; i < routes->count; i++) {
            FUZZ_REQUIRE(cleartext || routes->items[i].root.tls);
            FUZZ_REQUIRE(strchr(routes->items[i].root.target, '?') == NULL);
            require_visible(routes->items[i].root.authority);
            require_visible(routes->items[i].root.target);
        }
    }
    akma_routes_release(routes);
    if (akma_token_read(&authorization, &seconds, response, NULL) == AKMA_OK)
        FUZZ_REQUIRE(response->status == 200 && seconds > 0 && authorization.len > 0);
    require_visible(akma_buf_text(&authorization));
    akma_buf_free(&authorization);
}

static void as_udm_reply(const akma_response *response, const char *name)
{
    akma_auth_vector vector;
    akma_auth_result result = {0};
    char gpsi[AKMA_SUPI_SIZE] = "";
    const char *cause;

    if (akma_vector_read(fuzz_crypto(), &vector, &result, response, name, true, &cause, NULL) ==
        AKMA_OK)
        FUZZ_REQUIRE(response->status == 200 &&
                     strcmp(result.supi.text, "imsi-001010000000001") == 0);
    FUZZ_REQUIRE(cause == NULL || response->status / 100 == 4);
    akma_gpsi_read(gpsi, akma_buf_bytes(&response->body));
    require_visible(gpsi);
}

/* No input is signed by these keys. As claims, it goes round the signature. */
static void as_token(akma_bytes text)
{
    static akma_token_keys keys = {.lock = PTHREAD_RWLOCK_INITIALIZER};
    const akma_token_use use = {&akma_nf_aanf, "id", "localhost", 1000};
    akma_buf claims = {0};

    if (keys.keys[0] == NULL) {
        keys.keys[0] = EVP_PKEY_Q_keygen(fuzz_crypto()->libctx, NULL, "EC", "P-256");
        keys.keys[1] = EVP_PKEY_Q_keygen(fuzz_crypto()->libctx, NULL, "RSA", (size_t)2048);
    }
    FUZZ_REQUIRE(keys.keys[0] != NULL && keys.keys[1] != NULL);
    FUZZ_REQUIRE(akma_token_check(fuzz_crypto(), &keys, text, &use, NULL) != AKMA_OK);
    akma_put_base64(&claims, AKMA_BASE64URL, text);
    if (akma_claims_check(akma_buf_bytes(&claims), &use, NULL) == AKMA_OK)
        FUZZ_REQUIRE(memmem(text.data, text.len, "naanf-akma", 10) ||
                     memchr(text.data, '\\', text.len));
    akma_buf_free(&claims);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const int statuses[] = {200, 200, 401, 403, 404};
    akma_response response = {0};

    akma_put_bytes(&response.body, AKMA_BYTES(data, size));
    for (size_t i = 0; i < AKMA_COUNT(statuses); i++) {
        response.status = statuses[i];
        as_nrf_reply(&response, i & 1);
        as_udm_reply(&response, i & 1 ? "imsi-001010000000001" : "suci-0-001-01-0-0-0-0000000001");
    }
    as_token(AKMA_BYTES(data, size));
    if (akma_snn_is_valid(akma_buf_text(&response.body)))
        FUZZ_REQUIRE(strlen(akma_buf_text(&response.body)) < AKMA_SNN_SIZE);
    akma_response_free(&response);
    return 0;
}
