#include "keys/af/lru.h"
#include "test/unit/check.h"

enum {
    CAPACITY = 7,
    KEYS = 20
};

static akma_lru_key key_of(size_t number)
{
    /* Three buckets at most, so that chains are exercised. */
    return (akma_lru_key){{[0] = (uint8_t)(number % 3), [31] = (uint8_t)number}};
}

static void put(akma_lru *cache, size_t number, int64_t value, int64_t now, int64_t deadline)
{
    akma_lru_key key = key_of(number);
    int64_t *copy = malloc(sizeof *copy);

    assert_non_null(copy);
    *copy = value;
    akma_lru_put(cache, &key, copy, now, deadline);
}

static int64_t get(akma_lru *cache, size_t number, int64_t now)
{
    akma_lru_key key = key_of(number);
    const int64_t *value = akma_lru_get(cache, &key, now);

    return value != NULL ? *value : 0;
}

static void an_entry_ends_at_its_deadline(void **state)
{
    akma_lru *cache = akma_lru_new(CAPACITY, free);

    (void)state;
    put(cache, 1, 11, 0, 100);
    put(cache, 2, 22, 0, 100);
    put(cache, 3, 33, 0, 0);
    assert_int_equal(akma_lru_count(cache), 2);
    assert_int_equal(get(cache, 1, 99), 11);
    assert_int_equal(get(cache, 1, 100), 0);
    put(cache, 4, 44, 100, 200);
    assert_int_equal(akma_lru_count(cache), 1);
    akma_lru_free(cache);
}

/* The model: a key is present if fewer than CAPACITY others have been used since it was. */
static void it_keeps_exactly_the_most_recently_used(void **state)
{
    akma_lru *cache = akma_lru_new(CAPACITY, free);
    int64_t used_at[KEYS] = {0}, values[KEYS] = {0};
    uint64_t seed = 1;

    (void)state;
    for (int64_t now = 1; now < 20000; now++) {
        size_t number = seeded_next(&seed) % KEYS, newer = 0;

        for (size_t i = 0; i < KEYS; i++)
            newer += used_at[i] > used_at[number];
        if (seeded_next(&seed) % 2 == 0) {
            put(cache, number, now, now, INT64_MAX);
            values[number] = used_at[number] = now;
        } else if (used_at[number] != 0 && newer < CAPACITY) {
            assert_int_equal(get(cache, number, now), values[number]);
            used_at[number] = now;
        } else {
            assert_int_equal(get(cache, number, now), 0);
        }
        assert_true(akma_lru_count(cache) <= CAPACITY);
    }
    akma_lru_free(cache);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_entry_ends_at_its_deadline),
        cmocka_unit_test(it_keeps_exactly_the_most_recently_used),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
