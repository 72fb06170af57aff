/* Research: the SMF's steps of SAP-AKA. */
#include <stdio.h>

#include <openssl/crypto.h>

#include "core/kdf.h"
#include "core/sap/smf.h"
#include "home-network/sap/sap.h"
#include "home-network/services.h"
#include "support/clock.h"

#define K_AMF_SECONDS (24 * 3600)
/* Longer than message 1 can be replayed, or message 9 can take. */
#define SESSION_SECONDS (3 * AKMA_SAP_GRANT_SECONDS)
#define EXTID_LEN 16

akma_status akma_smf_on_attach(void *state, akma_store *held, const akma_auth_result *result,
                               akma_error *err)
{
    const akma_smf *smf = state;
    akma_sap_access access;
    akma_buf sealed = {0};

    if (!smf->enabled)
        return AKMA_OK;

    akma_status st = akma_sap_derive_access(smf->hn->crypto, &access, &result->k_ausf,
                                            &result->supi, result->snn);
    st = st == AKMA_OK
             ? akma_store_seal(held, &sealed, AKMA_K_AMF_LABEL, akma_text(result->supi.text),
                               akma_key_bytes(&access.k_amf), err)
             : AKMA_FAIL_PLAIN(err, st);
    if (st == AKMA_OK)
        st = akma_store_run(
            held,
            AKMA_SQL("INSERT INTO sap_devices VALUES ($1, $2, $3, $4) ON CONFLICT (supi)"
                     " DO UPDATE SET handle = $2, k_amf = $3, expiry = $4",
                     akma_sql_text(result->supi.text), akma_sql_bytes(AKMA_ARRAY(access.handle)),
                     akma_sql_bytes(akma_buf_bytes(&sealed)),
                     akma_sql_int(akma_now() + K_AMF_SECONDS)),
            NULL, err);
    akma_buf_free(&sealed);
    OPENSSL_cleanse(&access, sizeof access);
    return st;
}

static akma_status refuse_if_off(akma_hn_call *call)
{
    const akma_smf *smf = call->state;

    return smf->enabled
               ? AKMA_OK
               : akma_hn_refuse(call, 501, "UNSUPPORTED_AUTH_TYPE",
                                "SAP-AKA is research, and is off; set `sap.enabled` to true in "
                                "hn.yaml and af.yaml, or make the lab with `akma-hn init --sap`");
}

/* One request for a grant. */
typedef struct {
    akma_hn_call *call;
    akma_supi supi;
    akma_sap_access access;
    akma_sap_grant grant;
} session;

static akma_status find_device(session *s)
{
    akma_hn_call *call = s->call;
    akma_row row = {0};
    akma_status st = akma_store_get(
        call->hn->store,
        AKMA_SQL("SELECT supi, k_amf FROM sap_devices WHERE handle = $1 AND expiry > $2"
                 " AND expiry <= $3",
                 akma_sql_bytes(AKMA_ARRAY(s->access.handle)), akma_sql_int(akma_now()),
                 akma_sql_int(akma_latest_expiry(K_AMF_SECONDS))),
        &row, &call->err);

    if (st == AKMA_OK)
        st = akma_store_unseal_into(call->hn->store, s->access.k_amf.bytes, AKMA_KEY_LEN,
                                    AKMA_K_AMF_LABEL, row.at[0].bytes, row.at[1].bytes, &call->err);
    if (st == AKMA_OK && akma_supi_parse_any(&s->supi, row.at[0].bytes) != AKMA_OK)
        st = AKMA_FAIL(&call->err, AKMA_E_STORE, "sap_devices holds a malformed SUPI");
    if (st == AKMA_E_NOT_FOUND)
        st = akma_hn_refuse(call, 404, "CONTEXT_NOT_FOUND", "the SMF has no K_AMF; attach again");
    akma_row_free(&row);
    return st;
}

static akma_status open_request(session *s, akma_bytes message)
{
    akma_hn_call *call = s->call;

    if (!akma_sap_name_of(s->access.handle, message))
        return akma_hn_incorrect(call, "message", "message 1 of SAP-AKA");

    akma_status st = find_device(s);
    if (st != AKMA_OK)
        return st;
    st = akma_sap_smf_read(call->hn->crypto, &s->grant, &s->access, message, akma_now());
    if (st == AKMA_E_EXPIRED)
        return akma_hn_refuse(call, 403, "TIME_STAMP_OUT_OF_RANGE",
                              "the time stamp is more than %d s off; check the clocks",
                              AKMA_SAP_GRANT_SECONDS);
    return st == AKMA_OK ? st
                         : akma_hn_refuse(call, 403, "AUTHENTICATION_REJECTED", "message 1: %s",
                                          akma_status_text(st));
}

/* A subscriber with no MSISDN gets an external id that only the home network can trace. */
static akma_status assign_gpsi(session *s)
{
    const akma_hn *hn = s->call->hn;
    const akma_smf *smf = s->call->state;
    akma_subscriber subscriber;
    akma_key id;
    char hex[AKMA_HEX_SIZE(EXTID_LEN)];
    akma_status st = akma_udm_find(hn->store, &subscriber, &s->supi, &s->call->err);

    OPENSSL_cleanse(&subscriber.keys, sizeof subscriber.keys);
    if (st != AKMA_OK && st != AKMA_E_NOT_FOUND) /* a core's subscriber is not held here */
        return st;
    if (subscriber.gpsi[0] != '\0') {
        snprintf(s->grant.gpsi, sizeof s->grant.gpsi, "%s", subscriber.gpsi);
        return AKMA_OK;
    }
    st = akma_subkey(hn->crypto, &id, &smf->gpsi_key, s->supi.text);
    snprintf(s->grant.gpsi, sizeof s->grant.gpsi, "extid-%s@%s",
             akma_hex_encode(hex, AKMA_BYTES(id.bytes, EXTID_LEN)), hn->realm);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(&s->call->err, st);
}

static akma_status insert_session(akma_store *held, void *arg, akma_error *err)
{
    const session *s = arg;
    int64_t now = akma_now();
    akma_status st = akma_store_run(
        held, AKMA_SQL("DELETE FROM sap_sessions WHERE expiry < $1", akma_sql_int(now)), NULL, err);

    if (st != AKMA_OK)
        return st;
    return akma_store_run(held,
                          AKMA_SQL("INSERT INTO sap_sessions VALUES ($1, $2, $3, $4, 0)",
                                   akma_sql_bytes(AKMA_ARRAY(s->grant.sid)),
                                   akma_sql_text(s->supi.text), akma_sql_text(s->grant.spid),
                                   akma_sql_int(now + SESSION_SECONDS)),
                          NULL, err);
}

/* *key may borrow from row. */
static akma_status find_service(const session *s, akma_sap_service_key *key, akma_row *row)
{
    akma_hn_call *call = s->call;
    const akma_smf *smf = call->state;
    int64_t expiry = 0;
    akma_status st = akma_service_find(call->hn->store, &expiry, s->grant.spid, &call->err);

    if (st == AKMA_OK && expiry == 0)
        return akma_hn_refuse(call, 403, "SERVICE_NOT_ALLOWED", "the operator has removed %s",
                              s->grant.spid);
    if (st != AKMA_OK && st != AKMA_E_NOT_FOUND)
        return st;
    st = akma_store_get(call->hn->store,
                        AKMA_SQL("SELECT public_key FROM sap_services WHERE fqdn = $1",
                                 akma_sql_text(s->grant.spid)),
                        row, &call->err);
    *key = (akma_sap_service_key){.suite = AKMA_PE_X25519, .public_key = row->at[0].bytes};
    for (size_t i = 0; i < smf->service_count; i++) {
        if (strcmp(smf->services[i].fqdn, s->grant.spid) == 0) {
            *key = smf->services[i].key;
            return AKMA_OK;
        }
    }
    return st != AKMA_E_NOT_FOUND
               ? st
               : akma_hn_refuse(call, 403, "SERVICE_NOT_ALLOWED",
                                "%s is not listed in `sap.services` of hn.yaml", s->grant.spid);
}

static akma_status issue_grant(session *s, const akma_sap_service_key *key)
{
    akma_hn_call *call = s->call;
    const akma_smf *smf = call->state;
    akma_buf reply = {0};
    akma_status st = assign_gpsi(s);
    if (st == AKMA_OK)
        st = akma_store_transact(call->hn->store, insert_session, s, &call->err);
    if (st == AKMA_E_EXISTS)
        return akma_hn_refuse(call, 403, "REPLAYED", "this SID was used before");
    if (st != AKMA_OK)
        return st;
    st =
        akma_sap_smf_answer(call->hn->crypto, &reply, &s->access, &s->grant, key, smf->signing_key);
    st = st == AKMA_OK ? akma_hn_put(call, "message", akma_json_of_hex(akma_buf_bytes(&reply)))
                       : AKMA_FAIL_PLAIN(&call->err, st);
    akma_buf_free(&reply);
    return st;
}

akma_status akma_smf_on_request(akma_hn_call *call)
{
    session s = {.call = call};
    akma_buf message = {0};
    akma_sap_service_key key;
    akma_row service = {0};
    akma_status st = refuse_if_off(call);

    if (st == AKMA_OK)
        st = akma_hn_octets(call, call->body, "message", &message);
    if (st == AKMA_OK)
        st = open_request(&s, akma_buf_bytes(&message));
    if (st == AKMA_OK)
        st = find_service(&s, &key, &service);
    if (st == AKMA_OK)
        st = issue_grant(&s, &key);
    akma_row_free(&service);
    akma_buf_free(&message);
    OPENSSL_cleanse(&s, sizeof s);
    return st;
}

static akma_status record_success(akma_store *held, void *arg, akma_error *err)
{
    const session *s = arg;
    akma_value spid = akma_sql_text(s->call->af_id.fqdn);
    akma_value now = akma_sql_int(akma_now());
    akma_row row = {0};
    akma_status st = akma_store_get(
        held,
        AKMA_SQL("UPDATE sap_sessions SET succeeded = $3 WHERE sid = $1 AND spid = $2"
                 " AND succeeded = 0 AND expiry >= $3 RETURNING supi",
                 akma_sql_bytes(AKMA_ARRAY(s->grant.sid)), spid, now),
        &row, err);

    if (st == AKMA_OK)
        st = akma_store_run(held,
                            AKMA_SQL("INSERT INTO sap_profiles SELECT supi, $2, $3 FROM sap_devices"
                                     " WHERE supi = $1"
                                     " ON CONFLICT (supi, spid) DO UPDATE SET succeeded = $3",
                                     row.at[0], spid, now),
                            NULL, err);
    akma_row_free(&row);
    return st;
}

akma_status akma_smf_on_success(akma_hn_call *call)
{
    session s = {.call = call};
    uint8_t eap[4];
    akma_eap_packet packet;
    akma_status st = refuse_if_off(call);

    if (st == AKMA_OK)
        st = akma_hn_hex(call, call->body, "sid", s.grant.sid, sizeof s.grant.sid);
    if (st == AKMA_OK)
        st = akma_hn_hex(call, call->body, "eapPayload", eap, sizeof eap);
    if (st != AKMA_OK)
        return st;
    if (akma_eap_parse(&packet, AKMA_ARRAY(eap)) != AKMA_OK || packet.code != AKMA_EAP_SUCCESS)
        return akma_hn_incorrect(call, "eapPayload", "an EAP-Success");
    call->status = 204;
    st = akma_store_transact(call->hn->store, record_success, &s, &call->err);
    return st == AKMA_E_NOT_FOUND ? akma_hn_refuse(call, 404, "CONTEXT_NOT_FOUND",
                                                   "this service has no open session with this SID")
                                  : st;
}
