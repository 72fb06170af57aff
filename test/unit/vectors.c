#include "test/unit/vectors.h"

#include "keys/provider.h"

void for_each_vector(const char *name, void (*check)(const json_t *vector))
{
    json_t *cases = vector_cases(name);

    for (size_t i = 0; i < json_array_size(cases); i++)
        check(json_array_get(cases, i));
    json_decref(cases);
}

bool vector_has(const json_t *vector, const char *member)
{
    return json_object_get(vector, member) != NULL;
}

const char *vector_text(const json_t *vector, const char *member)
{
    const char *text = json_string_value(json_object_get(vector, member));

    assert_non_null(text);
    return text;
}

void vector_hex(const json_t *vector, const char *member, void *out, size_t len)
{
    assert_true(akma_hex_decode(out, len, akma_text(vector_text(vector, member))));
}

uint64_t vector_number(const json_t *vector, const char *member)
{
    return strtoull(vector_text(vector, member), NULL, 16);
}

akma_key vector_key(const json_t *vector, const char *member)
{
    akma_key key;

    vector_hex(vector, member, &key, sizeof key);
    return key;
}

void assert_vector_hex(const json_t *vector, const char *member, akma_bytes got)
{
    akma_buf hex = {0};

    akma_put_hex(&hex, got);
    assert_string_equal(akma_buf_text(&hex), vector_text(vector, member));
    akma_buf_free(&hex);
}

void assert_all_zero(const void *data, size_t len)
{
    for (size_t i = 0; i < len; i++)
        assert_int_equal(((const uint8_t *)data)[i], 0);
}

const akma_crypto *test_crypto(void)
{
    const akma_provider *provider = akma_provider_get(NULL);

    assert_non_null(provider);
    return akma_provider_crypto(provider);
}
