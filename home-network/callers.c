#include "home-network/callers.h"

#include "home-network/5gc/5gc.h"

akma_status akma_callers_load(akma_callers *callers, const akma_hn *hn, akma_error *err)
{
    akma_status st = akma_pins_load(&callers->ausf, hn, err);
    if (st == AKMA_OK)
        st = akma_pins_load(&callers->nef, hn, err);
    return st == AKMA_OK ? akma_pins_load(&callers->amf, hn, err) : st;
}

void akma_callers_free(akma_callers *callers)
{
    akma_pins_free(&callers->ausf);
    akma_pins_free(&callers->nef);
    akma_pins_free(&callers->amf);
}

akma_status akma_callers_screen(akma_callers *callers, akma_hn_call *call,
                                const akma_hn_route *route)
{
    const akma_stream *stream = call->request->stream;
    if (route->access == AKMA_HN_FOR_AMFS &&
        akma_config_find(call->hn->config, callers->amf.setting) != NULL &&
        !akma_pins_hold(&callers->amf, stream))
        return akma_hn_refuse(call, 403, "NF_NOT_AUTHORIZED",
                              "show a certificate listed in core.amf_certs");
    if (route->access == AKMA_HN_FOR_AMFS)
        return akma_5gc_check_token(call, &akma_nf_ausf, true);
    if (stream->version == 0)
        return AKMA_OK;
    if (route->access == AKMA_HN_FOR_AUSF && !akma_pins_hold(&callers->ausf, stream))
        return akma_hn_refuse(call, 403, "NF_NOT_AUTHORIZED",
                              "only an AUSF may do this: show a certificate listed in ausf_certs");
    if (route->access == AKMA_HN_FOR_AFS && akma_stream_peer_name(stream) == NULL &&
        !akma_pins_hold(&callers->nef, stream))
        return akma_hn_refuse(call, 403, "AF_NOT_AUTHORIZED",
                              "show a client certificate that names the AF's FQDN");
    return AKMA_OK;
}

/* The standard ties afId to the caller only at the NEF, which would let any admitted AF fetch
 * another's keys. */
static akma_status admit_af(akma_callers *callers, akma_hn_call *call, const akma_hn_route *route)
{
    const akma_stream *stream = call->request->stream;
    const char *text = NULL;
    akma_status st = akma_hn_text(call, call->body, "afId", &text);
    if (st != AKMA_OK)
        return st;
    if (akma_af_id_parse(&call->af_id, akma_text(text)) != AKMA_OK)
        return akma_hn_incorrect(call, "afId", "an ASCII FQDN, a dot and 10 hex digits");

    bool is_own = akma_stream_peer_is(stream, call->af_id.fqdn);
    call->by_the_af_itself = is_own;
    memcpy(call->certificate, stream->peer_sha256, sizeof call->certificate);
    if (is_own || stream->version == 0 || akma_pins_hold(&callers->nef, stream))
        return akma_5gc_check_token(call, &akma_nf_aanf, !is_own);
    akma_hn_refuse(call, 403, "AF_NOT_AUTHORIZED",
                   "the FQDN in afId is not a DNS name of the caller's certificate");
    return route->refuse_stranger != NULL ? route->refuse_stranger(call) : AKMA_E_FORBIDDEN;
}

akma_status akma_callers_admit(akma_callers *callers, akma_hn_call *call,
                               const akma_hn_route *route)
{
    if (route->access == AKMA_HN_FOR_AUSF)
        return akma_5gc_check_token(call, &akma_nf_aanf, call->request->stream->version == 0);
    return route->access == AKMA_HN_FOR_AFS ? admit_af(callers, call, route) : AKMA_OK;
}
