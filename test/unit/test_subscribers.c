/* The limit on rows, which no file in a test could reach in time. */
#include "home-network/udm/file.h"
#include "test/unit/check.h"

static akma_status count(const akma_record *record, void *taken, akma_error *err)
{
    (void)record;
    (void)err;
    ++*(int *)taken;
    return AKMA_OK;
}

static void the_row_after_ten_million_is_refused(void **state)
{
    (void)state;
    akma_bytes key = akma_text("000102030405060708090a0b0c0d0e0f");
    akma_bytes fields[AKMA_FIELD_COUNT] = {[AKMA_FIELD_IMSI] = akma_text("001010000000001"),
                                           [AKMA_FIELD_K] = key,
                                           [AKMA_FIELD_OPC] = key};
    int taken = 0;
    akma_record_sink sink = {.plmn = {"001", "01"}, .take = count, .arg = &taken, .count = 9999999};
    akma_error err = {0};
    assert_ok(akma_record_put(&sink, fields, 1, NULL, &err));
    assert_int_equal(akma_record_put(&sink, fields, 2, NULL, &err), AKMA_E_TOO_LONG);
    assert_error(err, AKMA_E_TOO_LONG, "line 2: more than 10 million subscribers");
    assert_int_equal(taken, 1);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(the_row_after_ten_million_is_refused)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
