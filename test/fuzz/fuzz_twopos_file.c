/* What 2POS stores: a key file's content, a device's enrolment, and the co-signer's set-up. */
#include "core/twopos/cosigner.h"
#include "core/twopos/enrolment.h"
#include "core/twopos/key.h"
#include "test/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const akma_bytes in = AKMA_BYTES(data, size);
    const akma_crypto *crypto = fuzz_crypto();
    uint8_t point[AKMA_2POS_POINT_LEN] = {2}; /* x = 0 is on the curve */
    akma_2pos_enrolment enrolment = {0};
    akma_2pos_cosigner cosigner = {0};
    akma_2pos_key key;
    akma_buf again = {0};

    if (akma_2pos_key_decode(crypto, &key, in, NULL) == AKMA_OK) {
        FUZZ_REQUIRE(akma_2pos_key_is(in));
        FUZZ_REQUIRE(akma_2pos_key_encode(crypto, &again, &key, NULL) == AKMA_OK);
        FUZZ_REQUIRE(akma_bytes_equal(akma_buf_bytes(&again), in));
    }
    if (akma_2pos_enrolment_load(&enrolment, crypto, in, NULL) == AKMA_OK)
        FUZZ_REQUIRE(enrolment.paillier.key.N.bits > 0 && enrolment.ticket.len == AKMA_SHA256_LEN);
    if (akma_2pos_cosigner_load(&cosigner, crypto, &(akma_key){0}, in, AKMA_ARRAY(point), NULL) ==
        AKMA_OK)
        FUZZ_REQUIRE(cosigner.aid.len == AKMA_2POS_HASH_LEN);
    akma_2pos_enrolment_clear(&enrolment);
    akma_2pos_cosigner_clear(&cosigner);
    akma_buf_free(&again);
    return 0;
}
