#include "home-network/5gc/vector.h"

#include <stdio.h>

#include "core/suci.h"

static akma_status unusable(akma_error *err, const char *what)
{
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the UDM's reply is unusable: %s", what);
}

/* Open5GS gives no cause: 404 for an unknown subscriber or SUCI, and 401 for a wrong AUTS. */
static akma_status read_refusal(const akma_response *response, const json_t *problem, bool resync,
                                const char **cause, akma_error *err)
{
    static const char *const VERDICTS[] = {
        "AUTHENTICATION_REJECTED", "SERVING_NETWORK_NOT_AUTHORIZED",
        "INVALID_HN_PUBLIC_KEY_IDENTIFIER", "INVALID_SCHEME_OUTPUT"};
    const char *given = akma_json_text(problem, "cause");
    int status = response->status;
    bool causeless =
        given == NULL && json_integer_value(json_object_get(problem, "status")) == status;

    if (status == 404 && (causeless || (given != NULL && strcmp(given, "USER_NOT_FOUND") == 0))) {
        *cause = "USER_NOT_FOUND";
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                         "the core has no such subscriber, or cannot open the SUCI%s",
                         causeless ? ", or has lost its database" : "");
    }
    if (status == 401 && causeless && resync)
        *cause = VERDICTS[0];
    for (size_t i = 0; status == 403 && given != NULL && i < AKMA_COUNT(VERDICTS); i++)
        if (strcmp(given, VERDICTS[i]) == 0)
            *cause = VERDICTS[i];
    if (*cause != NULL)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "the core's UDM refuses this subscriber");
    /* Its other words may name the subscriber, and this goes into the log. */
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the UDM answered %d %.60s to a request for a vector",
                     status, given != NULL ? given : akma_http_reason(status));
}

/* As far as that can be seen without the UDM's private key. */
static bool may_conceal(const akma_crypto *crypto, const char *name, const akma_supi *supi)
{
    char prefix[sizeof "imsi-000000"];
    akma_supi plain;
    akma_suci suci;

    if (akma_suci_parse(&suci, akma_text(name)) != AKMA_OK || suci.realm[0] != '\0')
        return true;
    if (suci.scheme == AKMA_SUCI_NULL && akma_suci_reveal(crypto, &plain, &suci, NULL) == AKMA_OK)
        return strcmp(plain.text, supi->text) == 0;
    snprintf(prefix, sizeof prefix, "imsi-%s%s", suci.plmn.mcc, suci.plmn.mnc);
    return strncmp(supi->text, prefix, strlen(prefix)) == 0;
}

static akma_status read_subscriber(const akma_crypto *crypto, akma_auth_result *result,
                                   const json_t *reply, const char *name, akma_error *err)
{
    const char *given = akma_json_text(reply, "supi"), *rid = akma_json_text(reply, "routingId");
    bool concealed = strncmp(name, "suci-", 5) == 0;
    akma_supi supi;

    if (given == NULL && !concealed)
        given = name;
    if (given == NULL || akma_supi_parse_any(&supi, akma_text(given)) != AKMA_OK)
        return unusable(err, "it has no valid supi");
    if (concealed ? !may_conceal(crypto, name, &supi) : strcmp(supi.text, name) != 0)
        return unusable(err, "it is about another subscriber");
    result->supi = supi;
    if (result->rid[0] == '\0' && rid != NULL && akma_rid_is_valid(akma_text(rid)))
        snprintf(result->rid, sizeof result->rid, "%s", rid);
    return AKMA_OK;
}

#define READ(name, array) akma_json_hex(av, name, array, sizeof(array))

static akma_status read_keys(akma_auth_vector *vector, const json_t *reply, akma_error *err)
{
    const json_t *av = json_object_get(reply, "authenticationVector");
    const char *type = akma_json_text(reply, "authType");

    vector->is_eap = type != NULL && strcmp(type, AKMA_AUTH_EAP) == 0;
    if (!vector->is_eap && (type == NULL || strcmp(type, AKMA_AUTH_5G_AKA) != 0))
        return unusable(err, "authType is neither " AKMA_AUTH_5G_AKA " nor " AKMA_AUTH_EAP);
    if (!READ("rand", vector->aka.rand) || !READ("autn", vector->aka.autn))
        return unusable(err, "rand or autn is not 32 hex digits");
    if (!vector->is_eap)
        return READ("xresStar", vector->keys.res_star) && READ("kausf", vector->keys.k_ausf.bytes)
                   ? AKMA_OK
                   : unusable(err, "xresStar or kausf is missing or has the wrong length");

    size_t res_len = json_string_length(json_object_get(av, "xres")) / 2;
    vector->aka.res = (akma_res){.len = (uint8_t)res_len};
    if (res_len < AKMA_RES_MIN || res_len > AKMA_RES_MAX ||
        !akma_json_hex(av, "xres", vector->aka.res.bytes, res_len))
        return unusable(err, "xres is not 4 to 16 octets in hex");
    return akma_json_hex(av, "ckPrime", vector->primes.bytes, 16) &&
                   akma_json_hex(av, "ikPrime", vector->primes.bytes + 16, 16)
               ? AKMA_OK
               : unusable(err, "ckPrime or ikPrime is not 32 hex digits");
}

akma_status akma_vector_read(const akma_crypto *crypto, akma_auth_vector *vector,
                             akma_auth_result *result, const akma_response *response,
                             const char *name, bool resync, const char **cause, akma_error *err)
{
    json_t *reply = NULL;
    akma_status st = akma_json_parse(&reply, akma_buf_bytes(&response->body), NULL);

    *cause = NULL;
    if (response->status != 200)
        st = read_refusal(response, reply, resync, cause, err);
    else if (st != AKMA_OK)
        st = unusable(err, "it is not a JSON object");
    else if ((st = read_keys(vector, reply, err)) == AKMA_OK)
        st = read_subscriber(crypto, result, reply, name, err);
    akma_json_free(reply);
    return st;
}

void akma_gpsi_read(char gpsi[AKMA_SUPI_SIZE], akma_bytes am_data)
{
    json_t *data, *item;
    size_t i;

    if (akma_json_parse(&data, am_data, NULL) != AKMA_OK)
        return;
    json_array_foreach (json_object_get(data, "gpsis"), i, item) {
        if (json_is_string(item) && akma_gpsi_is_valid(akma_text(json_string_value(item)))) {
            snprintf(gpsi, AKMA_SUPI_SIZE, "%s", json_string_value(item));
            break;
        }
    }
    akma_json_free(data);
}
