#include "core/aka.h"
#include "core/digest.h"
#include "core/pe/envelope.h"
#include "core/suci.h"
#include "keys/pe.h"
#include "test/taint/taint.h"

static akma_key secret_key(void)
{
    akma_key key = {{1, 2, 3}};

    mark_secret(&key, sizeof key);
    return key;
}

static void keys_are_written_as_text(void **state)
{
    char text[AKMA_HEX_SIZE(AKMA_KEY_LEN)];
    akma_key key = secret_key();

    (void)state;
    assert_secret(akma_hex_encode(text, akma_key_bytes(&key)), 64);
    assert_secret(akma_base64_encode(text, AKMA_BASE64, akma_key_bytes(&key)), 43);
    assert_secret(akma_base64_encode(text, AKMA_BASE64URL, akma_key_bytes(&key)), 43);
}

static void from_the_sim_to_a_digest_response(void **state)
{
    const akma_provider *provider = akma_provider_get(NULL);
    const akma_supi supi = {"imsi-001010000000001"};
    const akma_af_id af_id = {"af.example", AKMA_UA_ID_TLS13_PSK};
    const akma_digest digest = {"u", "r", "/", "SHA-256", "n", "00000001", "c", .qop = "auth"};
    akma_sim_keys sim = {.k = {1}, .opc = {2}};
    uint8_t auts[AKMA_AUTS_LEN];
    char response[AKMA_DIGEST_HEX_SIZE];
    akma_aka_vector vector;
    akma_5g_aka keys;
    akma_key key;

    (void)state;
    mark_secret(sim.k, sizeof sim.k);
    mark_secret(sim.opc, sizeof sim.opc);
    assert_ok(akma_milenage_opc(test_crypto(), sim.opc, sim.k, sim.opc));
    assert_ok(akma_aka_challenge(test_crypto(), &vector, &sim, 32, 0, NULL));
    assert_ok(akma_aka_auts(test_crypto(), auts, &sim, 32, vector.rand));
    assert_ok(akma_5g_aka_derive(test_crypto(), &keys, &vector, "5G:lab"));
    assert_ok(akma_derive_k_akma(provider, &key, &keys.k_ausf, &supi));
    assert_ok(akma_derive_k_af(provider, &key, &key, &af_id));
    assert_ok(akma_digest_response(test_crypto(), response, &digest, akma_key_bytes(&key), "GET",
                                   akma_text("")));
    assert_secret(response, 64);
}

/* The SIM must branch on the sequence number, which its keys unmask. So here the keys are public
 * and the other side of each comparison is secret. */
static void the_macs_of_autn_and_auts_are_compared(void **state)
{
    const akma_sim_keys sim = {.k = {1}, .opc = {2}};
    akma_aka_vector sent, answer;
    uint8_t auts[AKMA_AUTS_LEN];
    uint64_t sqn = 0;

    (void)state;
    assert_ok(akma_aka_challenge(test_crypto(), &sent, &sim, 32, 0, NULL));
    mark_secret(sent.autn + AKMA_AUTN_LEN - AKMA_MAC_LEN, AKMA_MAC_LEN);
    assert_ok(akma_aka_answer(test_crypto(), &answer, &sim, &sqn, sent.rand, sent.autn));
    assert_ok(akma_aka_auts(test_crypto(), auts, &sim, sqn, sent.rand));
    mark_secret(auts + AKMA_SQN_LEN, AKMA_MAC_LEN);
    assert_ok(akma_aka_resync(test_crypto(), &sqn, &sim, sent.rand, auts));
}

static void the_tag_of_a_suci_is_compared(void **state)
{
    akma_suci_params params = {{"001", "01"}, "0", AKMA_SUCI_PROFILE_A, 1, {0}};
    akma_supi supi = {"imsi-001010000000001"};
    akma_ecdh *home;
    akma_suci suci;

    (void)state;
    assert_ok(akma_ecdh_new(test_crypto(), &home, AKMA_X25519, NULL));
    memcpy(params.public_key, akma_ecdh_public(home).data, akma_ecdh_public(home).len);
    assert_ok(akma_suci_conceal(test_crypto(), &suci, &supi, &params, NULL));
    mark_secret(suci.output + suci.output_len - AKMA_SUCI_TAG_LEN, AKMA_SUCI_TAG_LEN);
    assert_ok(akma_suci_reveal(test_crypto(), &supi, &suci, home));
    akma_ecdh_free(home);
}

static void an_envelope_is_sealed_and_opened(void **state)
{
    const uint8_t c[32] = {9};
    const akma_envelope_header header = {AKMA_PE_X25519, 1, AKMA_ARRAY(c)};
    akma_pe_message message = {.t = secret_key()};
    akma_key k_sh = secret_key();
    akma_buf sealed = {0}, plain = {0};
    akma_envelope envelope;

    (void)state;
    assert_false(akma_pe_is_anonymous(&message));
    assert_ok(akma_envelope_seal(test_crypto(), &sealed, &header, &k_sh, NULL, akma_text("text")));
    assert_ok(akma_envelope_parse(&envelope, akma_buf_bytes(&sealed)));
    assert_ok(akma_envelope_open(test_crypto(), &plain, &envelope, &k_sh, NULL));
    assert_secret(plain.data, plain.len);
    akma_buf_free(&sealed);
    akma_buf_free(&plain);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(keys_are_written_as_text),
        cmocka_unit_test(from_the_sim_to_a_digest_response),
        cmocka_unit_test(the_macs_of_autn_and_auts_are_compared),
        cmocka_unit_test(the_tag_of_a_suci_is_compared),
        cmocka_unit_test(an_envelope_is_sealed_and_opened),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
