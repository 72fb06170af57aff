/* What core/mec and the event reader refuse. test/mec checks their octets against a second
 * implementation. */
#include "test/unit/check.h"

#include "core/mec/schedule.h"
#include "ue-client/mec/events.h"
#include "ue-client/mec/frames.h"

static void user_names_are_folded_and_bounded(void **state)
{
    (void)state;
    char user[AKMA_MEC_USER_SIZE];
    char longest[AKMA_MEC_USER_SIZE];
    memset(longest, 'a', sizeof longest);
    assert_true(akma_mec_user_parse(user, akma_text("Alice13@Example.org")));
    assert_string_equal(user, "alice13@example.org");
    assert_true(akma_mec_user_parse(user, AKMA_BYTES(longest, 64)));
    const akma_bytes bad[] = {AKMA_ARRAY(longest), akma_text(""),    akma_text("a b"),
                              akma_text("a\r\nb"), akma_text("a:b"), AKMA_BYTES("a\0b", 3)};
    for (size_t i = 0; i < AKMA_COUNT(bad); i++)
        assert_false(akma_mec_user_parse(user, bad[i]));
}

static void a_grant_is_taken_only_whole(void **state)
{
    (void)state;
    akma_grant grant = {
        .way = AKMA_WAY_PUSH, .key = {{1}}, .user = "a", .pass.source = "b.example"};
    akma_buf wire = {0};
    akma_put_grant(&wire, &grant);
    size_t len = wire.len;
    akma_put_uint(&wire, 1, 0);
    for (size_t cut = 0; cut <= wire.len; cut++) {
        assert_int_equal(akma_grant_parse(&grant, AKMA_BYTES(wire.data, cut)),
                         cut == len ? AKMA_OK : AKMA_E_MALFORMED);
        assert_int_equal(grant.key.bytes[0], cut == len);
    }
    wire.data[0] = 2;
    assert_int_equal(akma_grant_parse(&grant, AKMA_BYTES(wire.data, len)), AKMA_E_MALFORMED);
    akma_buf_free(&wire);
}

static void any_change_to_a_receipt_or_sealed_nonce_is_noticed(void **state)
{
    (void)state;
    akma_crypto *crypto = akma_crypto_new(NULL, NULL);
    akma_grant grant = {.session = {{3}}, .expiry = 77, .key = {{1}}, .user = "alice"};
    akma_move move = {.way = AKMA_WAY_MAIN, .target = "b.example", .pass.source = "a.example"};
    akma_buf receipt = {0};
    akma_buf sealed = {0};
    akma_token nonce = {{9}};
    assert_ok(akma_receipt_make(crypto, &receipt, &grant, "b.example"));
    assert_ok(akma_nonce_seal(crypto, &sealed, &grant.key, &move, &nonce));
    akma_bytes shown = akma_buf_bytes(&receipt);
    akma_bytes hidden = akma_buf_bytes(&sealed);

    for (size_t i = 0; i < receipt.len; i++) {
        receipt.data[i] ^= 1;
        assert_int_equal(akma_receipt_open(crypto, &grant, "b.example", shown), AKMA_E_BAD_MAC);
        receipt.data[i] ^= 1;
    }
    for (size_t i = 0; i < sealed.len; i++) {
        sealed.data[i] ^= 1;
        assert_int_equal(akma_nonce_open(crypto, &nonce, &grant.key, &move, hidden),
                         AKMA_E_BAD_MAC);
        sealed.data[i] ^= 1;
    }
    assert_int_equal(akma_receipt_open(crypto, &grant, "c.example", shown), AKMA_E_BAD_MAC);
    grant.expiry = nonce.bytes[0] = 0;
    assert_ok(akma_receipt_open(crypto, &grant, "b.example", shown));
    assert_ok(akma_nonce_open(crypto, &nonce, &grant.key, &move, hidden));
    assert_true(grant.expiry == 77 && nonce.bytes[0] == 9);

    /* An old answer would make the device show an old handle. */
    move.pass.handle.bytes[0] = 1;
    assert_int_equal(akma_nonce_open(crypto, &nonce, &grant.key, &move, hidden), AKMA_E_BAD_MAC);
    akma_buf_free(&receipt);
    akma_buf_free(&sealed);
    akma_crypto_free(crypto);
}

static akma_status read_events(akma_events *events, akma_buf *items, akma_bytes part,
                               akma_error *err)
{
    akma_status st = AKMA_OK;
    for (akma_reader in = akma_reader_of(part); st == AKMA_OK && in.left > 0;) {
        bool whole = false;
        st = akma_events_next(events, &whole, &in, err);
        if (whole)
            akma_put_format(items, "%d=%s;", (int)events->last, akma_buf_text(&events->data));
    }
    return st;
}

static void events_read_the_same_wherever_they_are_split(void **state)
{
    (void)state;
    const char text[] = ": hello\n\nid: 1\r\ndata: a\r\n\r\ndata: skipped\n\n"
                        "event: x\rdata:b\rdata: c\rid:2\r\rid: 3\ndata: cut off\n";
    for (size_t cut = 0; cut < sizeof text; cut++) {
        akma_events events = {0};
        akma_buf items = {0};
        assert_ok(read_events(&events, &items, AKMA_BYTES(text, cut), NULL));
        assert_ok(read_events(&events, &items, akma_text(text + cut), NULL));
        akma_events_reset(&events);
        assert_ok(read_events(&events, &items, akma_text("id: 3\ndata: d\n\n"), NULL));
        assert_string_equal(akma_buf_text(&items), "1=a;2=b c;3=d;");
        akma_events_reset(&events);
        akma_buf_free(&items);
    }
}

static void a_lost_repeated_or_endless_event_is_an_error(void **state)
{
    (void)state;
    static char endless[AKMA_EVENT_MAX_LEN + 2];
    memset(endless, 'x', sizeof endless - 1);
    const struct {
        const char *text;
        akma_status status;
        const char *words;
    } cases[] = {{"id: 7\n\n", AKMA_E_SYNC, "item 7 came after item 5"},
                 {"id: 5\n\n", AKMA_E_SYNC, "item 5 came after item 5"},
                 {"id: six\n\n", AKMA_E_MALFORMED, "not a number"},
                 {endless, AKMA_E_TOO_LONG, "64 KiB"}};
    for (size_t i = 0; i < AKMA_COUNT(cases); i++) {
        akma_events events = {.last = 5};
        akma_buf items = {0};
        akma_error err = {0};
        read_events(&events, &items, akma_text(cases[i].text), &err);
        assert_error(err, cases[i].status, cases[i].words);
        assert_int_equal(items.len, 0);
        akma_events_reset(&events);
    }
}

static void frames_end_in_the_same_places_wherever_they_are_split(void **state)
{
    (void)state;
    /* Empty; short and masked; and with lengths of two and eight octets. */
    const char text[] = "\x89\0\x81\x82mask..\x82\x7e\0\3xyz\x82\x7f\0\0\0\0\0\0\0\1z";
    for (size_t step = 1; step < sizeof text; step++) {
        akma_frames frames = {0};
        akma_buf ends = {0};
        for (size_t at = 0, left = sizeof text - 1; at < left;) {
            at += akma_frames_follow(&frames,
                                     AKMA_BYTES(text + at, step < left - at ? step : left - at));
            if (akma_frames_are_whole(&frames))
                akma_put_format(&ends, "%zu ", at);
        }
        assert_string_equal(akma_buf_text(&ends), "2 10 17 28 ");
        akma_buf_free(&ends);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(user_names_are_folded_and_bounded),
        cmocka_unit_test(a_grant_is_taken_only_whole),
        cmocka_unit_test(any_change_to_a_receipt_or_sealed_nonce_is_noticed),
        cmocka_unit_test(events_read_the_same_wherever_they_are_split),
        cmocka_unit_test(frames_end_in_the_same_places_wherever_they_are_split),
        cmocka_unit_test(a_lost_repeated_or_endless_event_is_an_error),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
