/* The input is one header's value, given to each half of Profile 1. */
#include "test/fuzz/fuzz.h"
#include "tls-profiles/profile1/client.h"
#include "tls-profiles/profile1/server.h"

static const akma_call call = {.method = "GET", .target = "/"};

static void as_credentials(const char *value, const akma_key *key)
{
    static akma_profile1_server *server;
    akma_digest answer;

    if (server == NULL)
        FUZZ_REQUIRE(akma_profile1_server_new(&server, fuzz_crypto(), "af", NULL, NULL) == AKMA_OK);
    if (akma_profile1_parse(server, &answer, value, call.target, NULL) != AKMA_OK)
        return;
    /* No nonce has been given out. */
    FUZZ_REQUIRE(akma_profile1_check(server, &answer, key, call.method, call.body, NULL) !=
                 AKMA_OK);
    akma_digest_free(&answer);
}

static void as_challenge(const char *value, const akma_ue_key *key)
{
    akma_profile1_client client = {.crypto = fuzz_crypto(), .fqdn = "af", .allow_md5 = true};
    akma_header headers[] = {{"www-authenticate", value}, {"authentication-info", value}, {0}};
    akma_buf answer = {0};

    if (akma_profile1_accept(&client, headers, NULL) == AKMA_OK &&
        akma_profile1_answer(&client, &answer, key, &call, NULL) == AKMA_OK) {
        FUZZ_REQUIRE(strpbrk(akma_buf_text(&answer), "\r\n") == NULL);
        FUZZ_REQUIRE(akma_profile1_verify(&client, key, &call, &(akma_response){.headers = headers},
                                          NULL) != AKMA_OK);
    }
    akma_buf_free(&answer);
    akma_profile1_client_free(&client);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    akma_ue_key key = {0};
    akma_buf value = {0};

    akma_put_bytes(&value, AKMA_BYTES(data, size));
    as_credentials(akma_buf_text(&value), &key.key);
    as_challenge(akma_buf_text(&value), &key);
    akma_buf_free(&value);
    return 0;
}
