#include "keys/sbi/nrf.h"

#include <ctype.h>
#include <stdio.h>

#include "support/json.h"

#define DEFAULT_SECONDS 60
#define MAX_SECONDS 86400
#define MAX_TOKEN_LEN 8192

const akma_nf_kind akma_nf_aanf = {"AAnF", "AANF", "naanf-akma", "aanfInfo"};
const akma_nf_kind akma_nf_ausf = {"AUSF", "AUSF", "nausf-auth", "ausfInfo"};
const akma_nf_kind akma_nf_udm = {"UDM", "UDM", "nudm-ueau", "udmInfo"};

void akma_nf_id_read(char id[AKMA_NF_ID_SIZE], const akma_config *section, const char *key,
                     akma_error *err)
{
    static const char form[AKMA_NF_ID_SIZE] = "xxxxxxxx-xxxx-xxxx-xxxx-xxxxxxxxxxxx";
    const char *text = akma_config_text(section, key, NULL, err);

    for (size_t i = 0; text != NULL && i < sizeof form; i++) {
        if (form[i] == 'x' ? !isxdigit((unsigned char)text[i]) : text[i] != form[i]) {
            akma_config_refuse(section, key, err, "expected a UUID, as %s", form);
            return;
        }
    }
    if (text != NULL)
        memcpy(id, text, sizeof form);
}

akma_status akma_sbi_refusal(const akma_response *response, const char *name, const char *what,
                             akma_error *err)
{
    const char *const *member = AKMA_NAMES("cause", "error", "title", "detail");
    akma_buf words = {0};
    json_t *problem = NULL;

    if (akma_json_parse(&problem, akma_buf_bytes(&response->body), NULL) == AKMA_OK)
        for (; *member != NULL; member++)
            if (akma_json_text(problem, *member) != NULL)
                akma_put_format(&words, ", %.80s", akma_json_text(problem, *member));
    akma_error_set(err, AKMA_E_UNAVAILABLE, "the %s refused %s (%d%s)", name, what,
                   response->status, akma_buf_text(&words));
    akma_buf_free(&words);
    akma_json_free(problem);
    return AKMA_E_UNAVAILABLE;
}

static akma_status read_reply(json_t **reply, int64_t *seconds, const char *seconds_name,
                              const akma_response *response, const char *what, akma_error *err)
{
    *reply = NULL;
    if (response->status != 200)
        return akma_sbi_refusal(response, "NRF", what, err);
    if (akma_json_parse(reply, akma_buf_bytes(&response->body), NULL) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the NRF answered %s with no JSON object", what);

    json_int_t given = json_integer_value(json_object_get(*reply, seconds_name));
    *seconds = given <= 0 ? DEFAULT_SECONDS : given < MAX_SECONDS ? given : MAX_SECONDS;
    return AKMA_OK;
}

void akma_put_search(akma_buf *path, const char *own_type, const akma_nf_kind *kind)
{
    akma_put_format(path,
                    "/nnrf-disc/v1/nf-instances?target-nf-type=%s&requester-nf-type=%s"
                    "&service-names=%s",
                    kind->type, own_type, kind->service);
}

typedef struct {
    const akma_nf_kind *kind;
    bool cleartext, saw_cleartext;
    akma_routes *routes;
    json_int_t priorities[AKMA_MAX_ROUTES];
} search;

static bool says(const json_t *object, const char *name, const char *value)
{
    const char *text = akma_json_text(object, name);

    return text != NULL && strcmp(text, value) == 0;
}

/* Of an array, or of the map that took its place in a later release of the standard. */
static json_t *members_of(const json_t *profile, const char *one, const char *map)
{
    json_t *all = json_array(), *value = json_object_get(profile, one);
    const char *key;

    if (json_is_array(value))
        json_array_extend(all, value);
    else
        json_array_append(all, value);
    json_object_foreach (json_object_get(profile, map), key, value)
        json_array_append(all, value);
    return all;
}

/* A list that does not fit is left out, and the address then serves whom no other does. */
static void read_rids(akma_route_to *route, const json_t *profile, const char *info_name)
{
    char map_name[32];
    akma_buf rids = {0};
    json_t *info, *rid;
    size_t i, j;

    snprintf(map_name, sizeof map_name, "%sList", info_name);
    json_t *infos = members_of(profile, info_name, map_name);
    json_array_foreach (infos, i, info)
        json_array_foreach (json_object_get(info, "routingIndicators"), j, rid)
            if (json_is_string(rid) && akma_rid_is_valid(akma_text(json_string_value(rid))))
                akma_put_format(&rids, "%s ", json_string_value(rid));
    snprintf(route->rids, sizeof route->rids, "%s",
             rids.len < sizeof route->rids ? akma_buf_text(&rids) : "");
    akma_buf_free(&rids);
    json_decref(infos);
}

/* TS 29.510 6.1.6.2.3. A name comes first for TLS, since a certificate is likelier to hold one. */
static const char *host_of(const json_t *profile, const json_t *service, const json_t *end_point,
                           bool tls)
{
    const char *name = akma_json_text(service, "fqdn") != NULL ? akma_json_text(service, "fqdn")
                                                               : akma_json_text(profile, "fqdn");
    const char *const hosts[] = {
        tls ? name : NULL,
        akma_json_text(end_point, "ipv4Address"),
        akma_json_text(end_point, "ipv6Address"),
        name,
        json_string_value(json_array_get(json_object_get(profile, "ipv4Addresses"), 0)),
        json_string_value(json_array_get(json_object_get(profile, "ipv6Addresses"), 0)),
    };
    char fqdn[AKMA_FQDN_SIZE];

    for (size_t i = 0; i < AKMA_COUNT(hosts); i++)
        if (hosts[i] != NULL && (akma_host_is_numeric(hosts[i]) ||
                                 akma_fqdn_parse(fqdn, akma_text(hosts[i])) == AKMA_OK))
            return hosts[i];
    return NULL;
}

/* free5GC puts the whole root into apiPrefix, where the standard has a path. */
static bool read_root(akma_url *root, const json_t *profile, const json_t *service,
                      const json_t *end_point)
{
    bool tls = says(service, "scheme", "https");
    const char *prefix = akma_json_text(service, "apiPrefix");
    const char *host = host_of(profile, service, end_point, tls);
    json_int_t port = json_integer_value(json_object_get(end_point, "port"));
    akma_buf text = {0};

    if (prefix != NULL && strstr(prefix, "://") != NULL)
        return akma_root_parse(root, prefix, NULL) == AKMA_OK;
    if (host == NULL || (!tls && !says(service, "scheme", "http")))
        return false;
    akma_put_format(&text, strchr(host, ':') != NULL ? "%s://[%s]" : "%s://%s",
                    tls ? "https" : "http", host);
    if (port != 0)
        akma_put_format(&text, ":%" JSON_INTEGER_FORMAT, port);
    if (prefix != NULL)
        akma_put_format(&text, "/%s", prefix + (prefix[0] == '/'));

    bool valid = akma_root_parse(root, akma_buf_text(&text), NULL) == AKMA_OK;
    akma_buf_free(&text);
    return valid;
}

/* Keeps the list in order of priority, lowest first. */
static void add_route(search *found, const json_t *profile, const json_t *service,
                      const json_t *end_point)
{
    const json_t *ranked = json_object_get(service, "priority") != NULL ? service : profile;
    json_int_t priority = json_integer_value(json_object_get(ranked, "priority"));
    akma_routes *routes = found->routes;
    akma_route_to route = {0};
    size_t at = routes->count;

    if (at == AKMA_MAX_ROUTES || !read_root(&route.root, profile, service, end_point))
        return;
    found->saw_cleartext |= !route.root.tls;
    if (!route.root.tls && !found->cleartext)
        return;
    read_rids(&route, profile, found->kind->info);
    for (; at > 0 && found->priorities[at - 1] > priority; at--) {
        routes->items[at] = routes->items[at - 1];
        found->priorities[at] = found->priorities[at - 1];
    }
    routes->items[at] = route;
    found->priorities[at] = priority;
    routes->count++;
}

static void add_profile(search *found, const json_t *profile)
{
    json_t *services = members_of(profile, "nfServices", "nfServiceList"), *service;
    size_t i;

    json_array_foreach (services, i, service) {
        const json_t *end_points = json_object_get(service, "ipEndPoints");

        if (!says(service, "serviceName", found->kind->service) ||
            !says(service, "nfServiceStatus", "REGISTERED"))
            continue;
        for (size_t j = 0; j == 0 || j < json_array_size(end_points); j++)
            add_route(found, profile, service, json_array_get(end_points, j));
    }
    json_decref(services);
}

akma_status akma_search_read(akma_routes **routes, int64_t *seconds, const akma_response *response,
                             const akma_nf_kind *kind, bool cleartext, akma_error *err)
{
    search found = {.kind = kind, .cleartext = cleartext};
    json_t *reply, *profile;
    size_t i;
    akma_status status = read_reply(&reply, seconds, "validityPeriod", response, "a search", err);

    *routes = NULL;
    if (status != AKMA_OK)
        return status;
    found.routes = akma_routes_new(kind->name, AKMA_MAX_ROUTES);
    json_array_foreach (json_object_get(reply, "nfInstances"), i, profile)
        if (found.routes != NULL && says(profile, "nfType", kind->type) &&
            says(profile, "nfStatus", "REGISTERED"))
            add_profile(&found, profile);
    akma_json_free(reply);
    if (found.routes != NULL && found.routes->count > 0) {
        *routes = found.routes;
        return AKMA_OK;
    }
    akma_routes_release(found.routes);
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the NRF lists no usable %s%s", kind->name,
                     found.saw_cleartext ? ": one without TLS needs `cleartext: true`" : "");
}

void akma_put_token_form(akma_buf *form, const char *own_id, const char *own_type,
                         const char *target_type, const char *scope)
{
    akma_put_format(form,
                    "grant_type=client_credentials&nfInstanceId=%s&nfType=%s&targetNfType=%s"
                    "&scope=%s",
                    own_id, own_type, target_type, scope);
}

akma_status akma_token_read(akma_buf *authorization, int64_t *seconds,
                            const akma_response *response, akma_error *err)
{
    json_t *reply;
    akma_status status = read_reply(&reply, seconds, "expires_in", response, "a token", err);
    const char *token = akma_json_text(reply, "access_token");
    size_t len = 0;

    while (token != NULL && token[len] > ' ' && token[len] <= '~')
        len++;
    if (len > 0 && len <= MAX_TOKEN_LEN && token[len] == '\0')
        akma_put_format(authorization, "Bearer %s", token);
    else if (status == AKMA_OK)
        status = AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the NRF's reply has no usable access_token");
    akma_json_free(reply);
    return status;
}
