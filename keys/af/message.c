#include "keys/af/message.h"

#include <openssl/crypto.h>

#include "core/codec.h"
#include "support/clock.h"
#include "support/json.h"

void akma_put_key_request(akma_buf *json, const akma_af_id *af_id, const akma_a_kid *a_kid,
                          bool anonymous)
{
    char af_id_text[AKMA_AF_ID_TEXT_SIZE];
    json_t *request = json_pack("{ss ss% so*}", "afId", akma_af_id_text(af_id_text, af_id), "aKId",
                                (const char *)a_kid->text.data, a_kid->text.len, "anonInd",
                                anonymous ? json_true() : NULL);

    akma_put_json(json, request);
    akma_json_free(request);
}

static akma_status bad_reply(akma_error *err, const char *what)
{
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the AAnF's reply is unusable: %s", what);
}

/* A peer's name goes into headers, certificates and logs. Its prefix keeps the kinds of name, and
 * "anonymous", apart. */
static bool take_name(akma_credential *credential, const char *name, const char *const *prefixes)
{
    akma_bytes rest = akma_text(name);

    while (*prefixes != NULL && !akma_bytes_skip(&rest, *prefixes))
        prefixes++;
    for (size_t i = 0; i < rest.len; i++)
        if (rest.data[i] <= ' ' || rest.data[i] > '~')
            return false;
    return *prefixes != NULL && rest.len > 0 &&
           akma_copy_text(credential->peer, sizeof credential->peer, akma_text(name)) == AKMA_OK;
}

/* The GPSI is extid-<H-ID>@<realm>. */
static bool take_h_id(akma_credential *credential, const char *gpsi)
{
    akma_bytes h_id = akma_text(gpsi);
    const char *at = strchr(gpsi, '@');
    akma_buf raw = {0};
    bool valid;

    if (at == NULL || !akma_bytes_skip(&h_id, "extid-"))
        return false;
    h_id.len -= strlen(at);
    valid = akma_put_unbase64(&raw, AKMA_BASE64URL, h_id) == AKMA_OK && raw.len == AKMA_KEY_LEN;
    akma_buf_free(&raw);
    return valid && akma_copy_text(credential->peer, sizeof credential->peer, h_id) == AKMA_OK;
}

static bool is_given(const json_t *member)
{
    return member != NULL && !json_is_null(member) &&
           !(json_is_string(member) && json_string_length(member) == 0);
}

static bool take_peer(akma_credential *credential, const json_t *reply, bool concealed)
{
    static const char *const supi_kinds[] = {"imsi-", "nai-", "gci-", "gli-", NULL};
    static const char *const gpsi_kinds[] = {"msisdn-", "extid-", NULL};
    const json_t *supi = json_object_get(reply, "supi");
    const json_t *gpsi = json_object_get(reply, "gpsi");
    const char *name = json_string_value(is_given(supi) ? supi : gpsi);

    if (!is_given(supi) && !is_given(gpsi)) {
        credential->mode = concealed ? AKMA_MODE_ANONYMOUS : AKMA_MODE_AKMA;
        memcpy(credential->peer, AKMA_ANONYMOUS_PEER, sizeof AKMA_ANONYMOUS_PEER);
        return true;
    }
    credential->mode = concealed ? AKMA_MODE_PE : AKMA_MODE_AKMA;
    if (name == NULL)
        return false;
    if (concealed)
        return !is_given(supi) && take_h_id(credential, name);
    return take_name(credential, name, is_given(supi) ? supi_kinds : gpsi_kinds);
}

static akma_status read_key(akma_credential *credential, const json_t *reply, bool concealed,
                            int64_t now, akma_error *err)
{
    const char *expiry = akma_json_text(reply, "expiry");

    if (reply == NULL)
        return bad_reply(err, "it is not a JSON object");
    if (!akma_json_hex(reply, "kaf", credential->key.bytes, AKMA_KEY_LEN))
        return bad_reply(err, "kaf is not 64 hex digits");
    if (expiry == NULL || !akma_rfc3339_decode(&credential->expiry, akma_text(expiry)))
        return bad_reply(err, "expiry is not an RFC 3339 time");
    if (!take_peer(credential, reply, concealed))
        return bad_reply(err, "supi or gpsi is not a valid identity for this mode");
    if (credential->expiry <= now)
        return AKMA_FAIL(err, AKMA_E_EXPIRED, "the key has expired; the device must attach again");
    return AKMA_OK;
}

static akma_status read_problem(int http_status, const json_t *problem, akma_error *err)
{
    const char *cause = akma_json_text(problem, "cause");

    if (cause == NULL)
        cause = "and no cause";
    if (http_status == 204 || strcmp(cause, "K_AKMA_NOT_PRESENT") == 0 ||
        strcmp(cause, "AKMA_CONTEXT_NOT_FOUND") == 0)
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                         "the AAnF has no key for this A-KID; the device must attach again");
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE,
                     "the AAnF refused the request (%d %.64s); check fqdn, cert and aanf.url",
                     http_status, cause);
}

akma_status akma_key_reply_read(akma_credential *credential, int http_status, akma_bytes body,
                                bool concealed, int64_t now, akma_error *err)
{
    json_t *reply = NULL;
    akma_status status;

    *credential = (akma_credential){0};
    if (akma_json_parse(&reply, body, NULL) != AKMA_OK)
        reply = NULL;
    status = http_status == 200 ? read_key(credential, reply, concealed, now, err)
                                : read_problem(http_status, reply, err);
    akma_json_free(reply);
    if (status != AKMA_OK)
        OPENSSL_cleanse(credential, sizeof *credential);
    return status;
}
