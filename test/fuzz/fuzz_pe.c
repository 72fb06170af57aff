/* PE-AKMA: a concealed id, the message that anyone may seal inside one, and a key file. */
#include <openssl/decoder.h>
#include <openssl/err.h>
#include <openssl/evp.h>

#include "keys/pe.h"
#include "test/fuzz/fuzz.h"

static void try_concealed_id(akma_bytes in)
{
    static akma_pe_key *keys[2];
    const akma_af_id af_id = {"af.example", AKMA_UA_ID_TLS13_PSK};
    akma_pe_message message;
    akma_a_kid id;

    for (unsigned i = 0; i < AKMA_COUNT(keys); i++)
        FUZZ_REQUIRE(keys[i] != NULL || akma_pe_key_generate(akma_provider_get(NULL), &keys[i],
                                                             i + 1, 1, NULL) == AKMA_OK);
    if (akma_a_kid_parse(&id, in) == AKMA_OK)
        FUZZ_REQUIRE(akma_pe_reveal((akma_pe_keyring){keys, AKMA_COUNT(keys)}, &message, NULL, &id,
                                    &af_id) != AKMA_OK);
}

static void try_message(akma_bytes in)
{
    akma_pe_message message;
    akma_buf again = {0};

    if (akma_pe_message_parse(&message, in) != AKMA_OK)
        return;
    akma_put_pe_message(&again, &message);
    FUZZ_REQUIRE(akma_bytes_equal(akma_buf_bytes(&again), in));
    akma_buf_free(&again);
}

static void try_key_file(akma_bytes in)
{
    static OSSL_DECODER_CTX *decoder;
    static EVP_PKEY *key;

    if (decoder == NULL)
        decoder = OSSL_DECODER_CTX_new_for_pkey(&key, "DER", NULL, "PE-AKMA", 0,
                                                fuzz_crypto()->libctx, "provider=akma");
    FUZZ_REQUIRE(OSSL_DECODER_CTX_get_num_decoders(decoder) > 0);
    if (OSSL_DECODER_from_data(decoder, &in.data, &in.len))
        FUZZ_REQUIRE(EVP_PKEY_get_security_bits(key) >= 128);
    EVP_PKEY_free(key);
    key = NULL;
    ERR_clear_error();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    try_concealed_id(AKMA_BYTES(data, size));
    try_message(AKMA_BYTES(data, size));
    if (size > 0 && data[0] == 0x30)
        try_key_file(AKMA_BYTES(data, size));
    return 0;
}
