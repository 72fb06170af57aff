#include <stdio.h>

#include "core/suci.h"
#include "test/unit/vectors.h"

static akma_supi supi_of(const char *text)
{
    akma_supi supi;

    assert_ok(akma_supi_parse(&supi, akma_text(text)));
    return supi;
}

/* Through the text form, as between a device and its home network. */
static void assert_reveals(const akma_suci *suci, const akma_ecdh *key, const akma_supi *supi)
{
    akma_buf text = {0};
    akma_suci parsed;
    akma_supi revealed;

    akma_put_suci(&text, suci);
    assert_ok(akma_suci_parse(&parsed, akma_buf_bytes(&text)));
    assert_string_equal(parsed.rid, suci->rid);
    assert_int_equal(parsed.key_id, suci->key_id);
    assert_ok(akma_suci_reveal(test_crypto(), &revealed, &parsed, key));
    assert_string_equal(revealed.text, supi->text);
    akma_buf_free(&text);
}

static void check_suci(const json_t *v)
{
    char profile = vector_text(v, "profile")[0];
    akma_suci_params params = {.plmn = {"274", "012"}, .rid = "678", .key_id = 27};
    akma_supi supi = supi_of(vector_text(v, "supi"));
    akma_ecdh *home = NULL;
    akma_key ephemeral = {0};
    akma_suci suci;

    if (profile != 'n') {
        akma_key private_key = vector_key(v, "hn_private_key");

        params.scheme = profile == 'A' ? AKMA_SUCI_PROFILE_A : AKMA_SUCI_PROFILE_B;
        assert_ok(akma_ecdh_new(test_crypto(), &home, (akma_curve)params.scheme, &private_key));
        assert_vector_hex(v, "hn_public_key", akma_ecdh_public(home));
        vector_hex(v, "hn_public_key", params.public_key, akma_ecdh_public(home).len);
        ephemeral = vector_key(v, "eph_private_key");
    }
    assert_ok(akma_suci_conceal(test_crypto(), &suci, &supi, &params, &ephemeral));
    if (home == NULL) {
        assert_vector_hex(v, "plaintext", AKMA_BYTES(suci.output, suci.output_len));
    } else {
        size_t point = akma_ecdh_public(home).len, tag = suci.output_len - AKMA_SUCI_TAG_LEN;

        assert_vector_hex(v, "eph_public_key", AKMA_BYTES(suci.output, point));
        assert_vector_hex(v, "ciphertext", AKMA_BYTES(suci.output + point, tag - point));
        assert_vector_hex(v, "mac_tag", AKMA_BYTES(suci.output + tag, AKMA_SUCI_TAG_LEN));
    }
    assert_reveals(&suci, home, &supi);
    akma_ecdh_free(home);
}

static void every_scheme_gives_the_published_answers(void **state)
{
    (void)state;
    for_each_vector("suci_ecies", check_suci);
}

static akma_ecdh *home_network(akma_suci_params *params, akma_suci_scheme scheme)
{
    akma_ecdh *home = NULL;

    *params = (akma_suci_params){{"001", "01"}, "0000", scheme, 255, {0}};
    if (scheme != AKMA_SUCI_NULL) {
        assert_ok(akma_ecdh_new(test_crypto(), &home, (akma_curve)scheme, NULL));
        memcpy(params->public_key, akma_ecdh_public(home).data, akma_ecdh_public(home).len);
    }
    return home;
}

static void a_supi_of_any_length_comes_back(void **state)
{
    char long_nai[254] = {0};
    const char *const supis[] = {"001011",          "0010109", "00101000000000",
                                 "001019876543210", long_nai,  "a-1-0-0-b@my-5g.org"};

    (void)state;
    memset(long_nai, 'u', 251);
    memcpy(long_nai + 251, "@x", 3);
    for (akma_suci_scheme scheme = AKMA_SUCI_NULL; scheme <= AKMA_SUCI_PROFILE_B; scheme++) {
        akma_suci_params params;
        akma_ecdh *home = home_network(&params, scheme);

        for (size_t i = 0; i < AKMA_COUNT(supis); i++) {
            akma_supi supi = supi_of(supis[i]);
            akma_suci suci;

            assert_ok(akma_suci_conceal(test_crypto(), &suci, &supi, &params, NULL));
            assert_reveals(&suci, home, &supi);
        }
        akma_ecdh_free(home);
    }
}

static void assert_refused(const akma_suci *suci, const akma_ecdh *key, akma_status reason)
{
    akma_supi supi;

    assert_int_equal(akma_suci_reveal(test_crypto(), &supi, suci, key), reason);
    assert_string_equal(supi.text, "");
}

static void a_damaged_suci_is_refused(void **state)
{
    akma_suci_params params, other_params;
    akma_ecdh *home = home_network(&params, AKMA_SUCI_PROFILE_A);
    akma_ecdh *other = home_network(&other_params, AKMA_SUCI_PROFILE_B);
    akma_supi supi = supi_of("001010000000001");
    akma_suci suci;

    (void)state;
    assert_ok(akma_suci_conceal(test_crypto(), &suci, &supi, &params, NULL));
    for (size_t i = 0; i < suci.output_len; i++) {
        suci.output[i] ^= 0x80;
        assert_refused(&suci, home, AKMA_E_BAD_MAC);
        suci.output[i] ^= 0x80;
    }
    assert_refused(&suci, NULL, AKMA_E_WRONG_KEY);
    assert_refused(&suci, other, AKMA_E_WRONG_KEY);
    memset(suci.output, 0, 32);
    assert_refused(&suci, home, AKMA_E_BAD_POINT);
    suci.output_len = 32 + AKMA_SUCI_TAG_LEN;
    assert_refused(&suci, home, AKMA_E_MALFORMED);

    supi = supi_of("208930000000001");
    assert_int_equal(akma_suci_conceal(test_crypto(), &suci, &supi, &params, NULL),
                     AKMA_E_INVALID_PARAM);
    akma_ecdh_free(home);
    akma_ecdh_free(other);
}

static void the_text_form_is_that_of_the_service_interfaces(void **state)
{
    static const struct {
        const char *text;
        akma_status status;
    } refused[] = {
        {"imsi-001010000000001", AKMA_E_MALFORMED},
        {"suci-0-001-1-0-0-0-1", AKMA_E_MALFORMED},
        {"suci-0-001-01-00000-0-0-1", AKMA_E_MALFORMED},
        {"suci-0-001-01-0-0-1-1", AKMA_E_MALFORMED},
        {"suci-0-001-01-0-0-0-12a", AKMA_E_MALFORMED},
        {"suci-0-001-01-0-0-0-", AKMA_E_MALFORMED},
        {"suci-0-001-01-0-1-256-00", AKMA_E_MALFORMED},
        {"suci-0-001-01-0-1-1-000", AKMA_E_MALFORMED},
        {"suci-0-001-01-0-c-1-00", AKMA_E_UNSUPPORTED},
        {"suci-2-001-01-0-0-0-1", AKMA_E_UNSUPPORTED},
    };
    akma_suci suci;
    akma_supi supi;
    char text[1024];

    (void)state;
    assert_ok(akma_suci_parse(&suci, akma_text("suci-0-208-93-0000-0-0-0000000003")));
    assert_ok(akma_suci_reveal(test_crypto(), &supi, &suci, NULL));
    assert_string_equal(supi.text, "imsi-208930000000003");
    assert_ok(akma_suci_parse(&suci, akma_text("suci-0-208-93-0000-0-0-00000000003")));
    assert_refused(&suci, NULL, AKMA_E_MALFORMED);
    for (size_t i = 0; i < AKMA_COUNT(refused); i++)
        assert_int_equal(akma_suci_parse(&suci, akma_text(refused[i].text)), refused[i].status);
    snprintf(text, sizeof text, "suci-0-001-01-0-1-1-%0*d", 2 * (int)AKMA_SUCI_OUTPUT_MAX + 2, 0);
    assert_int_equal(akma_suci_parse(&suci, akma_text(text)), AKMA_E_TOO_LONG);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_scheme_gives_the_published_answers),
        cmocka_unit_test(a_supi_of_any_length_comes_back),
        cmocka_unit_test(a_damaged_suci_is_refused),
        cmocka_unit_test(the_text_form_is_that_of_the_service_interfaces),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
