#include "core/aka.h"
#include "core/tuak.h"
#include "test/unit/vectors.h"

static akma_sim_keys sim_of(const json_t *vector, uint8_t rand[AKMA_RAND_LEN])
{
    akma_sim_keys sim = {0};

    vector_hex(vector, "k", sim.k, sizeof sim.k);
    vector_hex(vector, "opc", sim.opc, sizeof sim.opc);
    vector_hex(vector, "rand", rand, AKMA_RAND_LEN);
    return sim;
}

static void check_milenage(const json_t *v)
{
    uint8_t rand[AKMA_RAND_LEN], op[AKMA_SIM_KEY_LEN];
    akma_sim_keys sim = sim_of(v, rand);
    akma_sim_macs macs;
    akma_sim_outputs keys;

    vector_hex(v, "op", op, sizeof op);
    assert_ok(akma_milenage_opc(test_crypto(), op, sim.k, op));
    assert_vector_hex(v, "opc", AKMA_ARRAY(op));
    assert_ok(akma_milenage_f1(test_crypto(), &macs, &sim, rand, vector_number(v, "sqn"),
                               (uint16_t)vector_number(v, "amf")));
    assert_vector_hex(v, "mac_a", AKMA_ARRAY(macs.mac_a));
    assert_vector_hex(v, "mac_s", AKMA_ARRAY(macs.mac_s));
    assert_ok(akma_milenage_f2345(test_crypto(), &keys, &sim, rand));
    assert_vector_hex(v, "res", akma_res_bytes(&keys.res));
    assert_vector_hex(v, "ck", AKMA_ARRAY(keys.ck));
    assert_vector_hex(v, "ik", AKMA_ARRAY(keys.ik));
    assert_vector_hex(v, "ak", AKMA_ARRAY(keys.ak));
    assert_vector_hex(v, "ak_star", AKMA_ARRAY(keys.ak_star));
}

static size_t octets_of(const json_t *v, const char *member)
{
    return strlen(vector_text(v, member)) / 2;
}

/* Each set has other sizes. Those that 5G does not use are left out. */
static void check_tuak(const json_t *v)
{
    uint8_t rand[AKMA_RAND_LEN], k[AKMA_TUAK_KEY_LEN], top[AKMA_TUAK_KEY_LEN];
    akma_sim_keys sim = {.tuak_iterations =
                             (uint8_t)json_integer_value(json_object_get(v, "keccak_iterations"))};
    akma_sim_macs macs;
    akma_sim_outputs keys;
    akma_buf topc = {0};

    vector_hex(v, "rand", rand, sizeof rand);
    vector_hex(v, "k", k, octets_of(v, "k"));
    vector_hex(v, "top", top, sizeof top);
    akma_sim_keys_set(&sim, AKMA_BYTES(k, octets_of(v, "k")), AKMA_ARRAY(top));
    assert_ok(akma_aka_opc(test_crypto(), &sim));
    akma_put_sim_opc(&topc, &sim);
    assert_vector_hex(v, "topc", akma_buf_bytes(&topc));
    akma_buf_free(&topc);
    assert_ok(akma_tuak_f1(test_crypto(), &macs, &sim, rand, vector_number(v, "sqn"),
                           (uint16_t)vector_number(v, "amf")));
    if (octets_of(v, "mac_a") == AKMA_MAC_LEN) {
        assert_vector_hex(v, "mac_a", AKMA_ARRAY(macs.mac_a));
        assert_vector_hex(v, "mac_s", AKMA_ARRAY(macs.mac_s));
    }

    bool fits = akma_sim_keys_set_res_len(&sim, octets_of(v, "res"));
    assert_true(fits == (octets_of(v, "res") <= AKMA_RES_MAX));
    assert_ok(akma_tuak_f2345(test_crypto(), &keys, &sim, rand));
    assert_vector_hex(v, "ak_star", AKMA_ARRAY(keys.ak_star));
    if (fits) {
        assert_vector_hex(v, "res", akma_res_bytes(&keys.res));
        assert_vector_hex(v, "ck", AKMA_ARRAY(keys.ck));
        assert_vector_hex(v, "ik", AKMA_ARRAY(keys.ik));
        assert_vector_hex(v, "ak", AKMA_ARRAY(keys.ak));
    }
}

static void tuak_gives_the_published_answers(void **state)
{
    (void)state;
    for_each_vector("tuak", check_tuak);
}

static void milenage_gives_the_published_answers(void **state)
{
    (void)state;
    for_each_vector("milenage", check_milenage);
}

static void check_auts(const json_t *v)
{
    uint8_t rand[AKMA_RAND_LEN], auts[AKMA_AUTS_LEN];
    akma_sim_keys sim = sim_of(v, rand);
    uint64_t sqn;

    assert_ok(akma_aka_auts(test_crypto(), auts, &sim, vector_number(v, "sqn_ms"), rand));
    assert_vector_hex(v, "auts", AKMA_ARRAY(auts));
    assert_ok(akma_aka_resync(test_crypto(), &sqn, &sim, rand, auts));
    assert_int_equal(sqn, vector_number(v, "sqn_ms"));
    for (size_t i = 0; i < sizeof auts; i++) {
        auts[i] ^= 1;
        assert_int_equal(akma_aka_resync(test_crypto(), &sqn, &sim, rand, auts), AKMA_E_BAD_MAC);
        assert_int_equal(sqn, 0);
        auts[i] ^= 1;
    }
}

static void auts_gives_the_known_answers_and_resists_change(void **state)
{
    (void)state;
    for_each_vector("milenage_auts", check_auts);
}

/* A case starts wherever in the chain its input lets it. */
static akma_aka_vector starting_vector(const json_t *in)
{
    akma_aka_vector vector = {0};
    const struct {
        const char *name;
        uint8_t *to;
        size_t len;
    } members[] = {{"ck", vector.ck, sizeof vector.ck},
                   {"ik", vector.ik, sizeof vector.ik},
                   {"rand", vector.rand, sizeof vector.rand},
                   {"res", vector.res.bytes, vector.res.len = AKMA_RES_LEN},
                   {"sqn_xor_ak", vector.autn, AKMA_SQN_LEN}};

    for (size_t i = 0; i < AKMA_COUNT(members); i++)
        if (vector_has(in, members[i].name))
            vector_hex(in, members[i].name, members[i].to, members[i].len);
    if (vector_has(in, "k")) {
        akma_sim_keys sim = sim_of(in, vector.rand);

        assert_ok(akma_aka_challenge(test_crypto(), &vector, &sim, vector_number(in, "sqn"),
                                     (uint16_t)vector_number(in, "amf"), vector.rand));
    }
    return vector;
}

static void check_5g_aka(const json_t *v)
{
    const json_t *in = json_object_get(v, "input"), *expected = json_object_get(v, "expected");
    akma_aka_vector vector = starting_vector(in);
    uint8_t hres_star[AKMA_RES_STAR_LEN];
    akma_key k_seaf, k_amf = {0};
    akma_5g_aka keys;
    akma_supi supi;
    size_t checked = 0;

    assert_ok(akma_5g_aka_derive(test_crypto(), &keys, &vector, vector_text(in, "snn")));
    if (vector_has(in, "k_ausf"))
        keys.k_ausf = vector_key(in, "k_ausf");
    assert_ok(akma_5g_hres_star(test_crypto(), hres_star, vector.rand, keys.res_star));
    assert_ok(akma_5g_k_seaf(test_crypto(), &k_seaf, &keys.k_ausf, vector_text(in, "snn")));
    if (vector_has(in, "supi")) {
        assert_ok(akma_supi_parse(&supi, akma_text(vector_text(in, "supi"))));
        assert_ok(akma_5g_k_amf(test_crypto(), &k_amf, &k_seaf, &supi));
    }

    const struct {
        const char *name;
        akma_bytes got;
    } outputs[] = {{"autn", AKMA_ARRAY(vector.autn)},    {"res_star", AKMA_ARRAY(keys.res_star)},
                   {"hres_star", AKMA_ARRAY(hres_star)}, {"k_ausf", akma_key_bytes(&keys.k_ausf)},
                   {"k_seaf", akma_key_bytes(&k_seaf)},  {"k_amf", akma_key_bytes(&k_amf)}};
    for (size_t i = 0; i < AKMA_COUNT(outputs); i++) {
        if (vector_has(expected, outputs[i].name)) {
            assert_vector_hex(expected, outputs[i].name, outputs[i].got);
            checked++;
        }
    }
    assert_int_equal(checked, json_object_size(expected));
}

static void five_g_aka_gives_the_known_answers(void **state)
{
    (void)state;
    for_each_vector("5g_aka", check_5g_aka);
}

static void assert_refused(const akma_sim_keys *sim, uint64_t sqn_ms, const akma_aka_vector *sent,
                           akma_status reason)
{
    akma_aka_vector answer;
    uint64_t after = sqn_ms;

    assert_int_equal(akma_aka_answer(test_crypto(), &answer, sim, &after, sent->rand, sent->autn),
                     reason);
    assert_int_equal(after, sqn_ms);
    assert_all_zero(&answer, sizeof answer);
}

static void a_sim_answers_a_challenge_once_and_no_changed_one(void **state)
{
    uint64_t seed = 33102;

    (void)state;
    for (size_t round = 0; round < 128; round++) {
        uint64_t sqn = 1 + seeded_next(&seed) % AKMA_SQN_MAX, sqn_ms = sqn - 1;
        akma_aka_vector sent, changed, answer;
        akma_sim_keys sim = {0};

        seeded_fill(&seed, &sim, 2 * AKMA_SIM_KEY_LEN);
        assert_ok(akma_aka_challenge(test_crypto(), &sent, &sim, sqn, 0, NULL));
        changed = sent;
        changed.autn[round / 8] ^= (uint8_t)(1u << round % 8);
        assert_refused(&sim, sqn_ms, &changed, AKMA_E_BAD_MAC);
        assert_ok(akma_aka_answer(test_crypto(), &answer, &sim, &sqn_ms, sent.rand, sent.autn));
        assert_memory_equal(&answer, &sent, sizeof sent);
        assert_int_equal(sqn_ms, sqn);
        assert_refused(&sim, sqn_ms, &sent, AKMA_E_SYNC);
    }
}

static void a_challenge_made_for_3g_is_refused(void **state)
{
    const akma_sim_keys sim = {.k = {1}, .opc = {2}};
    akma_aka_vector sent;
    akma_sim_macs macs;

    (void)state;
    assert_ok(akma_aka_challenge(test_crypto(), &sent, &sim, 32, 0, NULL));
    assert_ok(akma_milenage_f1(test_crypto(), &macs, &sim, sent.rand, 32, 0));
    sent.autn[AKMA_SQN_LEN] = 0;
    memcpy(sent.autn + AKMA_AUTN_LEN - AKMA_MAC_LEN, macs.mac_a, AKMA_MAC_LEN);
    assert_refused(&sim, 0, &sent, AKMA_E_FORBIDDEN);
}

static void a_sequence_number_never_wraps(void **state)
{
    const akma_sim_keys sim = {.k = {1}, .opc = {2}};
    akma_aka_vector sent;

    (void)state;
    assert_ok(akma_aka_challenge(test_crypto(), &sent, &sim, AKMA_SQN_MAX, 0, NULL));
    assert_int_equal(akma_aka_challenge(test_crypto(), &sent, &sim, AKMA_SQN_MAX + 1, 0, NULL),
                     AKMA_E_INVALID_PARAM);
    assert_all_zero(&sent, sizeof sent);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(milenage_gives_the_published_answers),
        cmocka_unit_test(tuak_gives_the_published_answers),
        cmocka_unit_test(auts_gives_the_known_answers_and_resists_change),
        cmocka_unit_test(five_g_aka_gives_the_known_answers),
        cmocka_unit_test(a_sim_answers_a_challenge_once_and_no_changed_one),
        cmocka_unit_test(a_challenge_made_for_3g_is_refused),
        cmocka_unit_test(a_sequence_number_never_wraps),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
