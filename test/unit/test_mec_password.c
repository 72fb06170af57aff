#include "test/unit/check.h"

#include "af-server/mec/password.h"
#include "core/codec.h"

/* From Python: hashlib.scrypt(b"correct horse", salt=b"0123456789abcdef", n=1024, r=8, p=1,
 * dklen=32). */
static void a_stored_hash_is_plain_scrypt(void **state)
{
    (void)state;
    akma_crypto *crypto = akma_crypto_new(NULL, NULL);
    akma_password stored = {.cost = 10};
    memcpy(stored.salt, "0123456789abcdef", sizeof stored.salt);
    assert_true(akma_hex_decode(
        stored.hash, sizeof stored.hash,
        akma_text("ea0dee985fae56b26c39b69366121b6d3960aef38415c088b5dc128ed3c5ebb3")));
    assert_ok(akma_password_check(crypto, &stored, akma_text("correct horse")));
    assert_int_equal(akma_password_check(crypto, &stored, akma_text("correct hors")),
                     AKMA_E_BAD_MAC);

    akma_password again;
    assert_ok(akma_password_make(crypto, &stored, 10, akma_text("correct horse")));
    assert_ok(akma_password_make(crypto, &again, 10, akma_text("correct horse")));
    assert_memory_not_equal(stored.hash, again.hash, sizeof again.hash);
    akma_crypto_free(crypto);
}

int main(void)
{
    const struct CMUnitTest tests[] = {cmocka_unit_test(a_stored_hash_is_plain_scrypt)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
