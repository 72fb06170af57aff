/* The three Digest headers. Credentials that can be written out must read back the same. */
#include "core/digest.h"
#include "test/fuzz/fuzz.h"

static void write_and_read_back(const akma_digest *digest)
{
    akma_buf header = {0};
    akma_digest again;

    akma_put_digest_credentials(&header, digest);
    if (header.status == AKMA_OK && header.len <= AKMA_DIGEST_HEADER_MAX) {
        FUZZ_REQUIRE(akma_digest_parse_credentials(&again, akma_buf_bytes(&header)) == AKMA_OK);
        FUZZ_REQUIRE(strcmp(again.username, digest->username) == 0 &&
                     strcmp(again.uri, digest->uri) == 0 &&
                     akma_digest_count(&again) == akma_digest_count(digest));
        akma_digest_free(&again);
    }
    akma_buf_free(&header);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    akma_bytes in = AKMA_BYTES(data, size);
    char hex[AKMA_DIGEST_HEX_SIZE];
    akma_digest digest;

    if (akma_digest_parse_credentials(&digest, in) == AKMA_OK) {
        akma_status st = akma_digest_response(fuzz_crypto(), hex, &digest, in, "GET", in);

        FUZZ_REQUIRE(st == AKMA_OK || st == AKMA_E_UNSUPPORTED);
        write_and_read_back(&digest);
        akma_digest_free(&digest);
    }
    if (akma_digest_parse_info(&digest, in) == AKMA_OK)
        akma_digest_free(&digest);
    while (akma_digest_next_challenge(&digest, &in) == AKMA_OK) {
        FUZZ_REQUIRE(digest.qop != NULL || !akma_digest_offers(digest.qop, "auth"));
        akma_digest_free(&digest);
    }
    return 0;
}
