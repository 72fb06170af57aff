#include "home-network/5gc/nausf.h"

#include <stdio.h>

#include <openssl/crypto.h>

#include "core/suci.h"
#include "home-network/5gc/5gc.h"
#include "home-network/5gc/sessions.h"
#include "home-network/ausf/ausf.h"
#include "home-network/eap/eap.h"
#include "home-network/module.h"
#include "support/clock.h"

#define AUTHENTICATIONS "/nausf-auth/v1/ue-authentications"
#define CONFIRMATION "5g-aka-confirmation"
#define EAP_SESSION "eap-session"

/* One request about an authentication. */
typedef struct {
    akma_hn_call *call;
    akma_pending pending;
    uint64_t begun;
    akma_buf id, packet;
    akma_session session;
    akma_anchor anchor;
} exchange;

static akma_status run(akma_hn_call *call, akma_status (*step)(exchange *ex))
{
    exchange ex = {.call = call};
    akma_status st = step(&ex);
    akma_pending_free(&ex.pending);
    akma_buf_free(&ex.id);
    akma_buf_free(&ex.packet);
    akma_buf_free(&ex.session.step);
    OPENSSL_cleanse(&ex, sizeof ex);
    return st;
}

static bool is_eap(const exchange *ex)
{
    return strcmp(ex->pending.auth_type, AKMA_AUTH_EAP) == 0;
}

static void put_resource(akma_buf *url, const exchange *ex)
{
    const akma_url *root = &akma_5gc_of(ex->call->hn)->ausf.url;
    akma_put_format(url, "%s://%s" AUTHENTICATIONS "/%s", root->tls ? "https" : "http",
                    root->authority, akma_buf_text(&ex->id));
}

/* The schema allows a link or an array of them. Open5GS reads only the one, and free5GC 4 only the
 * other. */
static akma_status put_link(exchange *ex)
{
    akma_links_form form = akma_5gc_of(ex->call->hn)->links;
    const char *agent = akma_header_find(ex->call->request->headers, "user-agent");
    akma_bytes name = akma_text(agent != NULL ? agent : "");
    bool as_array = form == AKMA_LINKS_ARRAY ||
                    (form == AKMA_LINKS_AUTO && akma_bytes_skip(&name, "OpenAPI-Generator"));
    akma_buf href = {0};
    put_resource(&href, ex);
    akma_put_format(&href, "/%s", is_eap(ex) ? EAP_SESSION : CONFIRMATION);
    json_t *links = href.status != AKMA_OK ? NULL
                                           : json_pack(as_array ? "{s[{ss}]}" : "{s{ss}}",
                                                       is_eap(ex) ? EAP_SESSION : "5g-aka", "href",
                                                       akma_buf_text(&href));
    akma_buf_free(&href);
    return akma_hn_put(ex->call, "_links", links);
}

/* The UDM opens a SUCI, whatever its scheme. Here it only tells where the A-KID belongs. */
static akma_status read_subscriber(akma_hn_call *call, akma_auth_result *result)
{
    const char *name = NULL, *rid = akma_json_text(call->body, "routingIndicator");
    akma_suci suci;
    akma_status st = akma_hn_text(call, call->body, "supiOrSuci", &name);
    if (st != AKMA_OK)
        return st;
    if (strncmp(name, "suci-", 5) != 0
            ? akma_supi_parse_any(&result->supi, akma_text(name)) != AKMA_OK
            : strlen(name) > AKMA_IDENTITY_MAX / 2)
        return akma_hn_incorrect(call, "supiOrSuci", "a SUCI or a SUPI");
    if (akma_suci_parse(&suci, akma_text(name)) == AKMA_OK) {
        result->plmn = suci.plmn;
        rid = suci.rid;
    }
    if (rid != NULL && akma_rid_is_valid(akma_text(rid)))
        snprintf(result->rid, sizeof result->rid, "%s", rid);
    return akma_ausf_read_snn(call, result);
}

/* An AMF that knows the SUPI sends no SUCI, but the device still builds its A-KID from its SIM. */
static akma_status recall_routing(exchange *ex)
{
    akma_auth_result *result = &ex->pending.auth.result;
    if (result->plmn.mcc[0] != '\0')
        return AKMA_OK;
    akma_status st =
        akma_session_get(ex->call->hn->store, &ex->session, &result->supi, &ex->call->err);
    result->plmn = ex->session.plmn;
    if (result->rid[0] == '\0')
        memcpy(result->rid, ex->session.rid, sizeof result->rid);
    return st;
}

/* TS 33.501 6.1.3.2.0, and 6.1.3.1 */
static akma_status put_challenge(exchange *ex, const akma_auth_vector *vector)
{
    akma_hn_call *call = ex->call;
    uint8_t hash[AKMA_RES_STAR_LEN];
    if (vector->is_eap) {
        akma_status st = akma_hn_eap_begin(call, &ex->pending.auth, vector, &ex->packet);
        return st != AKMA_OK ? st
                             : akma_hn_put(call, "5gAuthData",
                                           akma_json_of_base64(akma_buf_bytes(&ex->packet)));
    }
    akma_5g_aka_expect(&ex->pending.auth, vector);
    akma_status st =
        akma_5g_hres_star(call->hn->crypto, hash, vector->aka.rand, vector->keys.res_star);
    return st != AKMA_OK
               ? st
               : akma_hn_put(call, "5gAuthData",
                             json_pack("{so so so}", "rand",
                                       akma_json_of_hex(AKMA_ARRAY(vector->aka.rand)), "autn",
                                       akma_json_of_hex(AKMA_ARRAY(vector->aka.autn)), "hxresStar",
                                       akma_json_of_hex(AKMA_ARRAY(hash))));
}

static akma_status challenge(exchange *ex)
{
    akma_hn_call *call = ex->call;
    akma_auth_result *result = &ex->pending.auth.result;
    akma_auth_vector vector = {0};
    akma_resync room, *resync = NULL;
    result->origin = AKMA_BY_AMF;
    akma_ausf_begin(call, &ex->pending);
    akma_status st = read_subscriber(call, result);
    if (st == AKMA_OK)
        st = akma_5g_aka_read_resync(call, &resync, &room);
    if (st == AKMA_OK)
        st = akma_nudm_draw(call, result, resync, &vector);
    snprintf(ex->pending.auth_type, sizeof ex->pending.auth_type, "%s",
             vector.is_eap ? AKMA_AUTH_EAP : AKMA_AUTH_5G_AKA);
    if (st == AKMA_OK)
        st = recall_routing(ex);
    if (st == AKMA_OK)
        st = put_challenge(ex, &vector);
    OPENSSL_cleanse(&vector, sizeof vector);
    if (st == AKMA_OK)
        st = akma_pending_seal(call->hn->store, &ex->id, &ex->pending, &call->err);
    if (st != AKMA_OK)
        return st;
    call->status = 201;
    put_resource(&call->location, ex);
    st = akma_hn_put(call, "authType", json_string(ex->pending.auth_type));
    return st == AKMA_OK ? put_link(ex) : st;
}

/* Opens the authentication in the path, which may have expired, and reads its subscriber's row. */
static akma_status open_path(exchange *ex)
{
    akma_hn_call *call = ex->call;
    akma_bytes rest = akma_text(call->request->path + sizeof AUTHENTICATIONS), id;
    if (!akma_bytes_split(&rest, '/', &id))
        return akma_ausf_refuse_stale(call);
    akma_put_bytes(&ex->id, id);
    if (!akma_pending_open(call->hn->store, &ex->pending, akma_buf_text(&ex->id), AKMA_BY_AMF) ||
        !akma_bytes_equal(rest, akma_text(is_eap(ex) ? EAP_SESSION : CONFIRMATION)))
        return akma_ausf_refuse_stale(call);
    ex->begun = ex->pending.auth.result.turn;
    return akma_session_get(call->hn->store, &ex->session, &ex->pending.auth.result.supi,
                            &call->err);
}

static akma_status resume(exchange *ex, bool by_eap)
{
    akma_status st = open_path(ex);
    if (st != AKMA_OK)
        return st;
    if (is_eap(ex) != by_eap || akma_ausf_is_late(ex->call, &ex->pending) ||
        ex->session.begun >= ex->begun)
        return akma_ausf_refuse_stale(ex->call);
    if (ex->session.step_begun != ex->begun)
        return AKMA_OK;
    akma_pending_free(&ex->pending);
    return akma_pending_open(ex->call->hn->store, &ex->pending, akma_buf_text(&ex->session.step),
                             AKMA_BY_AMF)
               ? AKMA_OK
               : akma_ausf_refuse_stale(ex->call);
}

/* If the device's own attach has overtaken this one, its key stays, and the AMF still gets its
 * answer: a refusal would lock the device out of the radio network. */
static akma_status store_success(akma_store *held, void *arg, akma_error *err)
{
    exchange *ex = arg;
    akma_status st =
        akma_session_put_success(held, &ex->session, &ex->pending.auth.result.supi, err);
    if (st != AKMA_OK)
        return st;
    st = akma_anchor_store(held, &ex->anchor, err);
    return st == AKMA_E_NOT_FOUND ? AKMA_OK : st;
}

static akma_status succeed(exchange *ex)
{
    akma_hn_call *call = ex->call;
    const akma_auth_result *result = &ex->pending.auth.result;
    akma_key k_seaf = {0};
    ex->session.begun = ex->begun;
    ex->session.plmn = result->plmn;
    memcpy(ex->session.rid, result->rid, sizeof result->rid);
    akma_status st = akma_anchor_derive(&ex->anchor, call, result);
    if (st == AKMA_OK)
        st = akma_a_kid_tag(call->hn->store, ex->session.a_kid_tag, ex->anchor.a_kid, &call->err);
    if (st == AKMA_OK)
        st = akma_store_transact(call->hn->store, store_success, ex, &call->err);
    if (st != AKMA_OK)
        return st == AKMA_E_NOT_FOUND ? akma_ausf_refuse_stale(call) : st;

    st = akma_5g_k_seaf(call->hn->crypto, &k_seaf, &result->k_ausf, result->snn);
    if (st == AKMA_OK)
        st = akma_hn_put(call, is_eap(ex) ? "kSeaf" : "kseaf",
                         akma_json_of_hex(akma_key_bytes(&k_seaf)));
    OPENSSL_cleanse(&k_seaf, sizeof k_seaf);
    if (st == AKMA_OK)
        st = akma_hn_put(call, "supi", json_string(result->supi.text));
    return st == AKMA_OK ? akma_ausf_succeeded(call, result) : st;
}

/* The UDM hears first, since it may hold the AMF's next request against that (TS 33.501 6.1.4). */
static akma_status conclude(exchange *ex)
{
    const akma_auth *auth = &ex->pending.auth;
    akma_status st = akma_nudm_report(ex->call, &auth->result, ex->pending.auth_type,
                                      auth->succeeded, ex->session.event_id);
    if (st != AKMA_OK)
        return st;
    return auth->succeeded
               ? succeed(ex)
               : akma_hn_put(ex->call, "authResult", json_string("AUTHENTICATION_FAILURE"));
}

/* A null resStar says that the device never answered (TS 29.509 6.1.6.2.6). */
static akma_status confirm(exchange *ex)
{
    akma_status st = resume(ex, false);
    if (st == AKMA_OK && !json_is_null(json_object_get(ex->call->body, "resStar")))
        st = akma_5g_aka_judge(ex->call, &ex->pending.auth);
    return st == AKMA_OK ? conclude(ex) : st;
}

static akma_status keep_step(exchange *ex)
{
    akma_hn_call *call = ex->call;
    ex->session.step_begun = ex->begun;
    akma_buf_free(&ex->session.step);
    akma_status st =
        akma_pending_seal(call->hn->store, &ex->session.step, &ex->pending, &call->err);
    if (st == AKMA_OK)
        st = akma_session_put_step(call->hn->store, &ex->session, &ex->pending.auth.result.supi,
                                   &call->err);
    if (st != AKMA_OK)
        return st == AKMA_E_NOT_FOUND ? akma_ausf_refuse_stale(call) : st;
    st = akma_hn_put(call, "authResult", json_string("AUTHENTICATION_ONGOING"));
    return st == AKMA_OK ? put_link(ex) : st;
}

static akma_status relay_eap(exchange *ex)
{
    akma_hn_call *call = ex->call;
    akma_auth *auth = &ex->pending.auth;
    akma_buf response = {0};
    akma_status verdict, st = resume(ex, true);
    if (st == AKMA_OK && akma_json_base64(call->body, "eapPayload", &response) != AKMA_OK)
        st = akma_hn_incorrect(call, "eapPayload", "an EAP packet in base64");
    if (st == AKMA_OK)
        st = akma_hn_eap_step(call, auth, akma_buf_bytes(&response), &ex->packet, &verdict);
    akma_buf_free(&response);
    if (st == AKMA_OK)
        st = akma_hn_put(call, "eapPayload", akma_json_of_base64(akma_buf_bytes(&ex->packet)));
    if (st != AKMA_OK)
        return st;
    return auth->succeeded || auth->failed ? conclude(ex) : keep_step(ex);
}

/* The device has left, perhaps days later. Whatever has come since is left alone. */
static akma_status withdraw(exchange *ex)
{
    akma_hn_call *call = ex->call;
    const akma_auth_result *result = &ex->pending.auth.result;
    akma_status st = open_path(ex);
    if (st != AKMA_OK)
        return st;
    call->status = 204;
    if (ex->session.begun != ex->begun)
        return AKMA_OK;
    st = akma_context_remove(call->hn->store, &result->supi, ex->session.a_kid_tag, &call->err);
    if (st == AKMA_E_NOT_FOUND)
        st = AKMA_OK;
    if (st != AKMA_OK || ex->session.event_id[0] == '\0')
        return st;
    st = akma_nudm_withdraw(call, result, ex->pending.auth_type, ex->session.event_id);
    return st == AKMA_OK ? akma_session_end(call->hn->store, ex->begun, &result->supi, &call->err)
                         : st;
}

static akma_status on_start(akma_hn_call *call)
{
    return run(call, challenge);
}

static akma_status on_link(akma_hn_call *call)
{
    const char *method = call->request->method;
    return run(call, strcmp(method, "PUT") == 0    ? confirm
                     : strcmp(method, "POST") == 0 ? relay_eap
                                                   : withdraw);
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    (void)server, (void)err;
    *state = akma_5gc_of(hn);
    return AKMA_OK;
}

static const akma_hn_route ROUTES[] = {
    {.path = AUTHENTICATIONS, AKMA_HN_FOR_AMFS, on_start},
    {AUTHENTICATIONS "/*", AKMA_HN_FOR_AMFS, on_link, .method = "PUT"},
    {AUTHENTICATIONS "/*", AKMA_HN_FOR_AMFS, on_link, .method = "POST"},
    {AUTHENTICATIONS "/*", AKMA_HN_FOR_AMFS, on_link, .method = "DELETE"},
    {0},
};

const akma_hn_module akma_nausf_module = {.start = start, .routes = ROUTES};
