/* The first octet is a message's number and the rest its content, which is sealed here so that it
 * reaches the parsers behind the seal. Number 0 is a stored run. */
#include "core/sap/aaa.h"
#include "core/sap/smf.h"
#include "core/sap/ue.h"
#include "test/fuzz/fuzz.h"

static void take(uint8_t number, akma_bytes plain, akma_bytes sealed, akma_buf *out)
{
    akma_sap_grant grant = {.gpsi = "msisdn-1", .spid = "af"};
    akma_sap_ue ue = {.awaits = number, .grant = grant};
    akma_sap_aaa aaa = {.awaits = number, .grant = grant, .eap.id = 2};

    if (number == 0 && akma_sap_aaa_parse(&aaa, plain) == AKMA_OK) {
        akma_put_sap_aaa(out, &aaa);
        /* Version 1 lacks two octets. */
        FUZZ_REQUIRE(akma_bytes_equal(akma_buf_bytes(out), plain) ||
                     (plain.data[0] != out->data[0] && out->len == plain.len + 2));
    } else if (number == 1 &&
               akma_sap_smf_read(fuzz_crypto(), &grant, &ue.access, sealed, 0) == AKMA_OK) {
        FUZZ_REQUIRE(grant.spid[0] != '\0');
    } else if (number == 3 && akma_sap_grant_parse(&grant, plain) == AKMA_OK) {
        FUZZ_REQUIRE(grant.gpsi[0] != '\0' && grant.expiry >= 0);
    } else if (number == 5 || number == 7) {
        akma_status st = akma_sap_aaa_step(fuzz_crypto(), &aaa, out, sealed, NULL);
        FUZZ_REQUIRE(st == AKMA_OK ? aaa.awaits == 7 : aaa.awaits == 0);
    } else if (number % 2 == 0 && akma_sap_ue_step(fuzz_crypto(), &ue, out, sealed) != AKMA_OK) {
        FUZZ_REQUIRE(ue.awaits == 0);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static const uint8_t name[AKMA_SAP_SID_LEN];
    akma_buf sealed = {0};
    akma_buf out = {0};

    if (size == 0)
        return 0;

    uint8_t number = data[0] % 9;
    akma_bytes plain = {data + 1, size - 1};

    FUZZ_REQUIRE(akma_sap_seal(fuzz_crypto(), &sealed, &(akma_key){0}, number, name, plain) ==
                 AKMA_OK);
    take(number, plain, akma_buf_bytes(&sealed), &out);
    akma_buf_free(&out);
    akma_buf_free(&sealed);
    return 0;
}
