/* Every kind of name, on the same text. What parses must parse again from its written form. */
#include "core/suci.h"
#include "test/fuzz/fuzz.h"

static void try_suci(akma_bytes in)
{
    static const akma_key private_key = {{1}};
    static akma_ecdh *keys[AKMA_P256 + 1];
    akma_suci suci, again;
    akma_supi supi;
    akma_buf text = {0};

    if (akma_suci_parse(&suci, in) != AKMA_OK)
        return;
    akma_put_suci(&text, &suci);
    FUZZ_REQUIRE(akma_suci_parse(&again, akma_buf_bytes(&text)) == AKMA_OK);
    akma_buf_free(&text);
    if (suci.scheme != AKMA_SUCI_NULL && keys[suci.scheme] == NULL)
        FUZZ_REQUIRE(akma_ecdh_new(fuzz_crypto(), &keys[suci.scheme], (akma_curve)suci.scheme,
                                   &private_key) == AKMA_OK);
    if (akma_suci_reveal(fuzz_crypto(), &supi, &suci, keys[suci.scheme]) == AKMA_OK)
        FUZZ_REQUIRE(suci.scheme == AKMA_SUCI_NULL);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    akma_bytes in = AKMA_BYTES(data, size);
    char text[AKMA_AF_ID_TEXT_SIZE];
    akma_supi supi, same_supi;
    akma_af_id af_id, same_af_id;
    akma_a_kid a_kid;
    akma_plmn plmn;

    if (akma_supi_parse(&supi, in) == AKMA_OK)
        FUZZ_REQUIRE(akma_supi_parse(&same_supi, akma_text(supi.text)) == AKMA_OK &&
                     strcmp(supi.text, same_supi.text) == 0);
    if (akma_af_id_parse(&af_id, in) == AKMA_OK)
        FUZZ_REQUIRE(akma_af_id_parse(&same_af_id, akma_text(akma_af_id_text(text, &af_id))) ==
                         AKMA_OK &&
                     memcmp(&af_id, &same_af_id, sizeof af_id) == 0);
    if (akma_psk_identity_parse(&a_kid, in) == AKMA_OK)
        FUZZ_REQUIRE(a_kid.text.len ==
                     strlen("rid.@") + a_kid.rid.len + a_kid.name.len + a_kid.realm.len);
    if (akma_plmn_parse(&plmn, in) == AKMA_OK)
        FUZZ_REQUIRE(strlen(akma_plmn_realm(text, &plmn)) == AKMA_REALM_SIZE - 1);
    try_suci(in);
    return 0;
}
