#include <sys/stat.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/file.h"
#include "support/json.h"
#include "support/rate.h"
#include "test/unit/check.h"

/* The examples of RFC 3339 section 5.8; the seconds are GNU date's. */
static void time_stamps_follow_rfc_3339(void **state)
{
    const char *bad[] = {"",
                         "1985-04-12",
                         "1985-02-30T00:00:00Z",
                         "1985-00-12T23:20:50Z",
                         "1985-04-00T23:20:50Z",
                         "1985-04-12T23:20:50",
                         "1985-04-12T23:20:50.Z",
                         "1985-04-12T23:20:50Zx"};
    char text[AKMA_RFC3339_SIZE];
    int64_t time;
    (void)state;

    assert_true(akma_rfc3339_decode(&time, akma_text("1985-04-12T23:20:50.52Z")));
    assert_int_equal(time, 482196050);
    assert_true(akma_rfc3339_decode(&time, akma_text("1996-12-19T16:39:57-08:00")));
    assert_int_equal(time, 851042397);
    assert_string_equal(akma_rfc3339_encode(text, time), "1996-12-20T00:39:57Z");
    for (size_t i = 0; i < AKMA_COUNT(bad); i++)
        assert_false(akma_rfc3339_decode(&time, akma_text(bad[i])));
}

static akma_status parse_nested(int depth, akma_error *err)
{
    akma_buf text = {0};
    json_t *object;

    for (int i = 0; i < depth; i++)
        akma_put_format(&text, "{\"[\\\"{\":");
    akma_put_format(&text, "0%.*s", depth, "}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}}");
    akma_status st = akma_json_parse(&object, akma_buf_bytes(&text), err);
    akma_json_free(object);
    akma_buf_free(&text);
    return st;
}

static void json_is_bounded(void **state)
{
    akma_error err = {0};
    json_t *object;
    (void)state;

    assert_ok(parse_nested(32, &err));
    parse_nested(33, &err);
    assert_error(err, AKMA_E_MALFORMED, "32 levels");
    assert_true(akma_json_parse(&object, akma_text("{\"a\":1,\"a\":2}"), &err));
    assert_error(err, AKMA_E_MALFORMED, "repeats a member");
    assert_true(akma_json_parse(&object, akma_text("[]"), &err));
    assert_error(err, AKMA_E_MALFORMED, "not a JSON object");
}

static void a_rate_allows_its_burst_and_then_its_pace(void **state)
{
    akma_rate rate = {.interval_us = 100, .burst = 3};
    int allowed = 0;
    (void)state;

    for (int64_t now = 5000; now < 6000; now++)
        allowed += akma_rate_take(&rate, now);
    assert_int_equal(allowed, 3 + 9);
    akma_rate_refund(&rate);
    assert_true(akma_rate_take(&rate, 5999));
    assert_false(akma_rate_take(&rate, 5999));
}

static void files_are_whole_private_and_never_overwritten(void **state)
{
    char folder[] = "/tmp/akma-file-XXXXXX";
    char path[PATH_MAX];
    struct stat found;
    akma_error err = {0};
    akma_buf content = {0};
    (void)state;

    assert_non_null(mkdtemp(folder));
    assert_ok(akma_path(path, &err, "%s/key", folder));
    assert_int_equal(akma_file_read(&content, path, 3, &err), AKMA_E_NOT_FOUND);
    assert_ok(akma_file_create(path, akma_text("one"), AKMA_FILE_PUBLIC, &err));
    assert_ok(akma_file_replace(path, akma_text("two"), AKMA_FILE_SECRET, &err));
    assert_int_equal(akma_file_create(path, akma_text("six"), AKMA_FILE_SECRET, &err),
                     AKMA_E_EXISTS);
    assert_true(akma_file_read(&content, path, 2, &err));
    assert_error(err, AKMA_E_TOO_LONG, "larger than the limit of 2 bytes");
    assert_true(akma_folder_make(path, 0700, &err));
    assert_error(err, AKMA_E_IO, "Not a directory");
    assert_ok(akma_file_read(&content, path, 3, &err));
    assert_string_equal(akma_buf_text(&content), "two");
    assert_int_equal(stat(path, &found), 0);
    assert_int_equal(found.st_mode & 0777, 0600);

    /* The folder goes only if no temporary file was left in it. */
    assert_int_equal(unlink(path), 0);
    assert_int_equal(rmdir(folder), 0);
    akma_buf_free(&content);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(time_stamps_follow_rfc_3339),
        cmocka_unit_test(json_is_bounded),
        cmocka_unit_test(a_rate_allows_its_burst_and_then_its_pace),
        cmocka_unit_test(files_are_whole_private_and_never_overwritten),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
