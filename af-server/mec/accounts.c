#include "af-server/mec/accounts.h"

#include <openssl/crypto.h>

#include "af-server/mec/password.h"
#include "core/mec/schedule.h"
#include "support/clock.h"

#define PASSWORD_LABEL "mec_account.password"
#define KEY_LABEL "mec_device.k_af"

const akma_schema akma_mec_schema = {
    "mec",
    AKMA_NAMES("CREATE TABLE mec_account (name TEXT PRIMARY KEY, password BYTEA NOT NULL,"
               " profile TEXT NOT NULL, guesses_until BIGINT NOT NULL);"
               "CREATE TABLE mec_device (name TEXT NOT NULL, h_id TEXT NOT NULL,"
               " key_id BYTEA, k_af BYTEA, expiry BIGINT NOT NULL,"
               " PRIMARY KEY (name, h_id))"),
    AKMA_NAMES(PASSWORD_LABEL, KEY_LABEL)};

typedef struct {
    const akma_mec_login *login;
    bool new_device;
    akma_buf password; /* sealed; empty unless the account is new */
    akma_token key_id;
    akma_buf k_af; /* sealed */
} change;

static akma_status insert_device(akma_store *held, const akma_mec_login *login, akma_error *err)
{
    akma_value user = akma_sql_text(login->user);
    akma_value device = akma_sql_text(login->device);
    akma_row row = {0};
    akma_status st = akma_store_get(
        held,
        AKMA_SQL("SELECT count(*) FROM mec_device WHERE name = $1 AND h_id <> $2", user, device),
        &row, err);
    if (st == AKMA_OK && row.at[0].number >= AKMA_MEC_MAX_DEVICES)
        st = AKMA_FAIL(err, AKMA_E_FORBIDDEN, "an account has at most %d devices",
                       AKMA_MEC_MAX_DEVICES);
    akma_row_free(&row);
    if (st != AKMA_OK)
        return st;
    return akma_store_run(held,
                          AKMA_SQL("INSERT INTO mec_device (name, h_id, expiry) VALUES ($1, $2, 0)"
                                   " ON CONFLICT DO NOTHING",
                                   user, device),
                          NULL, err);
}

static akma_status refuse_stranger(akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_FORBIDDEN,
                     "either the user name is wrong or this device is not one of that user's; "
                     "add the device with the password");
}

static akma_status apply(akma_store *held, void *arg, akma_error *err)
{
    const change *wanted = arg;
    const akma_mec_login *login = wanted->login;
    akma_value user = akma_sql_text(login->user);
    uint64_t changed = 0;
    akma_status st = AKMA_OK;
    if (wanted->password.len > 0)
        st = akma_store_run(held,
                            AKMA_SQL("INSERT INTO mec_account VALUES ($1, $2, '', 0)", user,
                                     akma_sql_bytes(akma_buf_bytes(&wanted->password))),
                            NULL, err);
    if (st == AKMA_OK && wanted->new_device)
        st = insert_device(held, login, err);
    if (st == AKMA_OK)
        st = akma_store_run(held,
                            AKMA_SQL("UPDATE mec_device SET key_id = $1, k_af = $2, expiry = $3"
                                     " WHERE name = $4 AND h_id = $5",
                                     akma_sql_bytes(AKMA_ARRAY(wanted->key_id.bytes)),
                                     akma_sql_bytes(akma_buf_bytes(&wanted->k_af)),
                                     akma_sql_int(login->expiry), user,
                                     akma_sql_text(login->device)),
                            &changed, err);
    if (st == AKMA_OK && changed == 0)
        return refuse_stranger(err);
    if (st == AKMA_OK && login->sets_profile)
        st = akma_store_run(held,
                            AKMA_SQL("UPDATE mec_account SET profile = $1 WHERE name = $2",
                                     akma_sql_text(login->profile), user),
                            NULL, err);
    return st;
}

/* Frees what wanted holds. */
static akma_status commit(const akma_mec_accounts *accounts, change *wanted, akma_error *err)
{
    const akma_mec_login *login = wanted->login;
    akma_status st = akma_mec_key_id(accounts->crypto, &wanted->key_id, &login->k_af);
    if (st != AKMA_OK)
        akma_error_set(err, st, "%s", akma_status_text(st));
    else
        st = akma_store_seal(accounts->store, &wanted->k_af, KEY_LABEL, akma_text(login->user),
                             akma_key_bytes(&login->k_af), err);
    if (st == AKMA_OK)
        st = akma_store_transact(accounts->store, apply, wanted, err);
    akma_buf_free(&wanted->password);
    akma_buf_free(&wanted->k_af);
    return st;
}

static akma_status seal_password(const akma_mec_accounts *accounts, akma_buf *sealed,
                                 const char *user, akma_bytes password, akma_error *err)
{
    akma_password stored;
    akma_buf plain = {
        .status = akma_password_make(accounts->crypto, &stored, accounts->password_cost, password)};
    akma_put_password(&plain, &stored);
    akma_status st = plain.status != AKMA_OK
                         ? AKMA_FAIL(err, plain.status, "cannot hash the password")
                         : akma_store_seal(accounts->store, sealed, PASSWORD_LABEL, akma_text(user),
                                           akma_buf_bytes(&plain), err);
    OPENSSL_cleanse(&stored, sizeof stored);
    akma_buf_free(&plain);
    return st;
}

static akma_status unseal_password(const akma_mec_accounts *accounts, akma_password *stored,
                                   const char *user, akma_bytes sealed, akma_error *err)
{
    akma_buf plain = {0};
    akma_status st =
        akma_store_unseal(accounts->store, &plain, PASSWORD_LABEL, akma_text(user), sealed, err);
    if (st != AKMA_OK || !akma_password_parse(stored, akma_buf_bytes(&plain)))
        st = AKMA_FAIL(err, AKMA_E_STORE, "a value of " PASSWORD_LABEL " is damaged");
    akma_buf_free(&plain);
    return st;
}

static akma_status find_account(const akma_mec_accounts *accounts, const char *user,
                                akma_error *err)
{
    akma_row row = {0};
    akma_status st = akma_store_get(
        accounts->store, AKMA_SQL("SELECT 1 FROM mec_account WHERE name = $1", akma_sql_text(user)),
        &row, err);
    akma_row_free(&row);
    return st;
}

akma_status akma_mec_sign_up(const akma_mec_accounts *accounts, const akma_mec_login *login,
                             akma_bytes password, akma_error *err)
{
    change wanted = {.login = login, .new_device = true};
    akma_status st = seal_password(accounts, &wanted.password, login->user, password, err);
    if (st == AKMA_OK)
        st = commit(accounts, &wanted, err);
    if (st == AKMA_E_EXISTS)
        akma_error_set(err, st, "that user name is already chosen; choose another");
    return st;
}

/* Counts the guess before it is tried, in the store, so that neither parallel requests nor other
 * instances get more. Leaves stored alone if there is no such account. */
static akma_status take_guess(const akma_mec_accounts *accounts, akma_password *stored,
                              const char *user, akma_error *err)
{
    int64_t now = akma_now();
    akma_row row = {0};
    akma_status st = akma_store_get(
        accounts->store,
        AKMA_SQL("UPDATE mec_account SET guesses_until ="
                 " CASE WHEN guesses_until BETWEEN $1 AND $4 THEN guesses_until ELSE $1 END + $2"
                 " WHERE name = $3 AND (guesses_until <= $4 OR guesses_until > $5)"
                 " RETURNING password",
                 akma_sql_int(now), akma_sql_int(accounts->guess_seconds), akma_sql_text(user),
                 akma_sql_int(now + (accounts->guesses - 1) * accounts->guess_seconds),
                 akma_sql_int(akma_latest_expiry(accounts->guesses * accounts->guess_seconds))),
        &row, err);
    if (st == AKMA_OK)
        st = unseal_password(accounts, stored, user, row.at[0].bytes, err);
    else if (st == AKMA_E_NOT_FOUND && (st = find_account(accounts, user, err)) == AKMA_OK)
        st = AKMA_FAIL(err, AKMA_E_RATE_LIMITED, "too many wrong passwords; try again in %lld s",
                       (long long)accounts->guess_seconds);
    akma_row_free(&row);
    return st;
}

static akma_status check_password(const akma_mec_accounts *accounts, const akma_mec_login *login,
                                  akma_bytes password, akma_error *err)
{
    akma_password stored = {.cost = accounts->password_cost};
    akma_status found = take_guess(accounts, &stored, login->user, err);
    if (found != AKMA_OK && found != AKMA_E_NOT_FOUND)
        return found;
    /* An unknown user costs as much time as a known one. */
    akma_status st = akma_password_check(accounts->crypto, &stored, password);
    OPENSSL_cleanse(&stored, sizeof stored);
    if (found != AKMA_OK || st == AKMA_E_BAD_MAC)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "either wrong user name or wrong password");
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "cannot hash the password");

    return akma_store_run(accounts->store,
                          AKMA_SQL("UPDATE mec_account SET guesses_until = guesses_until - $1"
                                   " WHERE name = $2",
                                   akma_sql_int(accounts->guess_seconds),
                                   akma_sql_text(login->user)),
                          NULL, err);
}

akma_status akma_mec_add_device(const akma_mec_accounts *accounts, const akma_mec_login *login,
                                akma_bytes password, akma_error *err)
{
    akma_status st = check_password(accounts, login, password, err);
    return st == AKMA_OK ? commit(accounts, &(change){.login = login, .new_device = true}, err)
                         : st;
}

static akma_status note_device(const akma_row *row, void *arg, akma_error *err)
{
    akma_mec_devices *devices = arg;
    size_t i = devices->count;
    if (i == AKMA_COUNT(devices->at) ||
        akma_copy_text(devices->at[i].h_id, sizeof devices->at[i].h_id, row->at[0].bytes) !=
            AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_STORE, "an account is damaged");
    devices->at[devices->count++].expiry = row->at[1].number;
    return AKMA_OK;
}

akma_status akma_mec_list_devices(const akma_mec_accounts *accounts, const akma_mec_login *login,
                                  akma_mec_devices *devices, akma_error *err)
{
    akma_bytes own = akma_text(login->device);
    bool is_member = false;
    devices->count = 0;
    akma_status st = akma_store_each(
        accounts->store,
        AKMA_SQL("SELECT h_id, expiry FROM mec_device WHERE name = $1 ORDER BY expiry DESC, h_id",
                 akma_sql_text(login->user)),
        note_device, devices, err);
    for (size_t i = 0; st == AKMA_OK && i < devices->count; i++) {
        uint8_t hash[AKMA_SHA256_LEN];
        st = akma_sha256(accounts->crypto, hash, AKMA_PARTS(akma_text(devices->at[i].h_id)));
        if (st != AKMA_OK)
            return AKMA_FAIL_PLAIN(err, st);
        memcpy(devices->at[i].id, hash, sizeof devices->at[i].id);
        is_member = is_member || akma_bytes_equal(akma_text(devices->at[i].h_id), own);
    }
    return st == AKMA_OK && !is_member ? refuse_stranger(err) : st;
}

akma_status akma_mec_remove_device(const akma_mec_accounts *accounts, const akma_mec_login *login,
                                   akma_bytes password, const uint8_t id[AKMA_MEC_DEVICE_ID_LEN],
                                   akma_error *err)
{
    akma_mec_devices devices;
    akma_status st = akma_mec_list_devices(accounts, login, &devices, err);
    if (st != AKMA_OK || (st = check_password(accounts, login, password, err)) != AKMA_OK)
        return st;
    for (size_t i = 0; i < devices.count; i++) {
        if (memcmp(devices.at[i].id, id, AKMA_MEC_DEVICE_ID_LEN) == 0)
            return akma_store_run(accounts->store,
                                  AKMA_SQL("DELETE FROM mec_device WHERE name = $1 AND h_id = $2",
                                           akma_sql_text(login->user),
                                           akma_sql_text(devices.at[i].h_id)),
                                  NULL, err);
    }
    return AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                     "the account has no such device; list them with `akma-ue mec devices`");
}

akma_status akma_mec_change_password(const akma_mec_accounts *accounts, const akma_mec_login *login,
                                     akma_bytes password, akma_bytes fresh, akma_error *err)
{
    akma_mec_devices devices;
    akma_buf sealed = {0};
    akma_status st = akma_mec_list_devices(accounts, login, &devices, err);
    if (st == AKMA_OK)
        st = check_password(accounts, login, password, err);
    if (st == AKMA_OK)
        st = seal_password(accounts, &sealed, login->user, fresh, err);
    if (st == AKMA_OK)
        st = akma_store_run(accounts->store,
                            AKMA_SQL("UPDATE mec_account SET password = $1 WHERE name = $2",
                                     akma_sql_bytes(akma_buf_bytes(&sealed)),
                                     akma_sql_text(login->user)),
                            NULL, err);
    akma_buf_free(&sealed);
    return st;
}

akma_status akma_mec_sign_in(const akma_mec_accounts *accounts, const akma_mec_login *login,
                             akma_error *err)
{
    return commit(accounts, &(change){.login = login}, err);
}

akma_status akma_mec_forget_key(const akma_mec_accounts *accounts, const akma_mec_login *login,
                                akma_error *err)
{
    return akma_store_run(accounts->store,
                          AKMA_SQL("UPDATE mec_device SET key_id = NULL, k_af = NULL, expiry = 0"
                                   " WHERE name = $1 AND h_id = $2",
                                   akma_sql_text(login->user), akma_sql_text(login->device)),
                          NULL, err);
}

static akma_status read_login(const akma_mec_accounts *accounts, akma_mec_login *login,
                              const akma_row *row, akma_error *err)
{
    if (row->at[1].type == AKMA_SQL_NULL)
        return AKMA_FAIL(err, AKMA_E_WRONG_KEY,
                         "the device's key is unknown or has expired; sign in again");
    login->expiry = row->at[3].number;
    if (akma_copy_text(login->profile, sizeof login->profile, row->at[0].bytes) != AKMA_OK ||
        akma_copy_text(login->device, sizeof login->device, row->at[1].bytes) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_STORE, "an account is damaged");
    if (akma_store_unseal_into(accounts->store, &login->k_af, sizeof login->k_af, KEY_LABEL,
                               akma_text(login->user), row->at[2].bytes, NULL) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_STORE, "a value of " KEY_LABEL " is damaged");
    return AKMA_OK;
}

akma_status akma_mec_find_login(const akma_mec_accounts *accounts, akma_mec_login *login,
                                const akma_token *key_id, akma_error *err)
{
    akma_row row = {0};
    akma_status st = akma_store_get(
        accounts->store,
        AKMA_SQL("SELECT a.profile, d.h_id, d.k_af, d.expiry FROM mec_account a"
                 " LEFT JOIN mec_device d ON d.name = a.name AND d.key_id = $1 AND d.expiry > $2"
                 " WHERE a.name = $3",
                 akma_sql_bytes(AKMA_ARRAY(key_id->bytes)), akma_sql_int(akma_now()),
                 akma_sql_text(login->user)),
        &row, err);
    if (st == AKMA_OK)
        st = read_login(accounts, login, &row, err);
    else if (st == AKMA_E_NOT_FOUND)
        akma_error_set(err, st, "the user is not found; sign up first");
    akma_row_free(&row);
    return st;
}
