#include "support/config.h"
#include "test/unit/check.h"

static akma_config *parse(const char *text, akma_error *err)
{
    akma_config *root;

    *err = (akma_error){0};
    return akma_config_parse(&root, "/etc/akma/x.yaml", akma_text(text), err) == AKMA_OK ? root
                                                                                         : NULL;
}

static void values_are_read_as_written(void **state)
{
    akma_error err;
    akma_config *root = parse("\xef\xbb\xbfmnc: 01\r\nempty:\r\na: {on: Yes, n: 7, file: k.pem}\r\n"
                              "key: '0x00 FF'\r\nlist: [x, y]\r\n---\r\n",
                              &err);
    uint8_t key[2];
    (void)state;

    assert_string_equal(akma_config_text(root, "mnc", AKMA_REQUIRED, &err), "01");
    assert_string_equal(akma_config_text(root, "empty", "fallback", &err), "fallback");
    assert_true(akma_config_bool(root, "a.on", false, &err));
    assert_int_equal(akma_config_uint(root, "a.n", 0, 1, 7, &err), 7);
    assert_string_equal(akma_config_path(root, "a.file", NULL, &err), "/etc/akma/k.pem");
    assert_int_equal(akma_config_hex(root, "key", key, 2, 2, &err), 2);
    assert_memory_equal(key, "\x00\xff", 2);
    assert_string_equal(
        akma_config_text(akma_config_item(akma_config_find(root, "list"), 1), "", NULL, &err), "y");
    assert_int_equal(akma_config_count(akma_config_find(root, "mnc")), 1);
    assert_ok(err.status);
    akma_config_free(root);
}

static void a_bad_value_is_named_with_its_line(void **state)
{
    akma_error err;
    akma_error errors[7] = {0};
    akma_config *root = parse("a:\n  n: 8\n  ttl: 5\nb: maybe\nkey: 00ff11\n", &err);
    uint8_t key[2];
    (void)state;

    assert_int_equal(akma_config_uint(root, "a.n", 3, 1, 7, &errors[0]), 3);
    assert_error(errors[0], AKMA_E_CONFIG, "x.yaml:2: a.n: expected a whole number from 1 to 7");
    akma_config_only(root, "a", AKMA_NAMES("n", "ttl_seconds"), &errors[1]);
    assert_error(errors[1], AKMA_E_CONFIG, ":3: a.ttl: unknown setting; expected n or ttl_seconds");
    akma_config_bool(root, "b", false, &errors[2]);
    assert_error(errors[2], AKMA_E_CONFIG, ":4: b: expected true or false");
    akma_config_text(root, "b.url", NULL, &errors[3]);
    assert_error(errors[3], AKMA_E_CONFIG, ":4: b: expected lines of the form");
    akma_config_text(root, "a.url", AKMA_REQUIRED, &errors[4]);
    assert_error(errors[4], AKMA_E_CONFIG, "a.url: missing");
    akma_config_text(root, "a", NULL, &errors[5]);
    assert_error(errors[5], AKMA_E_CONFIG, "a: expected a single value");
    assert_int_equal(akma_config_hex(root, "key", key, 2, 2, &errors[6]), 0);
    assert_error(errors[6], AKMA_E_CONFIG, ":5: key: expected 4 hex digits");
    assert_null(strstr(errors[6].text, "00ff"));
    akma_config_free(root);
}

static void ambiguous_files_are_refused(void **state)
{
    static const char *const cases[][2] = {
        {"a: 1\nb: 2\na: 3\n", ":3: a is also set on line 1"},
        {"a: &x 1\nb: *x\n", ":2: aliases are not supported"},
        {"a: 1\n---\na: 2\n", "a second YAML document"},
        {"a: \"x\\0y\"\n", "may not hold a NUL"},
        {"a: caf\xe9\n\n", "save the file as UTF-8"},
        {"a:\n\tb: 1\n", ":2: not YAML"},
        {"[a]: 1\n", "a key must be plain text"},
        {"[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[[]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]]", "32 levels"},
    };
    akma_buf many = {0};
    akma_error err;
    (void)state;

    for (size_t i = 0; i < AKMA_COUNT(cases); i++) {
        assert_null(parse(cases[i][0], &err));
        assert_error(err, AKMA_E_CONFIG, cases[i][1]);
    }
    for (int i = 0; i <= 1000; i++)
        akma_put_format(&many, "k%d: 1\n", i);
    assert_null(parse(akma_buf_text(&many), &err));
    assert_error(err, AKMA_E_CONFIG, "more than 1000 keys");
    akma_buf_free(&many);
}

static void written_text_stays_text(void **state)
{
    const char *text = "a\"\nmodes: [pe]\\ #caf\xc3\xa9";
    akma_buf file = {0};
    akma_error err;
    (void)state;

    akma_put_yaml_text(&file, text);
    akma_config *root = parse(akma_buf_text(&file), &err);
    assert_string_equal(akma_config_text(root, "", AKMA_REQUIRED, &err), text);
    akma_config_free(root);
    akma_buf_free(&file);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_are_read_as_written),
        cmocka_unit_test(a_bad_value_is_named_with_its_line),
        cmocka_unit_test(ambiguous_files_are_refused),
        cmocka_unit_test(written_text_stays_text),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
