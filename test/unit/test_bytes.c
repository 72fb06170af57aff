#include <openssl/evp.h>

#include "core/codec.h"
#include "core/crypto.h"
#include "test/unit/check.h"

static void every_cut_of_a_message_is_refused(void **state)
{
    static const uint8_t message[] = {0x01, 0x02, 0, 3, 'a', 'b', 'c', 0, 0, 0, 1, 'z'};
    akma_buf built = {0};
    (void)state;

    akma_put_uint(&built, 2, 0x0102);
    akma_put_vec16(&built, akma_text("abc"));
    akma_put_vec32(&built, akma_text("z"));
    assert_bytes_equal(akma_buf_bytes(&built), AKMA_ARRAY(message));
    akma_buf_free(&built);

    for (size_t len = 0; len <= sizeof message; len++) {
        akma_reader in = akma_reader_of(AKMA_BYTES(message, len));
        akma_bytes field;
        uint16_t number;
        bool whole = akma_read_u16(&in, &number) && akma_read_vec16(&in, &field) &&
                     akma_read_vec32(&in, &field);

        assert_int_equal(whole, len == sizeof message);
    }
}

static void a_field_too_long_for_its_length_fails_the_buffer(void **state)
{
    static const uint8_t field[256];
    akma_buf buf = {0};
    (void)state;

    akma_put_vec8(&buf, AKMA_ARRAY(field));
    akma_put_format(&buf, "later");
    assert_int_equal(buf.status, AKMA_E_TOO_LONG);
    assert_int_equal(buf.len, 0);
    akma_buf_free(&buf);
}

static void text_is_never_cut_short(void **state)
{
    char out[4];
    (void)state;

    assert_ok(akma_copy_text(out, sizeof out, akma_text("abc")));
    assert_string_equal(out, "abc");
    assert_int_equal(akma_copy_text(out, sizeof out, akma_text("abcd")), AKMA_E_TOO_LONG);
    assert_int_equal(akma_copy_text(out, sizeof out, AKMA_BYTES("a\0c", 3)), AKMA_E_MALFORMED);
    assert_string_equal(out, "");
}

static void codecs_agree_with_openssl(void **state)
{
    uint64_t seed = 1;
    (void)state;

    for (size_t len = 1; len < 200; len++) {
        uint8_t data[200];
        char ours[AKMA_HEX_SIZE(sizeof data)];
        char theirs[sizeof ours];
        akma_buf back = {0};

        seeded_fill(&seed, data, len);
        EVP_EncodeBlock((uint8_t *)theirs, data, (int)len);
        assert_string_equal(akma_base64_encode(ours, AKMA_BASE64, AKMA_BYTES(data, len)), theirs);
        assert_ok(akma_put_unbase64(&back, AKMA_BASE64, akma_text(theirs)));

        for (char *c = theirs; (c = strpbrk(c, "+/=")) != NULL;)
            *c = (char)(*c == '+' ? '-' : *c == '/' ? '_' : '\0');
        assert_string_equal(akma_base64_encode(ours, AKMA_BASE64URL, AKMA_BYTES(data, len)),
                            theirs);
        assert_ok(akma_put_unbase64(&back, AKMA_BASE64URL, akma_text(theirs)));

        assert_true(OPENSSL_buf2hexstr_ex(theirs, sizeof theirs, NULL, data, len, '\0'));
        assert_int_equal(strcasecmp(akma_hex_encode(ours, AKMA_BYTES(data, len)), theirs), 0);
        assert_ok(akma_put_unhex(&back, akma_text(theirs)));
        assert_ok(akma_put_unhex(&back, akma_text(ours)));

        assert_int_equal(back.len, 4 * len);
        for (size_t i = 0; i < 4; i++)
            assert_memory_equal(back.data + i * len, data, len);
        akma_buf_free(&back);
    }
}

static void other_spellings_are_refused(void **state)
{
    const char *padded[] = {"Zg", "Zg=", "Zh==", "Zg===", "====", "Z g==", "Zg==Zg==", "-_8=", "Z"};
    const char *unpadded[] = {"Zg==", "Zh", "+/8", "Z", "Zg\n"};
    const char *hex[] = {"0", "0g", "0x00", " 0", "\x10\x11"};
    const char *decimal[] = {"", "-1", "1 ", "256", "18446744073709551617"};
    akma_buf buf = {0};
    uint64_t value;
    (void)state;

    for (size_t i = 0; i < AKMA_COUNT(padded); i++)
        assert_int_equal(akma_put_unbase64(&buf, AKMA_BASE64, akma_text(padded[i])),
                         AKMA_E_MALFORMED);
    for (size_t i = 0; i < AKMA_COUNT(unpadded); i++)
        assert_int_equal(akma_put_unbase64(&buf, AKMA_BASE64URL, akma_text(unpadded[i])),
                         AKMA_E_MALFORMED);
    for (size_t i = 0; i < AKMA_COUNT(hex); i++)
        assert_int_equal(akma_put_unhex(&buf, akma_text(hex[i])), AKMA_E_MALFORMED);
    for (size_t i = 0; i < AKMA_COUNT(decimal); i++)
        assert_false(akma_decimal_decode(&value, akma_text(decimal[i]), 255));
    assert_int_equal(buf.len, 0);
    akma_buf_free(&buf);
}

/* Test case 14 of "The Galois/Counter Mode of Operation": zero key, nonce and plaintext. */
static void a_seal_opens_only_unchanged(void **state)
{
    static const uint8_t zeros[16];
    const akma_key key = {{0}};
    akma_crypto *crypto = akma_crypto_new(NULL, NULL);
    akma_buf sealed = {0};
    akma_buf plain = {0};
    (void)state;

    assert_ok(akma_put_unhex(&sealed, akma_text("000000000000000000000000"
                                                "cea7403d4d606b6e074ec5d3baf39d18"
                                                "d0d1c8a799996bf0265b98b5d48ab919")));
    assert_ok(akma_unseal(crypto, &plain, &key, akma_text(""), akma_buf_bytes(&sealed)));
    assert_bytes_equal(akma_buf_bytes(&plain), AKMA_ARRAY(zeros));
    akma_buf_free(&sealed);
    akma_buf_free(&plain);

    assert_ok(akma_seal(crypto, &sealed, &key, akma_text("row 1"), akma_text("secret")));
    assert_int_equal(akma_unseal(crypto, &plain, &key, akma_text("row 2"), akma_buf_bytes(&sealed)),
                     AKMA_E_BAD_MAC);
    for (size_t i = 0; i < sealed.len; i++) {
        assert_int_equal(
            akma_unseal(crypto, &plain, &key, akma_text("row 1"), AKMA_BYTES(sealed.data, i)),
            AKMA_E_BAD_MAC);
        sealed.data[i] ^= 1;
        assert_int_equal(
            akma_unseal(crypto, &plain, &key, akma_text("row 1"), akma_buf_bytes(&sealed)),
            AKMA_E_BAD_MAC);
        sealed.data[i] ^= 1;
    }
    assert_ok(akma_unseal(crypto, &plain, &key, akma_text("row 1"), akma_buf_bytes(&sealed)));
    assert_string_equal(akma_buf_text(&plain), "secret");
    akma_buf_free(&sealed);
    akma_buf_free(&plain);
    akma_crypto_free(crypto);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_cut_of_a_message_is_refused),
        cmocka_unit_test(a_field_too_long_for_its_length_fails_the_buffer),
        cmocka_unit_test(text_is_never_cut_short),
        cmocka_unit_test(codecs_agree_with_openssl),
        cmocka_unit_test(other_spellings_are_refused),
        cmocka_unit_test(a_seal_opens_only_unchanged),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
