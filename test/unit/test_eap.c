#include "core/eap/peer.h"
#include "core/eap/server.h"
#include "test/unit/vectors.h"

static void check_keys(const json_t *v)
{
    akma_eap_names names = {AKMA_EAP_LABEL, akma_text(vector_text(v, "identity")),
                            vector_text(v, "network_name")};
    akma_aka_vector vector = {0};
    akma_eap_keys keys;

    vector_hex(v, "autn", vector.autn, sizeof vector.autn);
    vector_hex(v, "ck", vector.ck, sizeof vector.ck);
    vector_hex(v, "ik", vector.ik, sizeof vector.ik);
    assert_ok(akma_eap_derive(test_crypto(), &keys, &names, &vector));
    assert_vector_hex(v, "ck_prime", AKMA_ARRAY(keys.ck_prime));
    assert_vector_hex(v, "ik_prime", AKMA_ARRAY(keys.ik_prime));
    assert_vector_hex(v, "k_encr", AKMA_ARRAY(keys.k_encr));
    assert_vector_hex(v, "k_aut", akma_key_bytes(&keys.k_aut));
    assert_vector_hex(v, "k_re", akma_key_bytes(&keys.k_re));
    assert_vector_hex(v, "msk", AKMA_ARRAY(keys.msk));
    assert_vector_hex(v, "emsk", AKMA_ARRAY(keys.emsk));
}

static void keys_match_rfc_9048(void **state)
{
    (void)state;
    for_each_vector("eap_aka_prime", check_keys);
}

static akma_status parse(const char *literal, size_t size)
{
    akma_eap_packet packet;

    return akma_eap_parse(&packet, AKMA_BYTES(literal, size - 1));
}
#define PARSE(literal) parse((literal), sizeof(literal))

static void malformed_packets_are_refused(void **state)
{
    (void)state;
    assert_ok(PARSE("\3\1\0\4"));
    assert_int_equal(PARSE("\3\1\0\5\0"), AKMA_E_MALFORMED);     /* Success with data */
    assert_int_equal(PARSE("\3\1\0\4\0"), AKMA_E_MALFORMED);     /* more than its length */
    assert_int_equal(PARSE("\5\1\0\5\1"), AKMA_E_MALFORMED);     /* unknown code */
    assert_int_equal(PARSE("\1\1\0\6\x32\1"), AKMA_E_MALFORMED); /* cut-off method header */
    assert_int_equal(PARSE("\1\1\0\14\x32\1\0\0\1\0\0\0"), AKMA_E_MALFORMED);         /* length 0 */
    assert_int_equal(PARSE("\1\1\0\14\x32\1\0\0\1\2\0\0"), AKMA_E_MALFORMED);         /* overrun */
    assert_int_equal(PARSE("\1\1\0\20\x32\1\0\0\1\1\0\0\1\1\0\0"), AKMA_E_MALFORMED); /* repeat */
    assert_ok(PARSE("\1\1\0\20\x32\1\0\0\30\1\0\1\30\1\0\2"));                        /* AT_KDF */
    assert_int_equal(PARSE("\1\1\0\14\x32\1\0\0\x7f\1\0\0"), AKMA_E_UNSUPPORTED);
    assert_ok(PARSE("\1\1\0\14\x32\1\0\0\x80\1\0\0"));
}

static akma_status accept_challenge(akma_buf *response, akma_bytes challenge,
                                    const akma_eap_names *names, const akma_aka_vector *vector)
{
    akma_aka_vector seen;
    akma_eap_packet packet;
    akma_eap_keys keys;
    akma_status st = akma_eap_parse(&packet, challenge);

    if (st == AKMA_OK)
        st = akma_eap_peer_read(seen.rand, seen.autn, &packet, names->network_name);
    return st == AKMA_OK
               ? akma_eap_peer_answer(test_crypto(), &keys, response, &packet, names, vector)
               : st;
}

static void flip(akma_buf *buf, size_t bit)
{
    buf->data[bit / 8] ^= (uint8_t)(1U << bit % 8);
}

static void no_changed_bit_is_accepted_in_either_direction(void **state)
{
    akma_eap_names names = {AKMA_EAP_LABEL, akma_text("001010000000001"), "5G:lab"};
    uint64_t seed = 7;
    uint8_t auts[AKMA_AUTS_LEN];
    akma_aka_vector vector;
    akma_eap_keys keys;
    akma_eap_server server;
    akma_buf extra = {0}, challenge = {0}, response = {0}, out = {0};
    (void)state;

    seeded_fill(&seed, &vector, sizeof vector);
    vector.res.len = AKMA_RES_MAX;
    assert_ok(akma_eap_derive(test_crypto(), &keys, &names, &vector));
    assert_ok(akma_eap_server_challenge(test_crypto(), &server, &challenge, 255, &vector, &keys,
                                        names.network_name, &extra));
    for (size_t bit = 0; bit < 8 * challenge.len; flip(&challenge, bit++)) {
        flip(&challenge, bit);
        assert_int_not_equal(
            accept_challenge(&response, akma_buf_bytes(&challenge), &names, &vector), AKMA_OK);
    }
    assert_ok(accept_challenge(&response, akma_buf_bytes(&challenge), &names, &vector));
    for (size_t bit = 0; bit < 8 * response.len; flip(&response, bit++)) {
        akma_eap_server copy = server;

        flip(&response, bit);
        assert_int_not_equal(
            akma_eap_server_step(test_crypto(), &copy, &out, auts, akma_buf_bytes(&response)),
            AKMA_OK);
        assert_true(out.len > 0 && out.data[0] != AKMA_EAP_SUCCESS);
    }
    assert_ok(akma_eap_server_step(test_crypto(), &server, &out, auts, akma_buf_bytes(&response)));
    assert_bytes_equal(akma_buf_bytes(&out), AKMA_BYTES("\3\xff\0\4", 4));
    akma_buf_free(&out);
    akma_buf_free(&response);
    akma_buf_free(&challenge);
}

static void encrypted_attributes_of_every_length_come_back(void **state)
{
    uint64_t seed = 8;
    uint8_t text[40];
    akma_eap_keys keys;
    (void)state;

    seeded_fill(&seed, &keys, sizeof keys);
    seeded_fill(&seed, text, sizeof text);
    for (size_t len = 0; len <= sizeof text; len++) {
        akma_buf attributes = {0}, inner = {0};
        akma_bytes found;

        akma_eap_put_text(&inner, AKMA_AT_NEXT_PSEUDONYM, AKMA_BYTES(text, len));
        assert_ok(akma_eap_put_encrypted(test_crypto(), &attributes, &inner, &keys));
        assert_ok(akma_eap_decrypt(test_crypto(), &inner, akma_buf_bytes(&attributes), &keys));
        assert_true(akma_eap_find_text(akma_buf_bytes(&inner), AKMA_AT_NEXT_PSEUDONYM, &found));
        assert_bytes_equal(found, AKMA_BYTES(text, len));
        akma_buf_free(&inner);
        akma_buf_free(&attributes);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_match_rfc_9048),
        cmocka_unit_test(malformed_packets_are_refused),
        cmocka_unit_test(no_changed_bit_is_accepted_in_either_direction),
        cmocka_unit_test(encrypted_attributes_of_every_length_come_back),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
