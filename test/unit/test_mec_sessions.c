/* The rules of tls-profiles/mec/sessions.h, one by one and then under a hostile network. */
#include "test/unit/check.h"

#include "tls-profiles/mec/records.h"
#include "tls-profiles/mec/sessions.h"

enum {
    EDGES = 3,
    START = 1000,
    EXPIRY = 1000000,
    FREEZE_SECONDS = 5
};

static const char *const names[EDGES] = {"a.example", "b.example", "c.example"};
static const akma_session_id session_id = {{7}};

/* The device's view of one edge. */
typedef struct {
    int edge; /* -1 for none */
    akma_key sk;
    uint64_t seq;
} place;

typedef struct {
    enum {
        TAKE,
        STATE,
        ACK,
        CONFIRMED,
        REFUSED
    } kind;
    int source;
    int target;
    int life; /* of the target: a reply to an earlier one arrives nowhere */
    akma_visit visit;
    akma_grant session;
    uint64_t value;
} message;

typedef struct {
    akma_crypto *crypto;
    uint64_t seed;
    int64_t now;
    akma_sessions *tables[EDGES];
    int lives[EDGES];
    uint64_t values[EDGES]; /* each application's copy of the state */
    uint64_t written;       /* what the one true copy must hold */
    place here;
    place next;
    message net[32];
    size_t in_flight;
    int sweeping;
    unsigned arrivals;
    unsigned refusals;
    akma_error err;
} world;

static void boot(world *w, int edge)
{
    akma_sessions_free(w->tables[edge]);
    w->tables[edge] = akma_sessions_new(w->crypto, names[edge], 2, FREEZE_SECONDS);
    assert_non_null(w->tables[edge]);
    w->lives[edge]++;
}

static akma_token grant_handle(world *w, const akma_grant *grant)
{
    akma_token handle;
    assert_ok(akma_mec_grant_handle(w->crypto, &handle, &grant->nonce));
    return handle;
}

/* The handshake for a grant. */
static akma_visit shake_hands(world *w, int edge, const akma_grant *grant)
{
    akma_token handle = grant_handle(w, grant);
    akma_visit visit;
    assert_ok(akma_sessions_expect(w->tables[edge], grant, w->now, &w->err));
    assert_ok(akma_sessions_find(w->tables[edge], &visit, &handle, w->now, &w->err));
    assert_ok(akma_sessions_spend(w->tables[edge], &handle, w->now, &w->err));
    seeded_fill(&w->seed, &visit.sk, sizeof visit.sk);
    return visit;
}

/* A live session at the first edge. */
static void begin(world *w)
{
    w->now = START;
    w->in_flight = w->written = w->values[0] = 0;
    for (int i = 0; i < EDGES; i++)
        boot(w, i);
    akma_grant grant = {.session = session_id, .expiry = EXPIRY, .user = "alice"};
    akma_visit visit = shake_hands(w, 0, &grant);
    w->here = (place){0, visit.sk, 0};
    w->next.edge = -1;
    assert_ok(akma_sessions_arrive(w->tables[0], &visit, 1, &w->err));
    grant.epoch = 1;
    assert_true(akma_sessions_step(w->tables[0], &grant, AKMA_PHASE_STOPPED, AKMA_PHASE_LIVE));
}

static int set_up(void **state)
{
    world *w = *state = calloc(1, sizeof *w);
    assert_non_null(w);
    w->crypto = akma_crypto_new(NULL, NULL);
    w->seed = 1;
    begin(w);
    return 0;
}

static int tear_down(void **state)
{
    world *w = *state;
    for (int i = 0; i < EDGES; i++)
        akma_sessions_free(w->tables[i]);
    akma_crypto_free(w->crypto);
    free(w);
    return 0;
}

static akma_pass next_pass(world *w, place *from, int target)
{
    akma_pass pass = {0};
    assert_ok(
        akma_mec_session_handle(w->crypto, &pass.handle, &from->sk, &session_id, from->seq++));
    assert_ok(akma_pass_sign(w->crypto, &pass, &from->sk, names[target]));
    return pass;
}

static akma_status freeze(world *w, akma_grant *session, const akma_pass *pass, int target)
{
    return akma_sessions_freeze(w->tables[0], session, pass, names[target], w->now, &w->err);
}

static akma_status release(world *w, int source, uint64_t epoch, int target, bool *first)
{
    akma_grant session;
    return akma_sessions_release(w->tables[source], &session, first,
                                 &(akma_transfer){.session = session_id, .epoch = epoch},
                                 names[target], &w->err);
}

static void only_a_finished_spends_a_handle(void **state)
{
    world *w = *state;
    akma_grant grant = {.session = {{8}}, .nonce = {{1}}, .expiry = EXPIRY};
    akma_token handle = grant_handle(w, &grant);
    akma_visit visit;
    assert_ok(akma_sessions_expect(w->tables[1], &grant, w->now, &w->err));
    for (int i = 0; i < 2; i++)
        assert_ok(akma_sessions_find(w->tables[1], &visit, &handle, w->now, &w->err));
    assert_ok(akma_sessions_spend(w->tables[1], &handle, w->now, &w->err));
    assert_int_equal(akma_sessions_spend(w->tables[1], &handle, w->now, NULL), AKMA_E_REPLAY);
    assert_int_equal(akma_sessions_find(w->tables[1], &visit, &handle, w->now, NULL),
                     AKMA_E_REPLAY);
    assert_int_equal(akma_sessions_expect(w->tables[1], &grant, w->now, NULL), AKMA_E_REPLAY);
}

static void an_older_grant_does_not_displace_a_newer(void **state)
{
    world *w = *state;
    akma_grant grant = {.session = session_id, .epoch = 3, .seq = 5, .expiry = EXPIRY};
    assert_ok(akma_sessions_expect(w->tables[1], &grant, w->now, &w->err));
    akma_grant older = {
        .session = session_id, .nonce = {{1}}, .epoch = 2, .seq = 9, .expiry = EXPIRY};
    assert_int_equal(akma_sessions_expect(w->tables[1], &older, w->now, NULL), AKMA_E_REPLAY);
}

static void a_device_may_skip_handles_within_the_window(void **state)
{
    world *w = *state;
    akma_pass skipped = next_pass(w, &w->here, 0);
    w->here.seq = AKMA_HANDLE_WINDOW - 1;
    akma_pass last = next_pass(w, &w->here, 0);
    akma_pass beyond = next_pass(w, &w->here, 0);
    akma_sessions *table = w->tables[0];
    assert_int_equal(akma_sessions_spend(table, &beyond.handle, w->now, NULL), AKMA_E_NOT_FOUND);
    assert_ok(akma_sessions_spend(table, &last.handle, w->now, &w->err));
    assert_int_equal(akma_sessions_spend(table, &last.handle, w->now, NULL), AKMA_E_NOT_FOUND);
    assert_int_equal(akma_sessions_spend(table, &skipped.handle, w->now, NULL), AKMA_E_NOT_FOUND);
    assert_ok(akma_sessions_spend(table, &beyond.handle, w->now, &w->err));
}

static void a_pass_serves_one_target_once(void **state)
{
    world *w = *state;
    akma_pass pass = next_pass(w, &w->here, 1);
    akma_grant session;
    assert_int_equal(freeze(w, &session, &pass, 2), AKMA_E_BAD_MAC);
    assert_int_equal(akma_sessions_grant(w->tables[0], &session, &pass, names[2], w->now, NULL),
                     AKMA_E_BAD_MAC);
    assert_ok(freeze(w, &session, &pass, 1));
    assert_bytes_equal(akma_key_bytes(&session.key), akma_key_bytes(&(akma_key){0}));
    assert_int_equal(freeze(w, &session, &pass, 1), AKMA_E_NOT_FOUND);
}

static void only_the_target_acknowledges_and_only_that_epoch(void **state)
{
    world *w = *state;
    akma_pass pass = next_pass(w, &w->here, 1);
    akma_grant session;
    bool first = false;
    assert_ok(freeze(w, &session, &pass, 1));
    assert_int_equal(release(w, 0, session.epoch, 2, &first), AKMA_E_STATE);
    assert_int_equal(release(w, 0, session.epoch - 1, 1, &first), AKMA_E_STATE);
    assert_ok(release(w, 0, session.epoch, 1, &first));
    assert_true(first);
    assert_ok(release(w, 0, session.epoch, 1, &first));
    assert_false(first);
}

static void note_phase(void *arg, const akma_grant *session, akma_phase phase)
{
    (void)session;
    *(int *)arg = (int)phase;
}

static int sweep_at(world *w, int64_t now)
{
    int reported = -1;
    akma_sessions_sweep(w->tables[0], now, note_phase, &reported);
    return reported;
}

static void a_silent_target_loses_its_turn(void **state)
{
    world *w = *state;
    akma_pass pass = next_pass(w, &w->here, 1);
    akma_grant session;
    bool first = false;
    assert_ok(freeze(w, &session, &pass, 1));
    assert_int_equal(sweep_at(w, START + FREEZE_SECONDS), -1);
    assert_int_equal(sweep_at(w, START + FREEZE_SECONDS + 1), AKMA_PHASE_STOPPED);
    assert_int_equal(release(w, 0, session.epoch, 1, &first), AKMA_E_STATE);
}

static void an_edge_takes_only_the_newest_epoch(void **state)
{
    world *w = *state;
    akma_grant grant = {
        .way = AKMA_WAY_PUSH, .session = session_id, .nonce = {{1}}, .seq = 1, .expiry = EXPIRY};
    akma_visit visit = shake_hands(w, 1, &grant);
    akma_visit late = visit;
    assert_ok(akma_sessions_arrive(w->tables[1], &visit, 4, &w->err));
    assert_int_equal(akma_sessions_arrive(w->tables[1], &late, 4, NULL), AKMA_E_STATE);
    /* Nor does any epoch replace a live copy. */
    visit = shake_hands(w, 0, &grant);
    assert_int_equal(akma_sessions_arrive(w->tables[0], &visit, 9, NULL), AKMA_E_STATE);
}

static void nothing_outlives_the_key(void **state)
{
    world *w = *state;
    akma_pass pass = next_pass(w, &w->here, 1);
    akma_grant grant = {.session = {{8}}, .nonce = {{1}}, .expiry = EXPIRY};
    akma_token handle = grant_handle(w, &grant);
    akma_visit visit = {.grant.session = session_id, .since = 1};
    akma_phase phase = AKMA_PHASE_GONE;
    akma_sessions *table = w->tables[0];
    assert_int_equal(akma_sessions_expect(table, &grant, EXPIRY, NULL), AKMA_E_EXPIRED);
    assert_ok(akma_sessions_expect(table, &grant, EXPIRY - 1, &w->err));
    assert_ok(akma_sessions_look(table, &grant, &phase, &visit, EXPIRY - 1, &w->err));
    w->now = EXPIRY;
    assert_int_equal(akma_sessions_look(table, &grant, &phase, &visit, EXPIRY, NULL),
                     AKMA_E_EXPIRED);
    assert_int_equal(akma_sessions_find(table, &visit, &handle, EXPIRY, NULL), AKMA_E_EXPIRED);
    assert_int_equal(akma_sessions_spend(table, &pass.handle, EXPIRY, NULL), AKMA_E_EXPIRED);
    assert_int_equal(freeze(w, &grant, &pass, 1), AKMA_E_EXPIRED);
    assert_int_equal(sweep_at(w, EXPIRY), AKMA_PHASE_GONE);
    assert_int_equal(sweep_at(w, EXPIRY + 1), AKMA_PHASE_GONE);
    akma_sessions_note_drop(table, &(akma_grant){.session = session_id, .epoch = 1}, true);
    assert_int_equal(sweep_at(w, EXPIRY + 3600), -1);
    assert_true(table->count == 0 && table->by_id == NULL && table->by_handle == NULL);
}

static void note_session(void *arg, const akma_grant *session, akma_phase phase)
{
    assert_int_equal(phase, AKMA_PHASE_FROZEN);
    *(akma_grant *)arg = *session;
}

static void only_the_latest_handshake_claims_an_inherited_session(void **state)
{
    world *w = *state;
    akma_sessions *heir = w->tables[1];
    akma_departure plan = {.heir = names[1], .elapsed_ms = 499, .total_ms = 1000};
    akma_grant left = {0};
    akma_visit visits[2];
    assert_int_equal(akma_sessions_vacate(w->tables[0], &plan, START, note_session, &left), 1);
    assert_int_equal(left.epoch, 0);
    plan.elapsed_ms++;
    assert_int_equal(akma_sessions_vacate(w->tables[0], &plan, START, note_session, &left), 1);
    left.way = AKMA_WAY_PULL;
    assert_ok(akma_sessions_inherit(heir, &left, &w->err));
    akma_pass first = next_pass(w, &w->here, 1), second = next_pass(w, &w->here, 1);
    assert_true(akma_sessions_begin_claim(heir, &first.handle));
    assert_ok(akma_sessions_find(heir, &visits[0], &first.handle, START, &w->err));
    assert_ok(akma_sessions_spend(heir, &first.handle, START, &w->err));
    assert_true(akma_sessions_begin_claim(heir, &second.handle));
    assert_ok(akma_sessions_find(heir, &visits[1], &second.handle, START, &w->err));
    akma_error why = {0};
    assert_int_equal(akma_sessions_claim(heir, &visits[0], &why), AKMA_E_STATE);
    assert_error(why, AKMA_E_STATE, "a later handshake");
    assert_ok(akma_sessions_spend(heir, &second.handle, START, &w->err));
    assert_int_equal(akma_sessions_claim(heir, &visits[1], NULL), AKMA_OK);
    akma_pass old = next_pass(w, &w->here, 1);
    assert_int_equal(akma_sessions_spend(heir, &old.handle, START, NULL), AKMA_E_NOT_FOUND);
}

static void a_full_table_refuses(void **state)
{
    world *w = *state;
    for (uint8_t i = 1; i <= 2; i++) {
        akma_grant grant = {.session = {{i}}, .nonce = {{i}}, .expiry = EXPIRY};
        assert_int_equal(akma_sessions_expect(w->tables[0], &grant, w->now, &w->err) == AKMA_OK,
                         i == 1);
    }
    assert_error(w->err, AKMA_E_RATE_LIMITED, "mec.max_sessions");
}

/* The simulation */

static int pick(world *w, size_t count)
{
    return (int)(seeded_next(&w->seed) % count);
}

static void send_message(world *w, const message *sent)
{
    if (w->in_flight < AKMA_COUNT(w->net))
        w->net[w->in_flight++] = *sent;
}

static void advance(void *arg, const akma_grant *session, akma_phase phase)
{
    world *w = arg;
    int edge = w->sweeping;
    if (phase == AKMA_PHASE_STOPPED)
        akma_sessions_step(w->tables[edge], session, phase, AKMA_PHASE_LIVE);
    if (phase == AKMA_PHASE_STAGED)
        send_message(w, &(message){ACK, session->pass.source[0] - 'a', edge, w->lives[edge],
                                   .session = *session});
}

static void deliver(world *w, message m)
{
    akma_sessions *source = w->tables[m.source];
    akma_sessions *target = w->tables[m.target];
    bool first = false;
    if (m.kind == TAKE && akma_sessions_freeze(source, &m.session, &m.visit.grant.pass,
                                               names[m.target], w->now, NULL) == AKMA_OK) {
        m.kind = STATE;
        m.value = w->values[m.source];
        send_message(w, &m);
    } else if (m.kind == ACK) {
        m.kind = release(w, m.source, m.session.epoch, m.target, &first) == AKMA_OK ? CONFIRMED
                                                                                    : REFUSED;
        send_message(w, &m);
    } else if (m.life != w->lives[m.target]) {
        return;
    } else if (m.kind == STATE &&
               akma_sessions_arrive(target, &m.visit, m.session.epoch, NULL) == AKMA_OK) {
        w->values[m.target] = m.value;
        assert_true(akma_sessions_step(target, &m.session, AKMA_PHASE_LOADING, AKMA_PHASE_STAGED));
        m.kind = ACK;
        send_message(w, &m);
    } else if (m.kind == CONFIRMED) {
        w->arrivals +=
            akma_sessions_step(target, &m.session, AKMA_PHASE_STAGED, AKMA_PHASE_STOPPED);
    } else if (m.kind == REFUSED) {
        w->refusals += akma_sessions_step(target, &m.session, AKMA_PHASE_STAGED, AKMA_PHASE_GONE);
    }
}

/* Messages arrive in any order, and if the network is bad, never or more than once. */
static void run_network(world *w, bool bad)
{
    if (w->in_flight == 0)
        return;
    message *chosen = &w->net[pick(w, w->in_flight)];
    message copy = *chosen;
    if (!bad || pick(w, 6) != 0)
        *chosen = w->net[--w->in_flight];
    if (!bad || pick(w, 8) != 0)
        deliver(w, copy);
}

static void settle(world *w, const place *at)
{
    w->here = *at;
    w->next.edge = -1;
}

static bool write_at(world *w, place *at)
{
    if (at->edge < 0)
        return false;
    akma_sessions *table = w->tables[at->edge];
    akma_pass pass = next_pass(w, at, at->edge);
    akma_visit visit;
    akma_grant session;
    akma_phase phase = AKMA_PHASE_GONE;
    if (akma_sessions_find(table, &visit, &pass.handle, w->now, NULL) != AKMA_OK) {
        at->seq--; /* a real device would run out of handles, which is another test */
        return false;
    }
    assert_ok(akma_sessions_spend(table, &pass.handle, w->now, &w->err));
    assert_ok(akma_sessions_look(table, &session, &phase, &visit, w->now, &w->err));
    if (phase == AKMA_PHASE_STAGED)
        return false;
    assert_int_equal(w->values[at->edge]++, w->written++);
    settle(w, at);
    return true;
}

static bool move_from(world *w, place *from, int target)
{
    if (from->edge < 0 || from->edge == target)
        return false;
    akma_pass pass = next_pass(w, from, target);
    akma_grant grant;
    pass.source[0] = names[from->edge][0];
    if (akma_sessions_grant(w->tables[from->edge], &grant, &pass, names[target], w->now, NULL) !=
        AKMA_OK) {
        from->seq--;
        return false;
    }
    message take = {TAKE, from->edge, target, w->lives[target],
                    .visit = shake_hands(w, target, &grant)};
    send_message(w, &take);
    settle(w, from);
    w->next = (place){target, take.visit.sk, 0};
    return true;
}

static void take_turn(world *w, bool crashes)
{
    int edge = pick(w, EDGES);
    int turn = pick(w, 100);
    if (turn < 70) {
        run_network(w, true);
    } else if (turn < 80) {
        (void)(move_from(w, &w->here, edge) || move_from(w, &w->next, edge));
    } else if (turn < 88) {
        (void)(write_at(w, &w->here) || write_at(w, &w->next));
    } else if (turn < 99 || !crashes) {
        w->now += pick(w, 3);
        w->sweeping = edge;
        akma_sessions_sweep(w->tables[edge], w->now, advance, w);
    } else {
        boot(w, edge);
    }
}

static void check_copies(world *w)
{
    int copies = 0;
    for (int i = 0; i < EDGES; i++) {
        const akma_mec_record *record = akma_mec_record_find(w->tables[i], &session_id);
        if (record != NULL && record->phase >= AKMA_PHASE_STOPPED) {
            copies++;
            assert_int_equal(w->values[i], w->written);
        }
    }
    assert_true(copies <= 1);
}

static void no_schedule_makes_two_copies_and_only_a_crash_loses_one(void **state)
{
    world *w = *state;
    for (uint64_t seed = 1; seed <= 200; seed++) {
        bool crashes = seed % 2 == 0;
        w->seed = seed;
        begin(w);
        for (int turn = 0; turn < 400; turn++) {
            take_turn(w, crashes);
            check_copies(w);
        }
        for (w->sweeping = 0; w->sweeping < EDGES; w->sweeping++) {
            while (w->in_flight > 0)
                run_network(w, false);
            akma_sessions_sweep(w->tables[w->sweeping], w->now, advance, w);
        }
        while (w->in_flight > 0)
            run_network(w, false);
        assert_true(write_at(w, &w->here) || write_at(w, &w->next) || crashes);
    }
    /* Both outcomes were really reached. */
    assert_true(w->arrivals > 500 && w->refusals > 100);
}

int main(void)
{
#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)
    const struct CMUnitTest tests[] = {
        TEST(only_a_finished_spends_a_handle),
        TEST(an_older_grant_does_not_displace_a_newer),
        TEST(a_device_may_skip_handles_within_the_window),
        TEST(a_pass_serves_one_target_once),
        TEST(only_the_target_acknowledges_and_only_that_epoch),
        TEST(a_silent_target_loses_its_turn),
        TEST(an_edge_takes_only_the_newest_epoch),
        TEST(nothing_outlives_the_key),
        TEST(only_the_latest_handshake_claims_an_inherited_session),
        TEST(a_full_table_refuses),
        TEST(no_schedule_makes_two_copies_and_only_a_crash_loses_one),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
