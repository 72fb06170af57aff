/* Every message of edge access and handover. Each has one spelling, so whatever parses must encode
 * to the same octets. */
#include "test/fuzz/fuzz.h"

#include "core/mec/schedule.h"
#include "ue-client/mec/events.h"
#include "ue-client/mec/frames.h"
#include "ue-client/mec/order.h"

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

/* The events, and then what is left, are the stream. */
static void cut_events(akma_bytes text)
{
    akma_sse sse = {0};
    size_t at = 0;
    for (akma_reader in = akma_reader_of(text);
         in.left > 0 && akma_sse_next(&sse, &in, 4096) == AKMA_OK;) {
        FUZZ_REQUIRE(akma_bytes_equal(akma_buf_bytes(&sse.text),
                                      AKMA_BYTES(text.data + at, text.len - in.left - at)));
        FUZZ_REQUIRE(sse.is_whole || in.left == 0);
        at += sse.text.len;
    }
    akma_buf_free(&sse.text);
}

/* Frames end in the same places when they come an octet at a time. */
static void cut_frames(akma_bytes in)
{
    akma_frames whole = {0}, slow = {0};
    for (size_t at = 0; at < in.len;) {
        size_t end = at + akma_frames_follow(&whole, AKMA_BYTES(in.data + at, in.len - at));
        FUZZ_REQUIRE(end > at && end <= in.len);
        for (; at < end; at++) {
            FUZZ_REQUIRE(akma_frames_follow(&slow, AKMA_BYTES(in.data + at, 1)) == 1);
            FUZZ_REQUIRE(akma_frames_are_whole(&slow) ==
                         (at + 1 == end && akma_frames_are_whole(&whole)));
        }
    }
}

static void read_bequest_and_order(akma_bytes in)
{
    akma_grant session;
    akma_bytes state;
    akma_order order = {0};
    akma_buf text = {0};
    if (akma_bequest_parse(&session, &state, in) == AKMA_OK) {
        akma_put_bequest(&text, &session, state);
        FUZZ_REQUIRE(akma_bytes_equal(akma_buf_bytes(&text), in));
    }
    akma_buf_free(&text);
    if (akma_order_hear(&order, &text, in))
        akma_order_hear(&order, &text, akma_text(""));
    FUZZ_REQUIRE(order.target[0] == '\0' || order.way != AKMA_WAY_ENTER);
    akma_buf_free(&text);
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
    cut_events(in);
    cut_frames(in);
    read_bequest_and_order(in);
    return 0;
}
