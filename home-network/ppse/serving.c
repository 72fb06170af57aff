/* Research: the serving network's steps of PPSE-AKA. */
#include <openssl/crypto.h>

#include "core/ppse/serving.h"
#include "home-network/ppse/ppse.h"
#include "support/clock.h"
#include "support/log.h"

#define VECTOR_VERSION 2
#define UNMARKED_VECTOR_LEN 66
#define VISIT_SECONDS (24 * 3600)

/* Between steps 4 and 5 of phase 1. */
typedef struct {
    akma_ppse_vector vector;
    uint8_t t_ue[AKMA_PPSE_TIME_LEN];
} pending;

static akma_status on_request(akma_hn_call *call, akma_auth *auth)
{
    const akma_ppse_settings *settings = call->state;
    akma_ppse_request request;
    akma_ppse_forwarded forwarded;
    akma_ppse_challenge challenge;
    pending kept;
    akma_status st = akma_ppse_receive(call, &request, sizeof request);

    if (st != AKMA_OK)
        return st;
    akma_ppse_serving_forward(&forwarded, &request, settings->lai);
    st = akma_ppse_home_on_request(call, &auth->result, &kept.vector, &forwarded);
    if (st == AKMA_OK)
        st = akma_ppse_refuse(call,
                              akma_ppse_serving_challenge(call->hn->crypto, &challenge,
                                                          &kept.vector, &request, akma_now_ms()));
    if (st == AKMA_OK) {
        akma_log(AKMA_LOG_DEBUG, "PPSE-AKA: steps 1 to 5 take %zu, %zu, %zu, %zu and %zu octets",
                 sizeof request, sizeof forwarded, sizeof kept.vector, sizeof challenge,
                 sizeof kept.vector.res);
        memcpy(kept.t_ue, request.t_ue, sizeof kept.t_ue);
        akma_put_bytes(&auth->state, AKMA_PPSE_BYTES(&kept));
        st = akma_ppse_send(call, AKMA_PPSE_BYTES(&challenge));
    }
    OPENSSL_cleanse(&kept, sizeof kept);
    return st;
}

static akma_status seal_vector(akma_hn_call *call, akma_buf *sealed, const akma_supi *supi,
                               const akma_ppse_vector *vector)
{
    akma_buf plain = {0};

    akma_put_uint(&plain, 1, VECTOR_VERSION);
    akma_put_bytes(&plain, AKMA_ARRAY(vector->delegation.mac_hn));
    akma_put_bytes(&plain, AKMA_ARRAY(vector->delegation.dk_prime));
    akma_put_bytes(&plain, AKMA_ARRAY(vector->res));
    akma_put_bytes(&plain, AKMA_ARRAY(vector->amf));
    akma_put_bytes(&plain, akma_key_bytes(&vector->k_seaf));

    akma_status st =
        plain.status != AKMA_OK
            ? AKMA_FAIL_PLAIN(&call->err, plain.status)
            : akma_store_seal(call->hn->store, sealed, AKMA_PPSE_VECTOR_LABEL,
                              akma_text(supi->text), akma_buf_bytes(&plain), &call->err);
    akma_buf_free(&plain);
    return st;
}

static akma_status unseal_vector(akma_hn_call *call, akma_ppse_vector *vector, akma_bytes supi,
                                 akma_bytes sealed)
{
    akma_buf plain = {0};
    akma_status st = akma_store_unseal(call->hn->store, &plain, AKMA_PPSE_VECTOR_LABEL, supi,
                                       sealed, &call->err);
    akma_reader in = akma_reader_of(akma_buf_bytes(&plain));
    akma_ppse_delegation *delegation = &vector->delegation;

    if (st == AKMA_OK && !(akma_read_version(&in, VECTOR_VERSION, UNMARKED_VECTOR_LEN) &&
                           akma_read_copy(&in, delegation->mac_hn, sizeof delegation->mac_hn) &&
                           akma_read_copy(&in, delegation->dk_prime, sizeof delegation->dk_prime) &&
                           akma_read_copy(&in, vector->res, sizeof vector->res) &&
                           akma_read_copy(&in, vector->amf, sizeof vector->amf) &&
                           akma_read_copy(&in, vector->k_seaf.bytes, AKMA_KEY_LEN) && in.left == 0))
        st = AKMA_FAIL(&call->err, AKMA_E_STORE, "a stored vector is of an unknown version");
    akma_buf_free(&plain);
    return st;
}

/* Keeps the vector for phase 2. The SUPI only names the row, so that a new phase 1 replaces it and
 * it goes when the subscriber does. */
static akma_status keep_visitor(akma_hn_call *call, const akma_supi *supi, const pending *kept)
{
    akma_store *store = call->hn->store;
    uint8_t handle[AKMA_PPSE_BLOCK_LEN];
    akma_buf sealed = {0};
    akma_status st = akma_ppse_refuse(
        call, akma_ppse_next_handle(call->hn->crypto, handle, &kept->vector.delegation, NULL));

    if (st == AKMA_OK)
        st = seal_vector(call, &sealed, supi, &kept->vector);
    if (st == AKMA_OK)
        st = akma_store_run(
            store,
            AKMA_SQL("INSERT INTO ppse_visitors VALUES ($1, $2, $3, $3, $4, NULL, 0, $5)"
                     " ON CONFLICT (supi) DO UPDATE SET vector = $2, handle = $3, next_handle = $3,"
                     " last_time = $4, res_hash = NULL, renewals = 0, expiry = $5",
                     akma_sql_text(supi->text), akma_sql_bytes(akma_buf_bytes(&sealed)),
                     akma_sql_bytes(AKMA_ARRAY(handle)), akma_sql_int(akma_ppse_time(kept->t_ue)),
                     akma_sql_int(akma_now() + VISIT_SECONDS)),
            NULL, &call->err);
    akma_buf_free(&sealed);
    return st;
}

static akma_status on_answer(akma_hn_call *call, akma_auth *auth)
{
    akma_reader state = akma_reader_of(akma_buf_bytes(&auth->state));
    uint8_t res[AKMA_PPSE_TAG_LEN];
    pending kept;
    akma_status st = akma_ppse_receive(call, res, sizeof res);

    if (st != AKMA_OK)
        return st;
    if (!akma_read_copy(&state, &kept, sizeof kept))
        return AKMA_FAIL_PLAIN(&call->err, AKMA_E_STATE);
    if (!akma_bytes_equal(AKMA_ARRAY(res), AKMA_ARRAY(kept.vector.res)))
        st = akma_hn_refuse(call, 403, "AUTHENTICATION_REJECTED", "RES is wrong");
    if (st == AKMA_OK)
        st = akma_ppse_home_on_success(call, &auth->result.supi, akma_ppse_time(kept.t_ue));
    if (st == AKMA_OK)
        st = keep_visitor(call, &auth->result.supi, &kept);
    auth->succeeded = st == AKMA_OK;
    OPENSSL_cleanse(&kept, sizeof kept);
    return st;
}

const akma_auth_method akma_ppse_method = {
    .auth_type = "PPSE_AKA", .finds_subscriber = true, .start = on_request, .next = on_answer};

static akma_status find_visitor(akma_hn_call *call, akma_ppse_vector *vector, akma_value handle)
{
    const akma_ppse_settings *settings = call->state;
    akma_row row = {0};
    akma_status st = akma_store_get(
        call->hn->store,
        AKMA_SQL("SELECT supi, vector FROM ppse_visitors WHERE (handle = $1 OR next_handle = $1)"
                 " AND renewals < $2 AND expiry > $3 AND expiry <= $4",
                 handle, akma_sql_int(settings->max_renewals), akma_sql_int(akma_now()),
                 akma_sql_int(akma_latest_expiry(VISIT_SECONDS))),
        &row, &call->err);

    if (st == AKMA_OK)
        st = unseal_vector(call, vector, row.at[0].bytes, row.at[1].bytes);
    akma_row_free(&row);
    return st;
}

akma_status akma_ppse_serving_on_renewal(akma_hn_call *call)
{
    const akma_ppse_settings *settings = call->state;
    const akma_crypto *crypto = call->hn->crypto;
    akma_ppse_renewal renewal;
    akma_ppse_vector vector;
    akma_ppse_challenge challenge;
    akma_ppse_session session;
    uint8_t next[AKMA_PPSE_BLOCK_LEN];
    uint8_t res_hash[AKMA_SHA256_LEN];
    akma_value handle = akma_sql_bytes(AKMA_ARRAY(renewal.handle));
    akma_status st = akma_ppse_receive(call, &renewal, sizeof renewal);

    if (st != AKMA_OK)
        return st;
    st = akma_ppse_check_window(renewal.t_ue, akma_now_ms());
    if (st == AKMA_OK)
        st = find_visitor(call, &vector, handle);
    if (st == AKMA_OK)
        st = akma_ppse_serving_renew(crypto, &challenge, &session, &vector, &renewal, settings->lai,
                                     akma_now_ms());
    if (st == AKMA_OK)
        st = akma_ppse_next_handle(crypto, next, &vector.delegation, renewal.handle);
    if (st == AKMA_OK)
        st = akma_sha256(crypto, res_hash, AKMA_PARTS(AKMA_ARRAY(session.res)));
    OPENSSL_cleanse(&session, sizeof session);
    OPENSSL_cleanse(&vector, sizeof vector);
    if (st != AKMA_OK)
        return akma_ppse_refuse(call, st);
    st = akma_ppse_spend(
        call, AKMA_E_NOT_FOUND,
        AKMA_SQL("UPDATE ppse_visitors SET handle = $1, next_handle = $2, last_time = $3,"
                 " res_hash = $4 WHERE (handle = $1 OR next_handle = $1)"
                 " AND last_time NOT BETWEEN $3 AND $5",
                 handle, akma_sql_bytes(AKMA_ARRAY(next)),
                 akma_sql_int(akma_ppse_time(renewal.t_ue)), akma_sql_bytes(AKMA_ARRAY(res_hash)),
                 akma_ppse_horizon()));
    return st == AKMA_OK ? akma_ppse_send(call, AKMA_PPSE_BYTES(&challenge)) : st;
}

akma_status akma_ppse_serving_on_response(akma_hn_call *call)
{
    const akma_ppse_settings *settings = call->state;
    uint8_t res[AKMA_PPSE_TAG_LEN];
    uint8_t handle[AKMA_PPSE_BLOCK_LEN];
    uint8_t res_hash[AKMA_SHA256_LEN];
    akma_row row = {0};
    akma_status st = akma_ppse_receive(call, res, sizeof res);

    if (st == AKMA_OK)
        st = akma_hn_hex(call, call->body, "handle", handle, sizeof handle);
    if (st == AKMA_OK)
        st = akma_ppse_refuse(call,
                              akma_sha256(call->hn->crypto, res_hash, AKMA_PARTS(AKMA_ARRAY(res))));
    if (st != AKMA_OK)
        return st;
    /* The database compares hashes, so its timing tells nothing about RES. */
    st = akma_store_get(call->hn->store,
                        AKMA_SQL("UPDATE ppse_visitors SET res_hash = NULL, renewals = renewals + 1"
                                 " WHERE handle = $1 AND res_hash = $2 AND last_time > $3"
                                 " RETURNING renewals",
                                 akma_sql_bytes(AKMA_ARRAY(handle)),
                                 akma_sql_bytes(AKMA_ARRAY(res_hash)),
                                 akma_sql_int(akma_now_ms() - 2 * AKMA_PPSE_WINDOW_MS)),
                        &row, &call->err);
    if (st == AKMA_OK)
        st = akma_hn_put(call, "renewalsLeft",
                         json_integer(settings->max_renewals - row.at[0].number));
    else if (st == AKMA_E_NOT_FOUND)
        st = akma_hn_refuse(call, 403, "AUTHENTICATION_REJECTED", "RES is wrong, late or used");
    akma_row_free(&row);
    return st;
}
