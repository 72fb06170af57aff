/* The input is one EAP packet, for the server and for the peer. */
#include "core/eap/peer.h"
#include "core/eap/server.h"
#include "test/fuzz/fuzz.h"

static void require_parses(const akma_buf *out)
{
    akma_eap_packet packet;

    FUZZ_REQUIRE(out->len == 0 || akma_eap_parse(&packet, akma_buf_bytes(out)) == AKMA_OK);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    akma_eap_names names = {AKMA_EAP_LABEL, akma_text("1"), "WLAN"};
    akma_eap_server server = {.id = 1};
    uint8_t auts[AKMA_AUTS_LEN] = {0};
    akma_aka_vector vector = {0};
    akma_eap_keys keys = {0};
    akma_eap_packet packet;
    akma_buf out = {0};

    /* No seed holds a valid MAC, and none can be found. */
    FUZZ_REQUIRE(akma_eap_server_step(fuzz_crypto(), &server, &out, auts, AKMA_BYTES(data, size)) !=
                 AKMA_OK);
    require_parses(&out);
    if (akma_eap_parse(&packet, AKMA_BYTES(data, size)) == AKMA_OK) {
        if (akma_eap_decrypt(fuzz_crypto(), &out, packet.data, &keys) != AKMA_OK)
            FUZZ_REQUIRE(out.len == 0);
        if (akma_eap_peer_read(vector.rand, vector.autn, &packet, names.network_name) == AKMA_OK) {
            FUZZ_REQUIRE(akma_eap_peer_resync(&out, &packet, auts) == AKMA_OK);
            require_parses(&out);
            FUZZ_REQUIRE(akma_eap_peer_answer(fuzz_crypto(), &keys, &out, &packet, &names,
                                              &vector) == AKMA_E_BAD_MAC);
        }
    }
    akma_buf_free(&out);
    return 0;
}
