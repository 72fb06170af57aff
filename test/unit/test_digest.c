#include <stdio.h>

#include "core/digest.h"
#include "test/unit/vectors.h"

#define REST "realm=r, uri=\"/x\", nonce=n, nc=00000001, cnonce=c, qop=auth, response=0"

static void check_digest(const json_t *v)
{
    akma_bytes password = akma_text(vector_text(v, "password")), no_body = {0};
    akma_digest sent = {
        .username = vector_text(v, "username"),
        .realm = vector_text(v, "realm"),
        .uri = vector_text(v, "uri"),
        .algorithm = vector_text(v, "algorithm"),
        .nonce = vector_text(v, "nonce"),
        .nc = vector_text(v, "nc"),
        .cnonce = vector_text(v, "cnonce"),
        .qop = vector_text(v, "qop"),
        .response = "0",
    };
    char hex[AKMA_DIGEST_HEX_SIZE];
    akma_buf header = {0};
    akma_digest got;

    akma_put_digest_credentials(&header, &sent);
    assert_ok(akma_digest_parse_credentials(&got, akma_buf_bytes(&header)));
    assert_ok(akma_digest_response(test_crypto(), hex, &got, password, vector_text(v, "method"),
                                   no_body));
    assert_string_equal(hex, vector_text(v, "response"));
    assert_ok(akma_digest_rspauth(test_crypto(), hex, &got, password, no_body));
    if (vector_has(v, "rspauth"))
        assert_string_equal(hex, vector_text(v, "rspauth"));
    akma_digest_free(&got);
    akma_buf_free(&header);
}

static void responses_are_the_published_ones(void **state)
{
    (void)state;
    for_each_vector("http_digest", check_digest);
}

static akma_status respond(char hex[AKMA_DIGEST_HEX_SIZE], const char *algorithm, const char *qop)
{
    const akma_digest digest = {"u", "r", "/x", algorithm, "n", "00000001", "c", .qop = qop};

    return akma_digest_response(test_crypto(), hex, &digest, akma_text("secret"), "POST",
                                akma_text("hello"));
}

static void auth_int_covers_the_body(void **state)
{
    char hex[AKMA_DIGEST_HEX_SIZE];

    (void)state;
    assert_ok(respond(hex, "sha-256", "auth-int"));
    /* RFC 7616 3.4.1 to 3.4.3, worked with sha256sum. */
    assert_string_equal(hex, "269d0007f7afd95a31f600f31c3f51a592ac31579e4dce44a31ba784b8d8b030");
    assert_int_equal(respond(hex, "SHA-256-sess", "auth"), AKMA_E_UNSUPPORTED);
    assert_int_equal(respond(hex, "SHA-256", "auth,auth-int"), AKMA_E_UNSUPPORTED);
    assert_int_equal(respond(hex, "SHA-256", NULL), AKMA_E_MISSING_PARAM);
}

static void tokens_are_read_either_way_and_written_bare(void **state)
{
    akma_buf header = {0};
    akma_digest got;

    (void)state;
    assert_ok(akma_digest_parse_credentials(
        &got, akma_text("digest  UserName = \"a\\\"b,\\\\\" ,,realm=r,uri=\"/x?a=b\", nonce=n/+==, "
                        "algorithm=\"SHA-256\", qop=\"auth\", nc=0000001F, cnonce=\"\", "
                        "response=\"0\", future=\"x\" ")));
    assert_string_equal(got.username, "a\"b,\\");
    assert_int_equal(akma_digest_count(&got), 31);
    akma_put_digest_credentials(&header, &got);
    assert_string_equal(akma_buf_text(&header),
                        "Digest username=\"a\\\"b,\\\\\", realm=\"r\", uri=\"/x?a=b\", "
                        "algorithm=SHA-256, nonce=\"n/+==\", nc=0000001F, cnonce=\"\", qop=auth, "
                        "response=\"0\"");
    akma_digest_free(&got);
    akma_buf_free(&header);
}

static void challenges_are_kept_apart(void **state)
{
    akma_bytes header = akma_text(
        "Negotiate a/b==, Basic realm=\"Digest nonce=x, Digest\", digest=1, Digest realm=a, "
        "nonce=1, opaque=o, qop=\"auth-int, auth\", Digest nonce=2, realm=b, stale=TRUE, Bearer");
    akma_digest got;

    (void)state;
    assert_ok(akma_digest_next_challenge(&got, &header));
    assert_string_equal(got.nonce, "1");
    assert_null(got.stale);
    assert_true(akma_digest_offers(got.qop, "auth"));
    assert_false(akma_digest_offers("auth-int", "auth"));
    akma_digest_free(&got);
    assert_ok(akma_digest_next_challenge(&got, &header));
    assert_string_equal(got.realm, "b");
    assert_null(got.opaque);
    assert_false(akma_digest_offers(got.qop, "auth"));
    akma_digest_free(&got);
    assert_int_equal(akma_digest_next_challenge(&got, &header), AKMA_E_NOT_FOUND);
}

static void bad_credentials_are_refused(void **state)
{
    static const char *const malformed[] = {
        "Digest",
        "Digest " REST,
        "Digest username=a, username=b, " REST,
        "Digest username=a b, " REST,
        "Digest username=\"a\"b, " REST,
        "Digest username=\"a\r\n\", " REST,
        "Digest username=, " REST,
        "Digest " REST ", username=\"open",
        "Digest " REST ", username=\"open\\\"",
        "Digest username=a, " REST ", Basic abc",
        "Digest username=a, realm=r, uri=x, nonce=n, nc=1, cnonce=c, qop=auth, response=0",
    };
    char header[AKMA_DIGEST_VALUE_MAX + 128];
    akma_digest got;

    (void)state;
    for (size_t i = 0; i < AKMA_COUNT(malformed); i++)
        assert_int_equal(akma_digest_parse_credentials(&got, akma_text(malformed[i])),
                         AKMA_E_MALFORMED);
    assert_int_equal(akma_digest_parse_credentials(&got, akma_text("Basic abc=")),
                     AKMA_E_NOT_FOUND);
    assert_int_equal(akma_digest_parse_info(&got, akma_text("qop=auth")), AKMA_E_MALFORMED);

    snprintf(header, sizeof header, "Digest username=%0*d, " REST, AKMA_DIGEST_VALUE_MAX + 1, 0);
    assert_int_equal(akma_digest_parse_credentials(&got, akma_text(header)), AKMA_E_TOO_LONG);
    snprintf(header, sizeof header, "Digest username=%0*d, " REST, AKMA_DIGEST_VALUE_MAX, 0);
    assert_ok(akma_digest_parse_credentials(&got, akma_text(header)));
    assert_int_equal(strlen(got.username), AKMA_DIGEST_VALUE_MAX);
    akma_digest_free(&got);
}

static void a_value_cannot_break_out_of_its_header(void **state)
{
    const akma_digest attempts[] = {{.cnonce = "a\r\nSet-Cookie: x"}, {.qop = "auth, rspauth=0"}};

    (void)state;
    for (size_t i = 0; i < AKMA_COUNT(attempts); i++) {
        akma_buf header = {0};

        akma_put_digest_info(&header, &attempts[i]);
        assert_int_equal(header.status, AKMA_E_MALFORMED);
        akma_buf_free(&header);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(responses_are_the_published_ones),
        cmocka_unit_test(auth_int_covers_the_body),
        cmocka_unit_test(tokens_are_read_either_way_and_written_bare),
        cmocka_unit_test(challenges_are_kept_apart),
        cmocka_unit_test(bad_credentials_are_refused),
        cmocka_unit_test(a_value_cannot_break_out_of_its_header),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
