#include "test/unit/check.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>

#include "tls-profiles/profile1/client.h"
#include "tls-profiles/profile1/server.h"

#define FQDN "af.example"

static akma_crypto *crypto;
static akma_ue_key key = {.key.bytes = {1, 2, 3}};
static const akma_call call = {.method = "GET", .target = "/x?a=b"};

static int set_up(void **state)
{
    (void)state;
    crypto = akma_crypto_new(NULL, NULL);
    akma_put_format(&key.identity, "rid0.atid\"\\@realm");
    return crypto == NULL;
}

static int tear_down(void **state)
{
    (void)state;
    akma_crypto_free(crypto);
    akma_buf_free(&key.identity);
    return 0;
}

static akma_profile1_server *server_with(const char *yaml, akma_error *err)
{
    akma_profile1_server *server = NULL;
    akma_config *root = NULL;

    assert_ok(akma_config_parse(&root, "af.yaml", akma_text(yaml), err));

    akma_status st = akma_profile1_server_new(&server, crypto, FQDN, root, err);
    assert_true((st == AKMA_OK) == (server != NULL));
    akma_config_free(root);
    return server;
}

static akma_profile1_client challenged_by(akma_profile1_server *server)
{
    akma_profile1_client client = {.crypto = crypto, .fqdn = FQDN};
    akma_profile1_challenges challenges;

    assert_ok(akma_profile1_challenge(server, &challenges, false));
    assert_ok(akma_profile1_accept(&client,
                                   AKMA_HEADERS({"www-authenticate", challenges.values[0]}), NULL));
    akma_buf_free(&challenges.storage);
    return client;
}

static akma_digest answer_with(const akma_profile1_server *server, akma_profile1_client *client,
                               uint32_t count)
{
    akma_buf header = {0};
    akma_digest answer;

    client->count = count - 1;
    assert_ok(akma_profile1_answer(client, &header, &key, &call, NULL));
    assert_ok(akma_profile1_parse(server, &answer, akma_buf_text(&header), call.target, NULL));
    akma_buf_free(&header);
    return answer;
}

static akma_status try_count(akma_profile1_server *server, akma_profile1_client *client,
                             uint32_t count)
{
    akma_digest answer = answer_with(server, client, count);
    akma_status st = akma_profile1_check(server, &answer, &key.key, "GET", call.body, NULL);

    akma_digest_free(&answer);
    return st;
}

static void counts_may_overtake_but_never_repeat(void **state)
{
    akma_profile1_server *server = server_with("fqdn: x", NULL);
    akma_profile1_client client = challenged_by(server);
    (void)state;

    assert_int_equal(try_count(server, &client, 0), AKMA_E_REPLAY);
    assert_ok(try_count(server, &client, 65));
    assert_ok(try_count(server, &client, 2));
    assert_int_equal(try_count(server, &client, 2), AKMA_E_REPLAY);
    assert_int_equal(try_count(server, &client, 1), AKMA_E_EXPIRED);
    assert_ok(try_count(server, &client, UINT32_MAX));
    assert_int_equal(try_count(server, &client, 65), AKMA_E_EXPIRED);
    akma_profile1_client_free(&client);
    akma_profile1_server_free(server);
}

static void a_full_table_admits_no_answer_twice(void **state)
{
    enum {
        NONCES = 12,
        COUNTS = 100
    };
    akma_profile1_server *server = server_with("digest: {nonces: 4}", NULL);
    akma_profile1_client clients[NONCES];
    bool admitted[NONCES][COUNTS] = {{0}};
    int outcomes[AKMA_E_USAGE + 1] = {0};
    uint64_t seed = 7616;
    (void)state;

    for (size_t i = 0; i < NONCES; i++)
        clients[i] = challenged_by(server);
    for (int round = 0; round < 3000; round++) {
        size_t i = seeded_next(&seed) % NONCES;
        uint32_t count = (uint32_t)(seeded_next(&seed) % COUNTS);
        akma_status st = try_count(server, &clients[i], count + 1);

        assert_false(st == AKMA_OK && admitted[i][count]);
        assert_false(st == AKMA_E_REPLAY && !admitted[i][count]);
        admitted[i][count] |= st == AKMA_OK;
        outcomes[st]++;
    }
    assert_true(outcomes[AKMA_OK] > 0 && outcomes[AKMA_E_REPLAY] > 0 &&
                outcomes[AKMA_E_EXPIRED] > 0);
    for (size_t i = 0; i < NONCES; i++)
        akma_profile1_client_free(&clients[i]);
    akma_profile1_server_free(server);
}

static void strangers_push_no_nonce_out(void **state)
{
    akma_profile1_server *server = server_with("digest: {nonces: 1}", NULL);
    akma_profile1_client user = challenged_by(server);
    akma_profile1_client stranger = challenged_by(server);
    akma_digest guess = answer_with(server, &stranger, 1);
    akma_error err = {0};
    (void)state;

    assert_ok(try_count(server, &user, 1));
    assert_int_equal(akma_profile1_check(server, &guess, &(akma_key){0}, "GET", call.body, &err),
                     AKMA_E_WRONG_KEY);
    assert_error(err, AKMA_E_WRONG_KEY, "wrong key");
    assert_ok(try_count(server, &user, 2));
    akma_digest_free(&guess);
    akma_profile1_client_free(&user);
    akma_profile1_client_free(&stranger);
    akma_profile1_server_free(server);
}

static void another_servers_nonce_is_stale(void **state)
{
    akma_profile1_server *first = server_with("fqdn: x", NULL);
    akma_profile1_server *second = server_with("fqdn: x", NULL);
    akma_profile1_client client = challenged_by(first);
    (void)state;

    assert_int_equal(try_count(second, &client, 1), AKMA_E_EXPIRED);
    akma_profile1_client_free(&client);
    akma_profile1_server_free(first);
    akma_profile1_server_free(second);
}

typedef struct {
    akma_profile1_server *server;
    akma_digest answers[64];
    atomic_int admitted;
} race;

static void *check_all(void *arg)
{
    race *shared = arg;

    for (size_t i = 0; i < AKMA_COUNT(shared->answers); i++)
        shared->admitted += akma_profile1_check(shared->server, &shared->answers[i], &key.key,
                                                "GET", call.body, NULL) == AKMA_OK;
    return NULL;
}

static void of_racing_threads_one_spends_each_count(void **state)
{
    race shared = {.server = server_with("fqdn: x", NULL)};
    akma_profile1_client client = challenged_by(shared.server);
    pthread_t threads[8];
    (void)state;

    for (uint32_t i = 0; i < AKMA_COUNT(shared.answers); i++)
        shared.answers[i] = answer_with(shared.server, &client, i + 1);
    for (size_t i = 0; i < AKMA_COUNT(threads); i++)
        assert_int_equal(pthread_create(&threads[i], NULL, check_all, &shared), 0);
    for (size_t i = 0; i < AKMA_COUNT(threads); i++)
        pthread_join(threads[i], NULL);
    assert_int_equal(shared.admitted, AKMA_COUNT(shared.answers));
    for (size_t i = 0; i < AKMA_COUNT(shared.answers); i++)
        akma_digest_free(&shared.answers[i]);
    akma_profile1_client_free(&client);
    akma_profile1_server_free(shared.server);
}

static void a_proof_holds_for_one_request_and_may_name_the_next_nonce(void **state)
{
    akma_profile1_server *server = server_with("fqdn: x", NULL);
    akma_profile1_client client = challenged_by(server);
    akma_digest answer = answer_with(server, &client, 5);
    akma_buf info = {0};
    akma_buf next = {0};
    akma_error err = {0};
    (void)state;

    assert_ok(akma_profile1_prove(server, &info, &answer, &key.key, call.body));
    akma_put_format(&info, ", nextnonce=\"fresh\"");

    akma_header headers[] = {{"authentication-info", akma_buf_text(&info)}, {0}};
    akma_response response = {.headers = headers};
    assert_ok(akma_profile1_verify(&client, &key, &call, &response, NULL));
    assert_ok(akma_profile1_answer(&client, &next, &key, &call, NULL));
    assert_non_null(strstr(akma_buf_text(&next), "nonce=\"fresh\""));
    assert_non_null(strstr(akma_buf_text(&next), "nc=00000001"));
    assert_int_equal(akma_profile1_verify(&client, &key, &call, &response, &err), AKMA_E_BAD_MAC);
    assert_error(err, AKMA_E_BAD_MAC, "rspauth is wrong");
    akma_buf_free(&info);
    akma_buf_free(&next);
    akma_digest_free(&answer);
    akma_profile1_client_free(&client);
    akma_profile1_server_free(server);
}

static void auth_is_offered_first_and_bad_settings_are_named(void **state)
{
    static const char *const bad[][2] = {
        {"digest: {algorithms: SHA-1}", "expected SHA-256 or MD5"},
        {"digest: {qop: [auth, auth]}", "listed twice"},
        {"digest: {nonces: 0}", "digest.nonces"},
        {"digest: {md5: true}", "unknown setting"},
    };
    akma_profile1_server *server = server_with("digest: {qop: [auth-int, auth]}", NULL);
    akma_profile1_client client = challenged_by(server);
    (void)state;

    assert_string_equal(client.challenge.qop, "auth,auth-int");
    akma_profile1_client_free(&client);
    akma_profile1_server_free(server);
    for (size_t i = 0; i < AKMA_COUNT(bad); i++) {
        akma_error err = {0};

        assert_null(server_with(bad[i][0], &err));
        assert_error(err, AKMA_E_CONFIG, bad[i][1]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(counts_may_overtake_but_never_repeat),
        cmocka_unit_test(a_full_table_admits_no_answer_twice),
        cmocka_unit_test(strangers_push_no_nonce_out),
        cmocka_unit_test(another_servers_nonce_is_stale),
        cmocka_unit_test(of_racing_threads_one_spends_each_count),
        cmocka_unit_test(a_proof_holds_for_one_request_and_may_name_the_next_nonce),
        cmocka_unit_test(auth_is_offered_first_and_bad_settings_are_named),
    };

    return cmocka_run_group_tests(tests, set_up, tear_down);
}
