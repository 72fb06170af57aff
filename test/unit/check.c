#include "test/unit/check.h"

#include "support/file.h"

void assert_bytes_equal(akma_bytes got, akma_bytes expected)
{
    assert_int_equal(got.len, expected.len);
    assert_memory_equal(got.data, expected.data, got.len);
}

json_t *vector_cases(const char *name)
{
    char path[PATH_MAX];

    assert_ok(akma_path(path, NULL, "%s/vectors/%s.json", AKMA_TEST_DIR, name));
    json_t *file = json_load_file(path, 0, NULL);
    json_t *cases = json_incref(json_object_get(file, "cases"));
    json_decref(file);
    assert_true(json_array_size(cases) > 0);
    return cases;
}

/* SplitMix64. */
uint64_t seeded_next(uint64_t *seed)
{
    uint64_t z = *seed += 0x9e3779b97f4a7c15;

    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

void seeded_fill(uint64_t *seed, void *out, size_t len)
{
    for (size_t i = 0; i < len; i++)
        ((uint8_t *)out)[i] = (uint8_t)seeded_next(seed);
}
