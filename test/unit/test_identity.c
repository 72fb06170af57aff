#include "core/identity.h"
#include "test/unit/vectors.h"

typedef struct {
    const char *text;
    akma_status status;
} refusal;

static void check_names(const json_t *v)
{
    const akma_a_tid_form hex = {.hex = true};
    akma_key a_tid = vector_key(v, "a_tid");
    char text[AKMA_A_KID_SIZE];
    uint8_t room[AKMA_AF_ID_MAX];
    akma_plmn plmn;
    akma_ua_id ua_id;
    akma_af_id af_id;

    assert_ok(
        akma_plmn_make(&plmn, akma_text(vector_text(v, "mcc")), akma_text(vector_text(v, "mnc"))));
    assert_ok(akma_a_kid_build(text, vector_text(v, "rid"), &a_tid, &plmn, NULL));
    assert_string_equal(text, vector_text(v, "a_kid_base64"));
    assert_ok(akma_a_kid_build(text, vector_text(v, "rid"), &a_tid, &plmn, &hex));
    assert_string_equal(text, vector_text(v, "a_kid_hex"));

    vector_hex(v, "ua_star_id", &ua_id, sizeof ua_id);
    assert_int_equal(akma_af_id_make(&af_id, akma_text(vector_text(v, "fqdn")), ua_id),
                     vector_has(v, "non_ascii_fqdn") ? AKMA_E_NOT_ASCII : AKMA_OK);
    if (!vector_has(v, "non_ascii_fqdn"))
        assert_vector_hex(v, "af_id", akma_af_id_bytes(room, &af_id));
}

static void a_kid_and_af_id_match_another_implementation(void **state)
{
    (void)state;
    for_each_vector("akma", check_names);
}

static void a_supi_has_one_form(void **state)
{
    static const char *const refused[] = {"",          "00101",    "0010100000000001", "imsi-a@b",
                                          "nai-00101", "a@b@c",    "@realm",           "user@",
                                          "a b@c",     "1.01E+12", "imsi-imsi-001011"};
    akma_supi supi;

    (void)state;
    assert_ok(akma_supi_parse(&supi, akma_text("001010000000001")));
    assert_string_equal(supi.text, "imsi-001010000000001");
    assert_bytes_equal(akma_supi_bare(&supi), akma_text("001010000000001"));
    assert_ok(akma_supi_parse(&supi, akma_text("nai-User@example.org")));
    assert_false(akma_supi_is_imsi(&supi));
    assert_bytes_equal(akma_supi_bare(&supi), akma_text("User@example.org"));
    for (size_t i = 0; i < AKMA_COUNT(refused); i++)
        assert_int_equal(akma_supi_parse(&supi, akma_text(refused[i])), AKMA_E_MALFORMED);
}

static void an_af_id_has_one_form(void **state)
{
    static const refusal refused[] = {
        {"0100000007", AKMA_E_MALFORMED},         {".0100000007", AKMA_E_MALFORMED},
        {"af.01000000", AKMA_E_MALFORMED},        {"af-0100000007", AKMA_E_MALFORMED},
        {"a..b.0100000007", AKMA_E_MALFORMED},    {"*.b.0100000007", AKMA_E_MALFORMED},
        {"af:443.0100000007", AKMA_E_MALFORMED},  {"af.010000000g", AKMA_E_MALFORMED},
        {"\xc3\xa9.0100000007", AKMA_E_NOT_ASCII}};
    char text[AKMA_AF_ID_TEXT_SIZE];
    akma_af_id parsed, made;

    (void)state;
    assert_ok(akma_af_id_parse(&parsed, akma_text("AF.Example.COM.010001ccac")));
    assert_ok(akma_af_id_make(&made, akma_text("af.example.com."), akma_ua_id_of_suite(0xccac)));
    assert_memory_equal(&parsed, &made, sizeof made);
    assert_string_equal(akma_af_id_text(text, &made), "af.example.com.010001CCAC");
    for (size_t i = 0; i < AKMA_COUNT(refused); i++)
        assert_int_equal(akma_af_id_parse(&parsed, akma_text(refused[i].text)), refused[i].status);
}

static void a_name_is_bounded_as_in_dns(void **state)
{
    char name[254], out[AKMA_FQDN_SIZE];

    (void)state;
    memset(name, 'a', sizeof name);
    assert_int_equal(akma_fqdn_parse(out, AKMA_BYTES(name, 64)), AKMA_E_TOO_LONG);
    name[63] = name[127] = name[191] = '.';
    assert_ok(akma_fqdn_parse(out, AKMA_BYTES(name, 253)));
    assert_int_equal(akma_fqdn_parse(out, AKMA_BYTES(name, 254)), AKMA_E_TOO_LONG);
    assert_int_equal(akma_fqdn_parse(out, AKMA_BYTES("a\0b", 3)), AKMA_E_MALFORMED);
}

static void a_psk_identity_yields_only_rid_and_realm(void **state)
{
    static const refusal refused[] = {
        {"rid0.x@r", AKMA_E_NOT_FOUND},
        {"\x01\x02ticket", AKMA_E_NOT_FOUND},
        {"3GPP-AKMA;", AKMA_E_MALFORMED},
        {"3GPP-AKMA;rid.x@r", AKMA_E_MALFORMED},
        {"3GPP-AKMA;rid00000.x@r", AKMA_E_MALFORMED},
        {"3GPP-AKMA;rid0.@r", AKMA_E_MALFORMED},
        {"3GPP-AKMA;rid0.x@", AKMA_E_MALFORMED},
        {"3GPP-AKMA;rid0.x\n@r", AKMA_E_MALFORMED},
        {"3GPP-AKMA;rid0.x@r@s", AKMA_E_MALFORMED},
    };
    char longest[AKMA_IDENTITY_MAX + 1];
    akma_a_kid a_kid;

    (void)state;
    assert_ok(akma_psk_identity_parse(&a_kid, akma_text("3GPP-AKMA;rid012.tid0a.+/=@op.example")));
    assert_bytes_equal(a_kid.text, akma_text("rid012.tid0a.+/=@op.example"));
    assert_bytes_equal(a_kid.rid, akma_text("012"));
    assert_bytes_equal(a_kid.realm, akma_text("op.example"));
    assert_false(a_kid.concealed);
    assert_ok(akma_psk_identity_parse(&a_kid, akma_text("3GPP-AKMArid0.peAQE@r")));
    assert_true(a_kid.concealed);
    for (size_t i = 0; i < AKMA_COUNT(refused); i++)
        assert_int_equal(akma_psk_identity_parse(&a_kid, akma_text(refused[i].text)),
                         refused[i].status);

    memset(longest, 'a', sizeof longest);
    *stpcpy(longest, "3GPP-AKMA;rid0.") = 'a';
    longest[AKMA_IDENTITY_MAX - 2] = '@';
    assert_ok(akma_psk_identity_parse(&a_kid, AKMA_BYTES(longest, AKMA_IDENTITY_MAX)));
    assert_int_equal(akma_psk_identity_parse(&a_kid, AKMA_ARRAY(longest)), AKMA_E_TOO_LONG);
}

static void no_label_makes_an_a_kid_look_concealed(void **state)
{
    static const akma_a_tid_form refused[] = {
        {"p", true}, {"pe", false}, {"peer", false}, {"a@b", false}};
    const akma_a_tid_form longest = {"plaintid", true};
    const akma_plmn plmn = {"001", "01"};
    const akma_key a_tid = {{0xe0}};
    char text[AKMA_A_KID_SIZE];
    akma_a_kid a_kid;

    (void)state;
    for (size_t i = 0; i < AKMA_COUNT(refused); i++)
        assert_int_equal(akma_a_kid_build(text, "0", &a_tid, &plmn, &refused[i]),
                         AKMA_E_INVALID_PARAM);
    assert_ok(akma_a_kid_build(text, "9999", &a_tid, &plmn, &longest));
    assert_ok(akma_a_kid_parse(&a_kid, akma_text(text)));
    assert_bytes_equal(a_kid.realm, akma_text("5gc.mnc001.mcc001.3gppnetwork.org"));
    assert_false(a_kid.concealed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_kid_and_af_id_match_another_implementation),
        cmocka_unit_test(a_supi_has_one_form),
        cmocka_unit_test(an_af_id_has_one_form),
        cmocka_unit_test(a_name_is_bounded_as_in_dns),
        cmocka_unit_test(a_psk_identity_yields_only_rid_and_realm),
        cmocka_unit_test(no_label_makes_an_a_kid_look_concealed),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
