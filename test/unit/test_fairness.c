#include <arpa/inet.h>
#include <event2/thread.h>
#include <semaphore.h>
#include <unistd.h>

#include "keys/af/misses.h"
#include "support/http/server/crowd.h"
#include "support/net/pool.h"
#include "support/net/proxy_header.h"
#include "support/net/share.h"
#include "test/unit/check.h"

#define SECOND INT64_C(1000000)

static const akma_remote alice = {1, true}, mallory = {2, true}, carrier = {3, false};

static struct in6_addr address_of(const char *text)
{
    struct in6_addr address;

    assert_int_equal(inet_pton(AF_INET6, text, &address), 1);
    return address;
}

static akma_remote remote_of(const char *text, const akma_networks *shared)
{
    struct in6_addr address = address_of(text);

    return akma_remote_of(&address, shared);
}

static akma_config *settings(const char *text)
{
    akma_config *root;

    assert_ok(akma_config_parse(&root, "test.yaml", akma_text(text), NULL));
    return root;
}

static void an_ipv6_network_counts_as_one_address(void **state)
{
    static akma_networks shared;
    akma_config *root = settings("shared: [100.64.0.0/10, '2001:db8:1::/49', 192.0.2.7]");
    uint16_t slot = remote_of("2001:db8:0:1::1", &shared).slot;
    akma_error err = {0};

    (void)state;
    assert_int_equal(remote_of("2001:db8:0:1:ffff:1:2:3", &shared).slot, slot);
    /* Any two may share a slot, by a chance of 1 in 32,768 at most. */
    assert_true(remote_of("2001:db8:0:2::1", &shared).slot != slot ||
                remote_of("2001:db8:5:1::1", &shared).slot != slot);
    slot = remote_of("::ffff:192.0.2.1", &shared).slot;
    assert_true(remote_of("::ffff:192.0.2.2", &shared).slot != slot ||
                remote_of("::ffff:192.0.9.1", &shared).slot != slot);

    akma_networks_read(&shared, root, "shared", &err);
    assert_ok(err.status);
    assert_false(remote_of("::ffff:100.127.255.255", &shared).alone);
    assert_true(remote_of("::ffff:100.128.0.0", &shared).alone);
    assert_false(remote_of("2001:db8:1:7fff::1", &shared).alone);
    assert_true(remote_of("2001:db8:1:8000::1", &shared).alone);
    assert_false(remote_of("::ffff:192.0.2.7", &shared).alone);
    assert_true(remote_of("::ffff:192.0.2.6", &shared).alone);
    akma_config_free(root);
}

static void the_greedy_always_leave_something(void **state)
{
    enum {
        TOTAL = 100000,
        GREEDY = 30
    };
    akma_share *share = akma_share_new(TOTAL);
    int32_t held[GREEDY] = {0}, sum = 0;
    uint64_t seed = 12;

    (void)state;
    for (int i = 0; i < 100000; i++) {
        uint16_t who = (uint16_t)(seeded_next(&seed) % GREEDY);
        akma_remote remote = {(uint16_t)(10 + who), true};
        int32_t amount = 1 + (int32_t)(seeded_next(&seed) % 500);

        if (seeded_next(&seed) % 64 == 0) {
            akma_share_return(share, remote, held[who]);
            sum -= held[who];
            held[who] = 0;
        } else if (akma_share_take(share, remote, amount)) {
            held[who] += amount;
            sum += amount;
            assert_true(held[who] <= TOTAL - sum);
        }
        assert_true(akma_share_take(share, alice, 100));
        akma_share_return(share, alice, 100);
    }
    free(share);
    share = akma_share_new(110);
    assert_false(akma_share_take(share, mallory, 56));
    assert_true(akma_share_take(share, carrier, 100));
    free(share);
}

static void a_full_crowd_ends_up_evenly_shared(void **state)
{
    enum {
        CAPACITY = 240,
        TRIES = 3000
    };
    static akma_member members[TRIES];
    const akma_remote remotes[] = {mallory, alice, carrier};
    akma_crowd *crowd = akma_crowd_new(CAPACITY);
    size_t held[4] = {0};
    uint64_t seed = 7;

    (void)state;
    for (size_t i = 0; i < TRIES; i++) {
        members[i] = (akma_member){remotes[i < 300 ? 0 : seeded_next(&seed) % 3], -1, 0};
        akma_crowd_outcome outcome = akma_crowd_join(crowd, &members[i]);

        if (i < 300)
            assert_int_equal(outcome, i < CAPACITY ? AKMA_CROWD_JOINED : AKMA_CROWD_FULL);
    }
    for (size_t i = 0; i < TRIES; i++) {
        held[members[i].remote.slot] += members[i].place != 0;
        akma_crowd_leave(crowd, &members[i]);
    }
    assert_int_equal(held[1] + held[2] + held[3], CAPACITY);
    assert_in_range(held[alice.slot], 19, 21);
    assert_in_range(held[mallory.slot], 19, 21);
    akma_crowd_free(crowd);
}

static void wait_for_leave(void *leave, size_t thread)
{
    (void)thread;
    sem_wait(leave);
}

static void do_nothing(void *arg)
{
    (void)arg;
}

static void one_address_cannot_fill_a_pools_queue(void **state)
{
    akma_pool *pool = akma_pool_new(1, 9);
    struct event_base *base = evthread_use_pthreads() == 0 ? event_base_new() : NULL;
    size_t taken = 0;
    sem_t leave;

    (void)state;
    sem_init(&leave, 0, 0);
    while (akma_pool_submit(pool, base, mallory, wait_for_leave, do_nothing, &leave))
        taken++;
    assert_int_equal(taken, 10);
    assert_true(akma_pool_submit(pool, base, alice, wait_for_leave, do_nothing, &leave));
    for (size_t i = 0; i <= taken; i++)
        sem_post(&leave);
    while (!akma_pool_idle(pool))
        event_base_loop(base, EVLOOP_NONBLOCK);
    akma_pool_free(pool);
    event_base_free(base);
}

static int misses_in_a_row(akma_misses *misses, akma_remote remote, int64_t blocked, int64_t now)
{
    int count = 0;

    for (; akma_misses_allow(misses, remote, now); count++) {
        akma_misses_begin(misses, remote);
        akma_misses_end(misses, remote, true, blocked, now);
    }
    return count;
}

static void misses_are_a_debt_that_time_pays(void **state)
{
    akma_misses *misses = akma_misses_new(NULL, &(akma_error){0});

    (void)state;
    assert_int_equal(misses_in_a_row(misses, mallory, 0, SECOND), 20);
    assert_int_equal(misses_in_a_row(misses, mallory, 0, SECOND + SECOND / 2), 10);
    assert_int_equal(misses_in_a_row(misses, carrier, 0, SECOND), 200);
    assert_int_equal(misses_in_a_row(misses, carrier, SECOND / 50, 9 * SECOND), 10);
    assert_false(akma_misses_are_recent(misses, alice, SECOND));
    assert_true(akma_misses_are_recent(misses, mallory, 3 * SECOND));
    assert_false(akma_misses_are_recent(misses, mallory, 4 * SECOND));

    for (int i = 0; i < 1000; i++)
        akma_misses_begin(misses, alice);
    assert_true(akma_misses_allow(misses, alice, SECOND));
    akma_misses_end(misses, alice, true, 0, SECOND);
    assert_false(akma_misses_allow(misses, alice, SECOND));
    for (int i = 1; i < 1000; i++)
        akma_misses_end(misses, alice, true, 0, SECOND);
    assert_false(akma_misses_allow(misses, alice, 9 * SECOND));
    assert_true(akma_misses_allow(misses, alice, 11 * SECOND));
    free(misses);
}

#define V2 "\r\n\r\n\0\r\nQUIT\n"
#define HEADER(text, len, client)           \
    {                                       \
        text, sizeof(text) - 1, len, client \
    }

/* The first is the example in "The PROXY protocol". */
static void a_proxy_header_is_read_whole_or_not_at_all(void **state)
{
    static const struct {
        const char *in;
        size_t in_len, len;
        const char *client;
    } cases[] = {
        HEADER("PROXY TCP4 192.168.0.1 192.168.0.11 56324 443\r\nGET", 47, "::ffff:192.168.0.1"),
        HEADER("PROXY TCP6 2001:db8::1 ::1 1 2\r\n", 32, "2001:db8::1"),
        HEADER("PROXY UNKNOWN\r\n", 15, "::"),
        HEADER("PROXY TCP4 192.168.0.1 192.168.0.11 56324 443", 0, "::"),
        HEADER("PROXY TCP4 example.org 192.168.0.11 56324 443\r\n", 0, "::"),
        HEADER("GET / HTTP/1.1\r\n", 0, "::"),
        HEADER(V2 "\x21\x11\0\x0c\xc0\0\2\1\xc0\0\2\2\0\1\0\2\x16", 28, "::ffff:192.0.2.1"),
        HEADER(V2 "\x21\x11\0\x0c\xc0\0\2\1", 0, "::"),
        HEADER(V2 "\x21\x11\0\4\xc0\0\2\1", 0, "::"),
        HEADER(V2 "\x21\x21\0\4\xc0\0\2\1", 0, "::"),
        HEADER(V2 "\x20\0\0\0", 16, "::"),
        HEADER(V2 "\x31\0\0\0", 0, "::"),
    };

    (void)state;
    for (size_t i = 0; i < AKMA_COUNT(cases); i++) {
        struct in6_addr client = {0}, expected = address_of(cases[i].client);

        assert_int_equal(akma_proxy_header_read(AKMA_BYTES(cases[i].in, cases[i].in_len), &client),
                         cases[i].len);
        assert_memory_equal(&client, &expected, sizeof client);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_ipv6_network_counts_as_one_address),
        cmocka_unit_test(the_greedy_always_leave_something),
        cmocka_unit_test(a_full_crowd_ends_up_evenly_shared),
        cmocka_unit_test(one_address_cannot_fill_a_pools_queue),
        cmocka_unit_test(misses_are_a_debt_that_time_pays),
        cmocka_unit_test(a_proxy_header_is_read_whole_or_not_at_all),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
