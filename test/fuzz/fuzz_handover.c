/* Every message of edge access and handover. Each has one spelling, so whatever parses must encode
 * to the same octets. */
#include "test/fuzz/fuzz.h"

#include "core/mec/schedule.h"
#include "ue-client/mec/events.h"

#define ROUND_TRIP(type, parse, put)                                    \
    do {                                                                \
        type value;                                                     \
        akma_buf again = {0};                                           \
        if (parse(&value, in) == AKMA_OK) {                             \
            put(&again, &value);                                        \
            FUZZ_REQUIRE(akma_bytes_equal(akma_buf_bytes(&again), in)); \
        }                                                               \
        akma_buf_free(&again);                                          \
    } while (0)

static void read_events(akma_bytes text)
{
    akma_events events = {0};
    akma_reader in = akma_reader_of(text);
    bool whole = false;
    for (uint64_t count = 0;
         in.left > 0 && akma_events_next(&events, &whole, &in, NULL) == AKMA_OK;) {
        count += whole;
        FUZZ_REQUIRE(events.last == count);
    }
    akma_events_reset(&events);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    akma_bytes in = AKMA_BYTES(data, size);
    ROUND_TRIP(akma_pass, akma_mec_identity_parse, akma_put_mec_identity);
    ROUND_TRIP(akma_pass, akma_pass_parse, akma_put_pass);
    ROUND_TRIP(akma_access, akma_access_parse, akma_put_access);
    ROUND_TRIP(akma_grant, akma_grant_parse, akma_put_grant);
    ROUND_TRIP(akma_move, akma_move_parse, akma_put_move);
    ROUND_TRIP(akma_referral, akma_referral_parse, akma_put_referral);
    ROUND_TRIP(akma_transfer, akma_transfer_parse, akma_put_transfer);

    akma_grant grant = {.user = "alice"};
    FUZZ_REQUIRE(akma_receipt_open(fuzz_crypto(), &grant, "a.example", in) == AKMA_E_BAD_MAC);
    read_events(in);
    return 0;
}
