/* Research: the home network's steps of PPSE-AKA. */
#include <stdio.h>

#include <openssl/crypto.h>

#include "core/ppse/home.h"
#include "home-network/ppse/ppse.h"
#include "support/clock.h"

static akma_status store_registration(akma_hn_call *call, const akma_auth_result *who,
                                      const uint8_t simcode[AKMA_PPSE_TAG_LEN], int64_t t_ue)
{
    char plmn[sizeof who->plmn];

    snprintf(plmn, sizeof plmn, "%s%s", who->plmn.mcc, who->plmn.mnc);
    return akma_ppse_spend(
        call, AKMA_E_REPLAY,
        AKMA_SQL("INSERT INTO ppse_subscribers VALUES ($1, $2, $3, $4, $4, $5, $5)"
                 " ON CONFLICT (supi) DO UPDATE SET plmn = $2, rid = $3, simcode = $4,"
                 " next_simcode = $4, last_time = $5, answered_time = $5"
                 " WHERE ppse_subscribers.last_time NOT BETWEEN $5 AND $6",
                 akma_sql_text(who->supi.text), akma_sql_text(plmn), akma_sql_text(who->rid),
                 akma_sql_bytes(AKMA_BYTES(simcode, AKMA_PPSE_TAG_LEN)), akma_sql_int(t_ue),
                 akma_ppse_horizon()));
}

akma_status akma_ppse_home_on_registration(akma_hn_call *call)
{
    akma_ppse_registration registration;
    akma_ppse_registered reply;
    uint8_t simcode[AKMA_PPSE_TAG_LEN];
    akma_auth_result who = {0};
    akma_subscriber subscriber;
    akma_status st = akma_ppse_receive(call, &registration, sizeof registration);

    if (st == AKMA_OK)
        st = akma_ausf_identify(call, &who);
    if (st != AKMA_OK)
        return st;
    st = akma_ppse_check_window(registration.t_ue, akma_now_ms());
    if (st == AKMA_OK)
        st = akma_udm_find(call->hn->store, &subscriber, &who.supi, &call->err);
    if (st == AKMA_OK)
        st = akma_ppse_home_register(call->hn->crypto, &reply, simcode, subscriber.keys.k,
                                     &registration, akma_now_ms());
    OPENSSL_cleanse(&subscriber, sizeof subscriber);
    if (st != AKMA_OK)
        return akma_ppse_refuse(call, st);
    st = store_registration(call, &who, simcode, akma_ppse_time(registration.t_ue));
    return st == AKMA_OK ? akma_ppse_send(call, AKMA_PPSE_BYTES(&reply)) : st;
}

static akma_status find_by_simcode(akma_hn_call *call, akma_auth_result *result, akma_value simcode)
{
    akma_row row = {0};
    akma_status st = akma_store_get(call->hn->store,
                                    AKMA_SQL("SELECT supi, plmn, rid FROM ppse_subscribers"
                                             " WHERE simcode = $1 OR next_simcode = $1",
                                             simcode),
                                    &row, &call->err);

    if (st == AKMA_OK)
        st = akma_supi_parse(&result->supi, row.at[0].bytes);
    if (st == AKMA_OK && row.at[1].bytes.len > 0)
        st = akma_plmn_parse(&result->plmn, row.at[1].bytes);
    if (st == AKMA_OK)
        st = akma_copy_text(result->rid, sizeof result->rid, row.at[2].bytes);
    akma_row_free(&row);
    return st;
}

static akma_status answer(akma_hn_call *call, akma_ppse_run *run, const akma_supi *supi,
                          const akma_ppse_forwarded *forwarded)
{
    akma_subscriber record;
    akma_ppse_subscriber subscriber = {record.keys.k, akma_supi_bare(supi)};
    akma_status st = akma_udm_find(call->hn->store, &record, supi, &call->err);

    if (st == AKMA_OK)
        st = akma_ppse_home_answer(call->hn->crypto, run, &subscriber, forwarded, akma_now_ms());
    OPENSSL_cleanse(&record, sizeof record);
    return st;
}

akma_status akma_ppse_home_on_request(akma_hn_call *call, akma_auth_result *result,
                                      akma_ppse_vector *vector,
                                      const akma_ppse_forwarded *forwarded)
{
    const akma_ppse_request *request = &forwarded->request;
    uint8_t simcode[AKMA_PPSE_TAG_LEN];
    akma_value code = akma_sql_bytes(AKMA_ARRAY(simcode));
    akma_ppse_run run = {0};
    /* Before the look-up, so that an old request cannot show whether its Simcode is still known. */
    akma_status st = akma_ppse_check_window(request->t_ue, akma_now_ms());

    akma_ppse_simcode_of(simcode, request);
    if (st == AKMA_OK)
        st = find_by_simcode(call, result, code);
    if (st == AKMA_OK)
        st = answer(call, &run, &result->supi, forwarded);
    if (st != AKMA_OK)
        return akma_ppse_refuse(call, st);
    st = akma_ppse_spend(
        call, AKMA_E_NOT_FOUND,
        AKMA_SQL("UPDATE ppse_subscribers SET simcode = $1, next_simcode = $2, last_time = $3"
                 " WHERE supi = $4 AND last_time NOT BETWEEN $3 AND $5"
                 " AND $1 IN (simcode, next_simcode)",
                 code, akma_sql_bytes(AKMA_ARRAY(run.next_simcode)),
                 akma_sql_int(akma_ppse_time(request->t_ue)), akma_sql_text(result->supi.text),
                 akma_ppse_horizon()));
    *vector = run.vector;
    result->k_ausf = run.k_ausf;
    OPENSSL_cleanse(&run, sizeof run);
    return st;
}

akma_status akma_ppse_home_on_success(akma_hn_call *call, const akma_supi *supi, int64_t t_ue)
{
    return akma_ppse_spend(call, AKMA_E_REPLAY,
                           AKMA_SQL("UPDATE ppse_subscribers SET answered_time = $2"
                                    " WHERE supi = $1 AND last_time = $2 AND answered_time <> $2",
                                    akma_sql_text(supi->text), akma_sql_int(t_ue)));
}
