/* Each stored record in its first form, octet by octet, and in today's. */
#include "af-server/mec/password.h"
#include "core/sap/aaa.h"
#include "core/sim.h"
#include "test/unit/check.h"

static void put_run(akma_buf *buf, uint8_t octet, size_t len)
{
    while (len-- > 0)
        akma_put_uint(buf, 1, octet);
}

static void a_password_states_its_version(void **state)
{
    (void)state;
    akma_buf first = {0}, today = {0};
    akma_password stored;
    put_run(&first, 2, 1); /* a cost that looks like the version */
    put_run(&first, 0xaa, 16);
    put_run(&first, 0xbb, 32);
    assert_true(akma_password_parse(&stored, akma_buf_bytes(&first)));
    assert_true(stored.cost == 2 && stored.salt[15] == 0xaa && stored.hash[0] == 0xbb);

    akma_put_password(&today, &stored);
    assert_true(today.data[0] == 2 && today.len == 1 + first.len);
    assert_memory_equal(today.data + 1, first.data, first.len);
    assert_true(akma_password_parse(&stored, akma_buf_bytes(&today)));
    today.data[0] = 3;
    assert_false(akma_password_parse(&stored, akma_buf_bytes(&today)));
    akma_buf_free(&first);
    akma_buf_free(&today);
}

static void a_run_of_sap_aka_states_its_version(void **state)
{
    (void)state;
    akma_buf first = {0}, today = {0};
    akma_sap_aaa run, again;
    akma_put_bytes(&first, akma_text("\5\1g\1s\1e"));
    put_run(&first, 1, sizeof run.grant.sid + 32);
    put_run(&first, 2, 1 + 1 + 16);
    put_run(&first, 3, 8);
    put_run(&first, 4, 32);
    put_run(&first, 5, 32 + sizeof run.result.psk_name);
    assert_ok(akma_sap_aaa_parse(&run, akma_buf_bytes(&first)));
    assert_true(run.awaits == 5 && run.eap.xres.len == 8 && run.eap.xres.bytes[7] == 3 &&
                run.eap.k_aut.bytes[0] == 4 && run.result.k_ue3a.bytes[0] == 5);

    akma_put_sap_aaa(&today, &run);
    assert_int_equal(today.data[0], 0x82);
    assert_ok(akma_sap_aaa_parse(&again, akma_buf_bytes(&today)));
    assert_memory_equal(&again.eap, &run.eap, sizeof run.eap);
    assert_string_equal(again.result.eid, "e");
    today.data[0] = 0x83;
    assert_int_equal(akma_sap_aaa_parse(&again, akma_buf_bytes(&today)), AKMA_E_MALFORMED);
    akma_buf_free(&first);
    akma_buf_free(&today);
}

static void sim_keys_state_their_version_unless_they_are_usual(void **state)
{
    (void)state;
    akma_buf stored = {0}, again = {0};
    akma_sim_keys keys;
    akma_put_bytes(&stored, akma_text("\2\x10\3\x20"));
    put_run(&stored, 0xaa, 32);
    put_run(&stored, 32, 1 + 32);
    assert_true(akma_sim_keys_parse(&keys, akma_buf_bytes(&stored)));
    assert_true(keys.res_len == 16 && keys.tuak_iterations == 3 && keys.k_end[15] == 0xaa);
    akma_put_sim_keys(&again, &keys);
    assert_true(akma_bytes_equal(akma_buf_bytes(&again), akma_buf_bytes(&stored)));
    for (size_t len = 0; len < stored.len; len++)
        assert_int_equal(akma_sim_keys_parse(&keys, AKMA_BYTES(stored.data, len)), len == 32);
    stored.data[0] = 3;
    assert_false(akma_sim_keys_parse(&keys, akma_buf_bytes(&stored)));
    akma_buf_free(&stored);
    akma_buf_free(&again);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_password_states_its_version),
        cmocka_unit_test(a_run_of_sap_aka_states_its_version),
        cmocka_unit_test(sim_keys_state_their_version_unless_they_are_usual),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
