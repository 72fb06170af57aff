#include "support/net/address.h"
#include "test/unit/check.h"

static void urls_give_what_a_request_needs(void **state)
{
    static const struct {
        const char *text, *host, *authority, *target;
        int port;
    } cases[] = {
        {"HTTPS://Example.ORG", "example.org", "example.org", "/", 443},
        {"http://a:443?q#f", "a", "a:443", "/?q", 443},
        {"http://[::1]:80/x", "::1", "[::1]", "/x", 80},
        {"https://a:1/b c\r\n\xc3\xa9?%41", "a", "a:1", "/b%20c%0D%0A%C3%A9?%41", 1},
    };

    (void)state;
    for (size_t i = 0; i < AKMA_COUNT(cases); i++) {
        akma_url url;

        assert_ok(akma_url_parse(&url, cases[i].text, NULL));
        assert_string_equal(url.address.host, cases[i].host);
        assert_string_equal(url.authority, cases[i].authority);
        assert_string_equal(url.target, cases[i].target);
        assert_int_equal(url.address.port, cases[i].port);
    }
}

static void a_bad_url_gets_its_cure_and_shows_no_password(void **state)
{
    static const char *const cases[][2] = {
        {"example.org/a", "start it with"},    {"ftp://a", "start it with"},
        {"https://me:secret@a", "user name"},  {"https:///a", "host name"},
        {"https://a:0", "port from 1"},        {"https://a:65536", "https://HOST:PORT"},
        {"https://b\xc3\xbc.example", "xn--"},
    };

    (void)state;
    for (size_t i = 0; i < AKMA_COUNT(cases); i++) {
        akma_error err = {0};
        akma_url url;

        assert_int_not_equal(akma_url_parse(&url, cases[i][0], &err), AKMA_OK);
        assert_error(err, AKMA_E_INVALID_PARAM, cases[i][1]);
        assert_null(strstr(err.text, "secret"));
    }
}

static void a_port_alone_means_loopback(void **state)
{
    static const char *const bad[] = {"", "host", "host:", "::1:80", "[a]:80", "a b:80", "a:65536"};
    char text[AKMA_ADDRESS_SIZE];
    akma_address address;

    (void)state;
    assert_ok(akma_address_parse(&address, "8443", NULL));
    assert_string_equal(akma_address_text(text, &address), "127.0.0.1:8443");
    assert_ok(akma_address_parse(&address, ":1", NULL));
    assert_string_equal(akma_address_text(text, &address), "127.0.0.1:1");
    for (size_t i = 0; i < AKMA_COUNT(bad); i++)
        assert_int_equal(akma_address_parse(&address, bad[i], NULL), AKMA_E_INVALID_PARAM);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(urls_give_what_a_request_needs),
        cmocka_unit_test(a_bad_url_gets_its_cure_and_shows_no_password),
        cmocka_unit_test(a_port_alone_means_loopback),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
