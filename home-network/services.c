#include "home-network/services.h"

#include <poll.h>

#include <openssl/x509.h>

#include "support/clock.h"
#include "support/net/expiry.h"

#define KEPT_CERTIFICATES 32
#define ADMITTED_MS 20

/* `since_removal` is NULL for a name that was never removed. Otherwise it holds the SHA-256 of each
 * of the last certificates issued since, and no other is admitted. That needs no clock. */
const akma_schema akma_services_schema = {
    .name = "services",
    .steps = AKMA_NAMES("CREATE TABLE services (fqdn TEXT PRIMARY KEY, expiry BIGINT NOT NULL,"
                        " since_removal BYTEA)"),
};

static akma_status get(akma_store *store, akma_row *row, const char *fqdn, akma_error *err)
{
    return akma_store_get(
        store,
        AKMA_SQL("SELECT expiry, since_removal FROM services WHERE fqdn = $1", akma_sql_text(fqdn)),
        row, err);
}

static akma_status set(akma_store *store, const char *fqdn, int64_t expiry,
                       akma_value since_removal, akma_error *err)
{
    return akma_store_run(store,
                          AKMA_SQL("INSERT INTO services VALUES ($1, $2, $3) ON CONFLICT (fqdn)"
                                   " DO UPDATE SET expiry = $2, since_removal = $3",
                                   akma_sql_text(fqdn), akma_sql_int(expiry), since_removal),
                          NULL, err);
}

akma_status akma_service_find(akma_store *store, int64_t *expiry, const char *fqdn, akma_error *err)
{
    akma_row row = {0};
    akma_error why = {0};
    akma_status st = get(store, &row, fqdn, &why);
    *expiry = row.at[0].number;
    akma_row_free(&row);
    return st == AKMA_OK || st == AKMA_E_NOT_FOUND ? st : AKMA_FAIL(err, st, "%s", why.text);
}

typedef struct {
    const char *fqdn;
    const X509 *cert;
} issue;

static akma_status add_certificate(akma_store *held, void *arg, akma_error *err)
{
    const issue *new = arg;
    uint8_t digests[KEPT_CERTIFICATES * AKMA_SHA256_LEN];
    akma_row row = {0};
    if (!X509_digest(new->cert, akma_store_crypto(held)->sha256, digests, NULL))
        return AKMA_FAIL_PLAIN(err, AKMA_E_CRYPTO);

    akma_status st = get(held, &row, new->fqdn, err);
    akma_value list = row.at[1];
    if (list.type != AKMA_SQL_NULL) {
        size_t room = sizeof digests - AKMA_SHA256_LEN;
        size_t kept = list.bytes.len < room ? list.bytes.len : room;
        memcpy(digests + AKMA_SHA256_LEN, list.bytes.data, kept);
        list = akma_sql_bytes(AKMA_BYTES(digests, AKMA_SHA256_LEN + kept));
    }
    if (st == AKMA_OK || st == AKMA_E_NOT_FOUND)
        st = set(held, new->fqdn, akma_certificate_expiry(new->cert), list, err);
    akma_row_free(&row);
    return st;
}

akma_status akma_service_put(akma_store *store, const char *fqdn, const X509 *cert, akma_error *err)
{
    return akma_store_transact(store, add_certificate, &(issue){fqdn, cert}, err);
}

akma_status akma_service_remove(akma_store *store, const char *fqdn, akma_error *err)
{
    akma_status st = set(store, fqdn, 0, akma_sql_bytes(akma_text("")), err);
    poll(NULL, 0, 2 * ADMITTED_MS);
    return st;
}

akma_status akma_services_each(akma_store *store, akma_row_fn *visit, void *arg, akma_error *err)
{
    return akma_store_each(store, AKMA_SQL_PLAIN("SELECT fqdn, expiry FROM services ORDER BY fqdn"),
                           visit, arg, err);
}

static bool lists(akma_bytes digests, const uint8_t digest[AKMA_SHA256_LEN])
{
    akma_reader in = akma_reader_of(digests);
    for (akma_bytes next; akma_read_bytes(&in, AKMA_SHA256_LEN, &next);) {
        if (akma_bytes_equal(next, AKMA_BYTES(digest, AKMA_SHA256_LEN)))
            return true;
    }
    return false;
}

static akma_status ask_store(akma_hn_call *call)
{
    akma_row row = {0};
    akma_error why = {0};
    akma_status st = get(call->hn->store, &row, call->af_id.fqdn, &why);
    if (st == AKMA_E_NOT_FOUND)
        return AKMA_OK;
    if (st != AKMA_OK)
        call->err = why;
    else if (row.at[0].number == 0)
        st =
            akma_hn_refuse(call, 403, "AF_NOT_AUTHORIZED", "the operator has removed this service");
    else if (row.at[1].type != AKMA_SQL_NULL && call->by_the_af_itself &&
             !lists(row.at[1].bytes, call->certificate))
        st = akma_hn_refuse(call, 403, "AF_NOT_AUTHORIZED",
                            "this certificate ended when the service was removed; use the new one");
    akma_row_free(&row);
    return st;
}

akma_status akma_services_admit(akma_admitted *recent, akma_hn_call *call)
{
    int64_t now = akma_uptime_ms();
    struct akma_admission_slot *slot = &recent->slots[call->certificate[0]];
    pthread_mutex_lock(&recent->lock);
    bool known = now < slot->until_ms && strcmp(slot->fqdn, call->af_id.fqdn) == 0 &&
                 memcmp(slot->certificate, call->certificate, sizeof slot->certificate) == 0;
    pthread_mutex_unlock(&recent->lock);
    if (known)
        return AKMA_OK;

    akma_status st = ask_store(call);
    if (st == AKMA_OK) {
        pthread_mutex_lock(&recent->lock);
        memcpy(slot->fqdn, call->af_id.fqdn, sizeof slot->fqdn);
        memcpy(slot->certificate, call->certificate, sizeof slot->certificate);
        slot->until_ms = now + ADMITTED_MS;
        pthread_mutex_unlock(&recent->lock);
    }
    return st;
}
