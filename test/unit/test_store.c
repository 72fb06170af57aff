/* One suite for both engines: SQLite, or the empty PostgreSQL database named as the argument. */
#include <pthread.h>
#include <stdio.h>
#include <unistd.h>

#include "support/file.h"
#include "support/store/batch.h"
#include "test/unit/check.h"

#define THREADS 4
#define ROUNDS 25

static const akma_schema SCHEMA = {
    "test",
    AKMA_NAMES("CREATE TABLE items (name TEXT PRIMARY KEY, number BIGINT, data BYTEA)"),
    .sealed = NULL,
};

static const char *url = "test.db";
static char folder[] = "/tmp/akma-store-XXXXXX";
static akma_crypto *crypto;
static akma_store *store;

static akma_status open_with(akma_store **out, const char *key, akma_error *err)
{
    char path[PATH_MAX];
    akma_config *root = NULL;
    akma_buf text = {0};
    akma_put_format(&text, "store: {url: '%s', key: %s}", url, key);
    assert_ok(akma_path(path, NULL, "%s/test.yaml", folder));
    assert_ok(akma_config_parse(&root, path, akma_buf_bytes(&text), NULL));
    akma_status st =
        akma_store_open(out, crypto, root, &(akma_store_kind){.file = "unused.db"}, err);
    akma_config_free(root);
    akma_buf_free(&text);
    return st;
}

static akma_status put(akma_store *to, const char *name, int64_t number, akma_error *err)
{
    /* Out of order, which SQLite alone would number differently. */
    return akma_store_run(to,
                          AKMA_SQL("INSERT INTO items (number, name) VALUES ($2, $1)",
                                   akma_sql_text(name), akma_sql_int(number)),
                          NULL, err);
}

static int64_t number_of(akma_sql sql)
{
    akma_row row = {0};
    assert_ok(akma_store_get(store, sql, &row, NULL));
    int64_t number = row.at[0].number;
    akma_row_free(&row);
    return number;
}

static int64_t item_count(void)
{
    return number_of(AKMA_SQL_PLAIN("SELECT COUNT(*) FROM items"));
}

static void values_come_back_as_they_went_in(void **state)
{
    (void)state;
    static const int64_t NUMBERS[] = {0, -1, INT64_MIN, INT64_MAX, 1L << 32};
    static const char *const NAMES[] = {"", "007", "1e3", "'); DROP TABLE items; --", "\u00e9 $1"};
    uint64_t seed = 1;
    for (size_t i = 0; i < AKMA_COUNT(NAMES); i++) {
        uint8_t data[400];
        seeded_fill(&seed, data, sizeof data);
        akma_bytes bytes = i > 0 ? AKMA_BYTES(data, 100 * i) : (akma_bytes){0};
        akma_value name = akma_sql_text(NAMES[i]);
        akma_row row = {0};
        assert_ok(akma_store_run(store,
                                 AKMA_SQL("INSERT INTO items VALUES ($1, $2, $3)", name,
                                          akma_sql_int(NUMBERS[i]), akma_sql_bytes(bytes)),
                                 NULL, NULL));
        assert_ok(akma_store_get(
            store, AKMA_SQL("SELECT *, NULL, '$1' FROM items WHERE name = $1", name), &row, NULL));
        assert_string_equal(akma_row_text(&row, 0), NAMES[i]);
        assert_true(row.at[1].number == NUMBERS[i]);
        assert_int_equal(row.at[2].type, AKMA_SQL_BYTES);
        assert_true(akma_bytes_equal(row.at[2].bytes, bytes));
        assert_int_equal(row.at[3].type, AKMA_SQL_NULL);
        assert_string_equal(akma_row_text(&row, 4), "$1");
        akma_row_free(&row);
    }
}

static void failures_have_their_status_and_hold_no_value(void **state)
{
    (void)state;
    akma_error err = {0};
    akma_row row = {0};
    uint64_t changed = 0;
    assert_int_equal(akma_store_get(store, AKMA_SQL_PLAIN("SELECT * FROM items"), &row, NULL),
                     AKMA_E_NOT_FOUND);
    assert_ok(put(store, "private", 1, NULL));
    assert_int_equal(put(store, "private", 2, &err), AKMA_E_EXISTS);
    assert_null(strstr(err.text, "private"));
    assert_int_equal(akma_store_run(store, AKMA_SQL_PLAIN("SELECT * FROM absent"), NULL, &err),
                     AKMA_E_STORE);
    assert_error(err, AKMA_E_STORE, "absent");
    assert_ok(akma_store_run(store, AKMA_SQL_PLAIN("UPDATE items SET number = 3"), &changed, NULL));
    assert_int_equal(changed, 1);
}

static akma_status put_two(akma_store *held, void *second, akma_error *err)
{
    akma_status st = put(held, "first", 1, err);
    return st == AKMA_OK ? put(held, second, 2, err) : st;
}

static void a_transaction_keeps_all_or_nothing(void **state)
{
    (void)state;
    char same[] = "first";
    char other[] = "second";
    assert_int_equal(akma_store_transact(store, put_two, same, NULL), AKMA_E_EXISTS);
    assert_int_equal(item_count(), 0);
    assert_ok(akma_store_transact(store, put_two, other, NULL));
    assert_int_equal(item_count(), 2);
}

static akma_status increment(akma_store *held, void *arg, akma_error *err)
{
    (void)arg;
    akma_row row = {0};
    akma_status st = akma_store_get(held, AKMA_SQL_PLAIN("SELECT number FROM items"), &row, err);
    akma_value next = akma_sql_int(row.at[0].number + 1);
    akma_row_free(&row);
    return st == AKMA_OK
               ? akma_store_run(held, AKMA_SQL("UPDATE items SET number = $1", next), NULL, err)
               : st;
}

static void *increment_often(void *err)
{
    for (int i = 0; i < ROUNDS && akma_store_transact(store, increment, NULL, err) == AKMA_OK;)
        i++;
    return NULL;
}

static void racing_transactions_lose_no_update(void **state)
{
    (void)state;
    pthread_t threads[THREADS];
    akma_error errors[THREADS] = {{0}};
    assert_ok(put(store, "counter", 0, NULL));
    for (size_t i = 0; i < THREADS; i++)
        assert_int_equal(pthread_create(&threads[i], NULL, increment_often, &errors[i]), 0);
    for (size_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    for (size_t i = 0; i < THREADS; i++)
        assert_string_equal(errors[i].text, "");
    assert_int_equal(number_of(AKMA_SQL_PLAIN("SELECT number FROM items")), THREADS * ROUNDS);
}

static akma_status stop_at_ten(const akma_row *row, void *seen, akma_error *err)
{
    (void)err;
    assert_int_equal(row->at[0].number, (*(int64_t *)seen)++);
    return row->at[0].number == 10 ? AKMA_E_EXPIRED : AKMA_OK;
}

static void a_batch_inserts_every_row_and_a_walk_can_stop(void **state)
{
    (void)state;
    akma_batch batch = {.store = store, .table = "items"};
    for (int i = 0; i < 2 * AKMA_BATCH_ROWS + 3; i++) {
        char name[16];
        snprintf(name, sizeof name, "%d", i);
        akma_row row = {.at = {akma_sql_text(name), akma_sql_int(i)}, .count = 3};
        assert_ok(akma_batch_add(&batch, &row, NULL));
    }
    assert_ok(akma_batch_flush(&batch, NULL));
    int64_t seen = 0;
    akma_sql walk = AKMA_SQL_PLAIN("SELECT number FROM items ORDER BY number");
    assert_int_equal(akma_store_each(store, walk, stop_at_ten, &seen, NULL), AKMA_E_EXPIRED);
    assert_int_equal(seen, 11);
    assert_int_equal(item_count(), 2 * AKMA_BATCH_ROWS + 3);
}

static void tables_move_forward_and_a_newer_version_is_refused(void **state)
{
    (void)state;
    const char *first = "CREATE TABLE grown (a BIGINT); INSERT INTO grown VALUES (7)";
    akma_schema one = {"grown", .steps = AKMA_NAMES(first)};
    akma_schema broken = {"grown",
                          .steps = AKMA_NAMES(first, "UPDATE grown SET a = 0", "NONSENSE")};
    akma_schema two = {"grown", .steps = AKMA_NAMES(first, "UPDATE grown SET a = a + 1")};
    akma_error err = {0};
    assert_ok(akma_store_migrate(store, &one, NULL));
    assert_int_equal(akma_store_migrate(store, &broken, NULL), AKMA_E_STORE);
    assert_ok(akma_store_migrate(store, &two, NULL));
    assert_ok(akma_store_migrate(store, &two, NULL));
    assert_int_equal(number_of(AKMA_SQL_PLAIN("SELECT a FROM grown")), 8);
    assert_int_equal(akma_store_migrate(store, &one, &err), AKMA_E_UNSUPPORTED);
    assert_error(err, AKMA_E_UNSUPPORTED, "upgrade the program");
}

static void a_sealed_value_opens_only_in_its_place(void **state)
{
    (void)state;
    akma_buf sealed = {0};
    akma_buf plain = {0};
    akma_bytes owner = akma_text("owner");
    assert_ok(akma_store_seal(store, &sealed, "t.c", owner, akma_text("secret"), NULL));
    akma_bytes value = akma_buf_bytes(&sealed);
    assert_int_equal(akma_store_unseal(store, &plain, "t.d", owner, value, NULL), AKMA_E_BAD_MAC);
    assert_int_equal(akma_store_unseal(store, &plain, "t.c", akma_text("thief"), value, NULL),
                     AKMA_E_BAD_MAC);
    for (size_t i = 0; i < sealed.len; i++) {
        assert_int_equal(
            akma_store_unseal(store, &plain, "t.c", owner, AKMA_BYTES(value.data, i), NULL),
            AKMA_E_BAD_MAC);
        sealed.data[i] ^= 1;
        assert_int_equal(akma_store_unseal(store, &plain, "t.c", owner, value, NULL),
                         AKMA_E_BAD_MAC);
        sealed.data[i] ^= 1;
    }
    assert_ok(akma_store_unseal(store, &plain, "t.c", owner, value, NULL));
    assert_string_equal(akma_buf_text(&plain), "secret");
    akma_buf_free(&sealed);
    akma_buf_free(&plain);
}

static void instances_share_their_secrets(void **state)
{
    (void)state;
    akma_store *second = NULL;
    akma_key keys[3];
    assert_ok(open_with(&second, "test.key", NULL));
    assert_ok(akma_store_secret(store, "a", &keys[0], NULL));
    assert_ok(akma_store_secret(second, "a", &keys[1], NULL));
    assert_ok(akma_store_secret(second, "b", &keys[2], NULL));
    assert_memory_equal(&keys[0], &keys[1], sizeof keys[0]);
    assert_memory_not_equal(&keys[0], &keys[2], sizeof keys[0]);
    akma_store_close(second);
}

static void only_its_own_key_file_opens_it(void **state)
{
    (void)state;
    static const struct {
        int version;
        akma_status status;
        const char *words;
    } CASES[] = {{0, AKMA_E_CONFIG, "is missing"},
                 {1, AKMA_E_WRONG_KEY, "not the key of this store"},
                 {3, AKMA_E_UNSUPPORTED, "newer format"}};
    char path[PATH_MAX];
    assert_ok(akma_path(path, NULL, "%s/other.key", folder));
    for (size_t i = 0; i < AKMA_COUNT(CASES); i++) {
        char text[128];
        snprintf(text, sizeof text, "version: %d\nkey: '%064d'\n", CASES[i].version, 1);
        if (CASES[i].version > 0)
            assert_ok(akma_file_replace(path, akma_text(text), AKMA_FILE_SECRET, NULL));
        akma_store *second = NULL;
        akma_error err = {0};
        assert_int_equal(open_with(&second, "other.key", &err), CASES[i].status);
        assert_error(err, CASES[i].status, CASES[i].words);
    }
}

static int clear(void **state)
{
    (void)state;
    return akma_store_script(store, "DELETE FROM items", NULL) != AKMA_OK;
}

static int set_up(void **state)
{
    (void)state;
    assert_non_null(mkdtemp(folder));
    crypto = akma_crypto_new(NULL, NULL);
    assert_ok(open_with(&store, "test.key", NULL));
    assert_ok(akma_store_migrate(store, &SCHEMA, NULL));
    return 0;
}

static int tear_down(void **state)
{
    (void)state;
    akma_store_close(store);
    akma_crypto_free(crypto);
    char path[PATH_MAX];
    for (const char *const *name = AKMA_NAMES("test.db", "test.key", "other.key"); *name; name++) {
        if (akma_path(path, NULL, "%s/%s", folder, *name) == AKMA_OK)
            unlink(path);
    }
    return rmdir(folder);
}

int main(int argc, char **argv)
{
    if (argc > 1)
        url = argv[1];
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(values_come_back_as_they_went_in, clear),
        cmocka_unit_test_setup(failures_have_their_status_and_hold_no_value, clear),
        cmocka_unit_test_setup(a_transaction_keeps_all_or_nothing, clear),
        cmocka_unit_test_setup(racing_transactions_lose_no_update, clear),
        cmocka_unit_test_setup(a_batch_inserts_every_row_and_a_walk_can_stop, clear),
        cmocka_unit_test(tables_move_forward_and_a_newer_version_is_refused),
        cmocka_unit_test(a_sealed_value_opens_only_in_its_place),
        cmocka_unit_test(instances_share_their_secrets),
        cmocka_unit_test(only_its_own_key_file_opens_it),
    };
    return cmocka_run_group_tests(tests, set_up, tear_down);
}
