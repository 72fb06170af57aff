#include "core/ppse/home.h"
#include "core/ppse/serving.h"
#include "core/ppse/ue.h"
#include "test/unit/vectors.h"

#define NOW INT64_C(1800000000000)

static const uint8_t k[AKMA_PPSE_BLOCK_LEN] = {1, 2, 3};
static const uint8_t simcode[AKMA_PPSE_TAG_LEN] = {4, 5, 6};
static const uint8_t lai[AKMA_PPSE_LAI_LEN] = AKMA_PPSE_DEFAULT_LAI;
static const akma_ppse_subscriber subscriber = {k, {(const uint8_t *)"001010000000001", 15}};

static void check_run(const json_t *v)
{
    uint8_t key[AKMA_PPSE_BLOCK_LEN];
    akma_ppse_subscriber who = {key, akma_text(vector_text(v, "supi"))};
    akma_ppse_forwarded forwarded;
    akma_ppse_challenge challenge;
    akma_ppse_session session;
    akma_ppse_run run;

    vector_hex(v, "k", key, sizeof key);
    vector_hex(v, "request", &forwarded.request, sizeof forwarded.request);
    vector_hex(v, "lai", forwarded.lai, sizeof forwarded.lai);
    assert_ok(akma_ppse_home_answer(test_crypto(), &run, &who, &forwarded, NOW));
    assert_vector_hex(v, "mac_hn", AKMA_ARRAY(run.vector.delegation.mac_hn));
    assert_vector_hex(v, "dk_prime", AKMA_ARRAY(run.vector.delegation.dk_prime));
    assert_vector_hex(v, "res", AKMA_ARRAY(run.vector.res));
    assert_vector_hex(v, "k_ausf", akma_key_bytes(&run.k_ausf));
    assert_vector_hex(v, "k_seaf", akma_key_bytes(&run.vector.k_seaf));
    assert_vector_hex(v, "next_simcode", AKMA_ARRAY(run.next_simcode));

    vector_hex(v, "rand_sn", challenge.rand_sn, sizeof challenge.rand_sn);
    assert_ok(
        akma_ppse_derive_session(test_crypto(), &session, &run.vector.delegation, &challenge));
    assert_vector_hex(v, "phase2_res", AKMA_ARRAY(session.res));
    assert_vector_hex(v, "phase2_ck", AKMA_ARRAY(session.ck));
    assert_vector_hex(v, "phase2_ik", AKMA_ARRAY(session.ik));
}

static void keys_match_the_model(void **state)
{
    (void)state;
    for_each_vector("ppse_aka", check_run);
}

static void simcode_is_recovered_for_every_shift(void **state)
{
    uint64_t seed = 1;
    (void)state;

    for (unsigned n = 0; n < 256; n++) {
        uint8_t code[AKMA_PPSE_TAG_LEN], recovered[AKMA_PPSE_TAG_LEN];
        akma_ppse_request request;

        seeded_fill(&seed, &request, sizeof request);
        seeded_fill(&seed, code, sizeof code);
        request.suci[0] = (uint8_t)n;
        akma_ppse_set_actcode(&request, code);
        akma_ppse_simcode_of(recovered, &request);
        assert_memory_equal(recovered, code, sizeof code);
    }
}

static void flip(void *message, size_t bit)
{
    ((uint8_t *)message)[bit / 8] ^= (uint8_t)(1U << bit % 8);
}

static void no_changed_bit_is_accepted(void **state)
{
    akma_ppse_run ue, home;
    akma_ppse_forwarded forwarded;
    akma_ppse_challenge challenge;
    (void)state;

    assert_ok(akma_ppse_phase1_begin(test_crypto(), &ue, &subscriber, simcode, lai, NOW));
    akma_ppse_serving_forward(&forwarded, &ue.request, lai);
    for (size_t bit = 0; bit < 8 * sizeof forwarded; flip(&forwarded, bit++)) {
        flip(&forwarded, bit);
        akma_status st = akma_ppse_home_answer(test_crypto(), &home, &subscriber, &forwarded, NOW);
        assert_true(st == AKMA_E_BAD_MAC || st == AKMA_E_EXPIRED);
        assert_all_zero(&home, sizeof home);
    }
    assert_ok(akma_ppse_home_answer(test_crypto(), &home, &subscriber, &forwarded, NOW));
    assert_ok(
        akma_ppse_serving_challenge(test_crypto(), &challenge, &home.vector, &ue.request, NOW));
    for (size_t bit = 0; bit < 8 * sizeof challenge; flip(&challenge, bit++)) {
        flip(&challenge, bit);
        assert_int_equal(akma_ppse_phase1_finish(test_crypto(), &ue, &challenge), AKMA_E_BAD_MAC);
    }
    assert_ok(akma_ppse_phase1_finish(test_crypto(), &ue, &challenge));
}

static void both_sides_keep_to_the_window(void **state)
{
    const int64_t offsets[] = {-AKMA_PPSE_WINDOW_MS - 1, -AKMA_PPSE_WINDOW_MS, AKMA_PPSE_WINDOW_MS,
                               AKMA_PPSE_WINDOW_MS + 1};
    const akma_status expected[] = {AKMA_E_EXPIRED, AKMA_OK, AKMA_OK, AKMA_E_EXPIRED};
    akma_ppse_run ue, home;
    akma_ppse_forwarded forwarded;
    akma_ppse_challenge challenge;
    (void)state;

    assert_ok(akma_ppse_phase1_begin(test_crypto(), &ue, &subscriber, simcode, lai, NOW));
    akma_ppse_serving_forward(&forwarded, &ue.request, lai);
    for (size_t i = 0; i < AKMA_COUNT(offsets); i++) {
        int64_t now = NOW + offsets[i];

        assert_int_equal(akma_ppse_home_answer(test_crypto(), &home, &subscriber, &forwarded, now),
                         expected[i]);
        assert_ok(
            akma_ppse_serving_challenge(test_crypto(), &challenge, &ue.vector, &ue.request, now));
        assert_int_equal(akma_ppse_phase1_finish(test_crypto(), &ue, &challenge), expected[i]);
    }
}

static void the_serving_network_renews_from_its_vector_alone(void **state)
{
    uint8_t handle[AKMA_PPSE_BLOCK_LEN];
    akma_ppse_run ue;
    akma_ppse_renewal first, second;
    akma_ppse_challenge challenge;
    akma_ppse_session ours, theirs;
    const akma_ppse_delegation *delegation = &ue.vector.delegation;
    (void)state;

    assert_ok(akma_ppse_phase1_begin(test_crypto(), &ue, &subscriber, simcode, lai, NOW));
    assert_ok(akma_ppse_next_handle(test_crypto(), handle, delegation, NULL));
    assert_ok(akma_ppse_phase2_begin(test_crypto(), &first, delegation, handle, lai, NOW + 1));
    assert_ok(akma_ppse_phase2_begin(test_crypto(), &second, delegation, handle, lai, NOW + 2));
    assert_ok(
        akma_ppse_serving_renew(test_crypto(), &challenge, &theirs, &ue.vector, &first, lai, NOW));
    assert_int_equal(akma_ppse_phase2_finish(test_crypto(), &ours, delegation, &second, &challenge),
                     AKMA_E_BAD_MAC);
    assert_ok(akma_ppse_phase2_finish(test_crypto(), &ours, delegation, &first, &challenge));
    assert_memory_equal(&ours, &theirs, sizeof ours);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_match_the_model),
        cmocka_unit_test(simcode_is_recovered_for_every_shift),
        cmocka_unit_test(no_changed_bit_is_accepted),
        cmocka_unit_test(both_sides_keep_to_the_window),
        cmocka_unit_test(the_serving_network_renews_from_its_vector_alone),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
