/* A 2POS message, given to the party that awaits one of its type. Every session has fresh nonces,
 * so no input can be its M2, M3 or M4; and a refusal never comes with a reply. */
#include "core/twopos/account.h"
#include "test/fuzz/fuzz.h"
#include "test/twopos/stored.h"

static stored_parties parties;

static void to_cosigner(akma_2pos_session *session, akma_bytes in, bool may_pass)
{
    akma_buf reply = {0};
    bool passed = akma_2pos_answer(session, &reply, in, 0, NULL) == AKMA_OK;

    FUZZ_REQUIRE(passed == (reply.len > 0) && (may_pass || !passed));
    akma_buf_free(&reply);
}

/* Runs an honest signature up to the message of this type. */
static void within_signature(akma_2pos_session *session, akma_bytes in)
{
    akma_buf m1 = {0}, m2 = {0}, m3 = {0}, out = {0};
    akma_2pos_signer *signer;

    FUZZ_REQUIRE(akma_2pos_signer_new(&signer, &parties.enrolment, NULL) == AKMA_OK);
    FUZZ_REQUIRE(akma_2pos_signer_start(signer, &m1, &parties.key, akma_text("z"), NULL) ==
                 AKMA_OK);
    if (in.data[0] == AKMA_2POS_M2)
        FUZZ_REQUIRE(akma_2pos_signer_reveal(signer, &out, in, NULL) != AKMA_OK);
    else
        FUZZ_REQUIRE(akma_2pos_answer(session, &m2, akma_buf_bytes(&m1), 0, NULL) == AKMA_OK);
    if (in.data[0] == AKMA_2POS_M3)
        to_cosigner(session, in, false);
    if (in.data[0] == AKMA_2POS_M4) {
        FUZZ_REQUIRE(akma_2pos_signer_reveal(signer, &m3, akma_buf_bytes(&m2), NULL) == AKMA_OK);
        FUZZ_REQUIRE(akma_2pos_signer_finish(signer, &out, in, NULL) != AKMA_OK);
    }
    FUZZ_REQUIRE(out.len == 0);
    akma_2pos_signer_free(signer);
    akma_buf_free(&m1);
    akma_buf_free(&m2);
    akma_buf_free(&m3);
}

static void to_new_device(akma_bytes in)
{
    const akma_e2e_claim claim = {.fqdn = "other.example"};
    akma_2pos_enrolment enrolment = {0};
    akma_buf request = {0};

    FUZZ_REQUIRE(akma_e2e_tag_check(fuzz_crypto(), &claim, in,
                                    AKMA_ARRAY(parties.enrolment.tag_key), NULL) != AKMA_OK);
    if (akma_2pos_enrol_start(&enrolment, fuzz_crypto(), &request, STORED_SUPI, in, NULL, NULL) !=
        AKMA_OK)
        FUZZ_REQUIRE(request.len == 0);
    akma_2pos_enrolment_clear(&enrolment);
    akma_buf_free(&request);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    const akma_bytes in = AKMA_BYTES(data, size);
    akma_2pos_session *session;

    if (parties.enrolment.supi == NULL)
        load_stored(&parties, fuzz_crypto());
    FUZZ_REQUIRE((session = akma_2pos_session_new(&parties.cosigner, STORED_SUPI)) != NULL);
    if (size > 0 && data[0] >= AKMA_2POS_M2 && data[0] <= AKMA_2POS_M4) {
        within_signature(session, in);
    } else {
        to_cosigner(session, in, true);
        to_new_device(in);
    }
    akma_2pos_session_free(session);
    return 0;
}
