#include <openssl/err.h>

#include "core/pe/envelope.h"
#include "keys/pe.h"
#include "test/unit/vectors.h"

#define PROVIDER akma_provider_get(NULL)

static const akma_pe_message sample = {
    .a_kid = "rid0.atidAAAA@5gc.mnc001.mcc001.3gppnetwork.org",
    .af_id = {"af.example", {{1, 0, 0, 0, 7}}},
    .t = {{7}},
};

static unsigned last_suite(void)
{
    return OpenSSL_version_num() >= 0x30500000 ? AKMA_PE_HYBRID : AKMA_PE_P256;
}

static akma_pe_message message_of(const json_t *v)
{
    akma_pe_message message = {0};
    akma_ua_id ua_id;

    vector_hex(v, "ua_star_id", &ua_id, sizeof ua_id);
    assert_ok(akma_af_id_make(&message.af_id, akma_text(vector_text(v, "fqdn")), ua_id));
    assert_ok(
        akma_copy_text(message.a_kid, sizeof message.a_kid, akma_text(vector_text(v, "a_kid"))));
    if (vector_has(v, "k_ue")) {
        akma_key k_ue = vector_key(v, "k_ue");

        assert_ok(akma_derive_pe_t(PROVIDER, &message.t, &k_ue, vector_text(v, "user_id"),
                                   message.af_id.fqdn));
    }
    assert_vector_hex(v, "t", akma_key_bytes(&message.t));
    return message;
}

static void check_device(const json_t *v)
{
    akma_key public_key = vector_key(v, "operator_public_key");
    akma_key ephemeral = vector_key(v, "ephemeral_private_key"), k_sh, c;
    const akma_envelope_header header = {AKMA_PE_X25519, 1, AKMA_ARRAY(c.bytes)};
    akma_pe_message message = message_of(v);
    akma_buf plain = {0}, envelope = {0}, id = {0};
    akma_kem_key *key;
    akma_a_kid a_kid;

    assert_ok(akma_kem_from_public(test_crypto(), &key, 1, akma_key_bytes(&public_key), NULL));
    assert_ok(akma_kem_encapsulate(key, &k_sh, c.bytes, &ephemeral));
    assert_vector_hex(v, "k_sh", akma_key_bytes(&k_sh));
    akma_put_pe_message(&plain, &message);
    assert_ok(
        akma_envelope_seal(test_crypto(), &envelope, &header, &k_sh, NULL, akma_buf_bytes(&plain)));
    assert_ok(akma_a_kid_parse(&a_kid, akma_text(message.a_kid)));
    akma_put_concealed_id(&id, &a_kid, akma_buf_bytes(&envelope));
    assert_string_equal(akma_buf_text(&id), vector_text(v, "concealed_id"));
    akma_kem_free(key);
    akma_buf_free(&plain);
    akma_buf_free(&envelope);
    akma_buf_free(&id);
}

/* Spells out the key file: PKCS #8 around format version, suite and a key of 32 octets. */
static akma_status read_key_file(akma_pe_key **key, const char *version_and_suite, const char *hex,
                                 akma_error *err)
{
    akma_buf der = {0}, pem = {0};

    assert_ok(akma_put_unhex(&der, akma_text("303f0201003016"
                                             "06146983a5a8d8eda8bd92b79dbed184a8fc81ced65e0422")));
    assert_ok(akma_put_unhex(&der, akma_text(version_and_suite)));
    assert_ok(akma_put_unhex(&der, akma_text(hex)));
    akma_put_format(&pem, "-----BEGIN PRIVATE KEY-----\n");
    akma_put_base64(&pem, AKMA_BASE64, akma_buf_bytes(&der));
    akma_put_format(&pem, "\n-----END PRIVATE KEY-----\n");

    akma_status st = akma_pe_key_from_pem(PROVIDER, key, 1, akma_buf_bytes(&pem), err);
    akma_buf_free(&der);
    akma_buf_free(&pem);
    return st;
}

static void check_operator(const json_t *v)
{
    akma_pe_key *key;
    akma_pe_message sent = message_of(v), got;
    akma_key k_akma = vector_key(v, "k_akma"), k_sh, k_af;
    char h_id[AKMA_H_ID_SIZE];
    akma_a_kid id;
    akma_supi supi;

    assert_ok(read_key_file(&key, "0101", vector_text(v, "operator_private_key"), NULL));
    assert_vector_hex(v, "operator_public_key", akma_pe_key_public(key));
    assert_ok(akma_a_kid_parse(&id, akma_text(vector_text(v, "concealed_id"))));
    assert_ok(akma_pe_reveal((akma_pe_keyring){&key, 1}, &got, &k_sh, &id, &sent.af_id));
    assert_string_equal(got.a_kid, sent.a_kid);
    assert_ok(akma_derive_k_af(PROVIDER, &k_af, &k_akma, &got.af_id));
    assert_vector_hex(v, "k_af", akma_key_bytes(&k_af));
    assert_ok(akma_derive_pe_k_af(PROVIDER, &k_af, &k_sh, &k_af));
    assert_vector_hex(v, "k_af_prime", akma_key_bytes(&k_af));
    assert_int_equal(akma_pe_is_anonymous(&got), !vector_has(v, "h_id"));
    if (vector_has(v, "h_id")) {
        akma_key k_mno = vector_key(v, "k_mno");

        assert_ok(akma_supi_parse(&supi, akma_text(vector_text(v, "supi"))));
        assert_ok(akma_derive_h_id(PROVIDER, h_id, &k_mno, &got.t, &supi, got.af_id.fqdn));
        assert_string_equal(h_id, vector_text(v, "h_id"));
    }
    akma_pe_key_free(key);
}

static void both_ends_give_the_known_answers(void **state)
{
    (void)state;
    for_each_vector("pe_akma", check_device);
    for_each_vector("pe_akma", check_operator);
}

static akma_pe_key *generate(unsigned suite, uint8_t key_id)
{
    akma_pe_key *key;

    assert_ok(akma_pe_key_generate(PROVIDER, &key, suite, key_id, NULL));
    return key;
}

static akma_status reveal(akma_pe_key *key, const akma_buf *text, const akma_af_id *af_id)
{
    akma_pe_message got = {0};
    akma_key k_sh = {0};
    akma_a_kid id;
    akma_status st = akma_a_kid_parse(&id, akma_buf_bytes(text));

    if (st == AKMA_OK)
        st = akma_pe_reveal((akma_pe_keyring){&key, 1}, &got, &k_sh, &id, af_id);
    if (st != AKMA_OK) {
        assert_all_zero(&got, sizeof got);
        assert_all_zero(&k_sh, sizeof k_sh);
    }
    assert_int_equal(ERR_peek_error(), 0);
    return st;
}

static void an_id_opens_unchanged_and_for_its_own_af_alone(void **state)
{
    const akma_af_id other_af = {"other.example", sample.af_id.ua_id};
    const akma_af_id other_profile = {"af.example", akma_ua_id_of_suite(0x1301)};

    (void)state;
    for (unsigned suite = 1; suite <= last_suite(); suite++) {
        akma_pe_key *key = generate(suite, 9);
        akma_buf id = {0};

        assert_ok(akma_pe_conceal(key, &id, NULL, &sample));
        assert_ok(reveal(key, &id, &sample.af_id));
        assert_int_equal(reveal(key, &id, &other_af), AKMA_E_WRONG_PEER);
        assert_int_equal(reveal(key, &id, &other_profile), AKMA_E_WRONG_PEER);
        for (size_t i = 0; i < id.len; i++) {
            uint8_t was = id.data[i];

            id.data[i] = was == '2' ? '3' : '2';
            assert_int_not_equal(reveal(key, &id, &sample.af_id), AKMA_OK);
            id.data[i] = was;
        }
        akma_buf_free(&id);
        akma_pe_key_free(key);
    }
}

static void assert_stays_shut(akma_pe_keyring ring, const char *purpose, akma_bytes envelope,
                              akma_status reason)
{
    akma_buf plain = {0};

    assert_int_equal(akma_pe_open(ring, &plain, NULL, purpose, envelope), reason);
    assert_int_equal(plain.len, 0);
    akma_buf_free(&plain);
}

static void an_envelope_opens_by_its_key_id_and_for_its_purpose(void **state)
{
    akma_pe_key *keys[] = {generate(1, 1), generate(2, 2), generate(1, 2)}, *public_key;
    akma_pe_keyring ring = {keys, AKMA_COUNT(keys)};
    akma_buf sealed = {0}, plain = {0};
    akma_key sent, got;

    (void)state;
    assert_ok(
        akma_pe_key_from_public(PROVIDER, &public_key, 1, 2, akma_pe_key_public(keys[2]), NULL));
    assert_ok(akma_pe_seal(public_key, &sealed, &sent, "one", akma_text("hello")));
    assert_ok(akma_pe_open(ring, &plain, &got, "one", akma_buf_bytes(&sealed)));
    assert_string_equal(akma_buf_text(&plain), "hello");
    assert_memory_equal(&sent, &got, sizeof got);

    akma_bytes envelope = akma_buf_bytes(&sealed);
    assert_stays_shut(ring, "two", envelope, AKMA_E_BAD_MAC);
    assert_stays_shut(ring, NULL, envelope, AKMA_E_BAD_MAC);
    assert_stays_shut((akma_pe_keyring){keys, 2}, "one", envelope, AKMA_E_WRONG_KEY);
    assert_stays_shut((akma_pe_keyring){&public_key, 1}, "one", envelope, AKMA_E_WRONG_KEY);
    assert_stays_shut(ring, "one", AKMA_BYTES(envelope.data, 2 + 32 + 15), AKMA_E_MALFORMED);
    sealed.data[0] = 4;
    assert_stays_shut(ring, "one", envelope, AKMA_E_WRONG_KEY);
    for (size_t i = 0; i < AKMA_COUNT(keys); i++)
        akma_pe_key_free(keys[i]);
    akma_pe_key_free(public_key);
    akma_buf_free(&sealed);
    akma_buf_free(&plain);
}

static void a_low_order_or_off_curve_point_is_refused(void **state)
{
    static const struct {
        unsigned suite;
        const char *hex;
    } points[] = {
        /* Of order 2, 4, 8 and 8; then 0 and 1 again, not reduced. */
        {1, "0000000000000000000000000000000000000000000000000000000000000000"},
        {1, "0100000000000000000000000000000000000000000000000000000000000000"},
        {1, "e0eb7a7c3b41b8ae1656e3faf19fc46ada098deb9c32b1fd866205165f49b800"},
        {1, "5f9c95bca3508c24b1d0b1559c83ef5b04445cc4581c8e86d8224eddd09f1157"},
        {1, "edffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"},
        {1, "eeffffffffffffffffffffffffffffffffffffffffffffffffffffffffffff7f"},
        /* No point has x = 1; x = p; infinity, padded; an uncompressed point's prefix. */
        {2, "020000000000000000000000000000000000000000000000000000000000000001"},
        {2, "02ffffffff00000001000000000000000000000000ffffffffffffffffffffffff"},
        {2, "000000000000000000000000000000000000000000000000000000000000000000"},
        {2, "046b17d1f2e12c4247f8bce6e563a440f277037d812deb33a0f4a13945d898c296"},
    };

    (void)state;
    for (size_t i = 0; i < AKMA_COUNT(points); i++) {
        akma_pe_key *key = generate(points[i].suite, 1), *refused;
        size_t len = akma_pe_key_public(key).len;
        akma_error err = {0};
        akma_buf sealed = {0};

        assert_ok(akma_pe_seal(key, &sealed, NULL, NULL, akma_text("")));
        assert_true(akma_hex_decode(sealed.data + 2, len, akma_text(points[i].hex)));
        assert_stays_shut((akma_pe_keyring){&key, 1}, NULL, akma_buf_bytes(&sealed),
                          AKMA_E_BAD_POINT);
        assert_int_equal(akma_pe_key_from_public(PROVIDER, &refused, points[i].suite, 1,
                                                 AKMA_BYTES(sealed.data + 2, len), &err),
                         AKMA_E_BAD_POINT);
        assert_error(err, AKMA_E_BAD_POINT, "not a usable");
        akma_buf_free(&sealed);
        akma_pe_key_free(key);
    }
}

static void a_key_survives_its_file_and_a_bad_one_says_why(void **state)
{
    akma_pe_key *key, *read;
    akma_error err = {0};

    (void)state;
    for (unsigned suite = 1; suite <= last_suite(); suite++) {
        akma_buf pem = {0};

        key = generate(suite, 1);
        assert_ok(akma_pe_key_to_pem(key, &pem));
        assert_ok(akma_pe_key_from_pem(PROVIDER, &read, 1, akma_buf_bytes(&pem), NULL));
        assert_int_equal(akma_pe_key_suite(read), suite);
        assert_bytes_equal(akma_pe_key_public(read), akma_pe_key_public(key));
        akma_pe_key_free(key);
        akma_pe_key_free(read);
        akma_buf_free(&pem);
    }
    assert_true(akma_pe_key_generate(PROVIDER, &key, last_suite() + 1, 1, &err) != AKMA_OK);
    assert_error(err, AKMA_E_UNSUPPORTED,
                 last_suite() == 3 ? "no suite 4" : "OpenSSL 3.5 or later");
    assert_true(akma_pe_key_from_public(PROVIDER, &key, 2, 1, akma_text("abc"), &err) != AKMA_OK);
    assert_error(err, AKMA_E_MALFORMED, "has 33 octets, not 3");
    assert_true(akma_pe_key_from_pem(PROVIDER, &key, 1, akma_text("abc"), &err) != AKMA_OK);
    assert_error(err, AKMA_E_MALFORMED, "openssl genpkey");
    assert_int_equal(ERR_peek_error(), 0);
}

static void a_key_file_from_a_later_version_says_so(void **state)
{
    static const char hex[] = "1111111111111111111111111111111111111111111111111111111111111111";
    akma_error err = {0};
    akma_pe_key *key;

    (void)state;
    assert_int_equal(read_key_file(&key, "0201", hex, &err), AKMA_E_UNSUPPORTED);
    assert_error(err, AKMA_E_UNSUPPORTED, "has format 2 and this akma reads format 1");
    assert_int_equal(read_key_file(&key, "0109", hex, &err), AKMA_E_UNSUPPORTED);
    assert_error(err, AKMA_E_UNSUPPORTED, "has no suite 9");
}

static void only_a_canonical_message_is_read(void **state)
{
    akma_pe_message wrong[] = {sample, sample, sample}, got;

    (void)state;
    memcpy(wrong[0].a_kid, "rid0.pe", 7);
    wrong[1].af_id.fqdn[0] = 'A';
    for (size_t i = 0; i < AKMA_COUNT(wrong); i++) {
        akma_buf plain = {0};

        akma_put_pe_message(&plain, &wrong[i]);
        akma_put_bytes(&plain, akma_text(i == 2 ? "more" : ""));
        assert_int_equal(akma_pe_message_parse(&got, akma_buf_bytes(&plain)), AKMA_E_MALFORMED);
        akma_buf_free(&plain);
    }
}

static void a_date_has_eight_octets(void **state)
{
    akma_pe_message dated = sample, got;
    akma_buf plain = {0};

    (void)state;
    dated.date = 1;
    akma_put_pe_message(&plain, &dated);
    assert_ok(akma_pe_message_parse(&got, akma_buf_bytes(&plain)));
    plain.data[plain.len - 9] = 7;
    assert_int_equal(akma_pe_message_parse(&got, akma_buf_bytes(&plain)), AKMA_E_MALFORMED);
    akma_buf_free(&plain);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(both_ends_give_the_known_answers),
        cmocka_unit_test(an_id_opens_unchanged_and_for_its_own_af_alone),
        cmocka_unit_test(an_envelope_opens_by_its_key_id_and_for_its_purpose),
        cmocka_unit_test(a_low_order_or_off_curve_point_is_refused),
        cmocka_unit_test(a_key_survives_its_file_and_a_bad_one_says_why),
        cmocka_unit_test(a_key_file_from_a_later_version_says_so),
        cmocka_unit_test(only_a_canonical_message_is_read),
        cmocka_unit_test(a_date_has_eight_octets),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
