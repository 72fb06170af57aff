#include "keys/sbi/routes.h"

#include <stdlib.h>
#include <strings.h>

#include "support/log.h"

#define BIT(index) ((akma_route_set)1 << (index))

static void read_root(akma_url *url, const akma_config *item, bool cleartext, akma_error *err)
{
    const char *key = akma_config_is_text(item) ? "" : "url";
    akma_error why = {0};
    size_t len;

    if (akma_url_parse(url, akma_config_text(item, key, AKMA_REQUIRED, err), &why) != AKMA_OK) {
        akma_config_refuse(item, key, err, "%s", why.text);
        return;
    }
    len = strlen(url->target);
    while (len > 0 && url->target[len - 1] == '/')
        url->target[--len] = '\0';
    if (strchr(url->target, '?') != NULL)
        akma_config_refuse(item, key, err, "give the AAnF's API root, with no query");
    else if (!url->tls && !cleartext)
        akma_config_refuse(item, key, err,
                           "keys would travel unencrypted; use https://, or in a testbed set "
                           "aanf.cleartext: true");
    else if (!url->tls)
        akma_log(AKMA_LOG_WARN,
                 "keys come from %s in cleartext: anyone on the path can read or forge them",
                 url->authority);
}

static void read_selectors(akma_aanf_route *route, const akma_config *item, akma_error *err)
{
    const char *realm = akma_config_text(item, "realm", NULL, err);
    const char *rid = akma_config_text(item, "rid", NULL, err);

    akma_config_only(item, "", AKMA_NAMES("url", "realm", "rid", "nef"), err);
    route->nef = akma_config_bool(item, "nef", route->nef, err);
    if (realm != NULL && akma_fqdn_parse(route->realm, akma_text(realm)) != AKMA_OK)
        akma_config_refuse(item, "realm", err,
                           "give a name such as 5gc.mnc001.mcc001.3gppnetwork.org");
    if (rid != NULL && (!akma_rid_is_valid(akma_text(rid)) ||
                        akma_copy_text(route->rid, sizeof route->rid, akma_text(rid)) != AKMA_OK))
        akma_config_refuse(item, "rid", err, "a routing indicator is one to four digits");
}

void akma_aanf_routes_read(akma_aanf_routes *routes, const akma_config *root, akma_error *err)
{
    const akma_config *list = akma_config_find(root, "aanf.url");
    bool nef = akma_config_bool(root, "aanf.nef", false, err);
    bool cleartext = akma_config_bool(root, "aanf.cleartext", false, err);
    size_t count = akma_config_count(list);

    *routes = (akma_aanf_routes){0};
    if (!akma_config_require(root, "aanf.url", err) || err->status != AKMA_OK)
        return;
    if (count == 0 || count > AKMA_MAX_ROUTES) {
        akma_config_refuse(root, "aanf.url", err, "give 1 to %d addresses", AKMA_MAX_ROUTES);
        return;
    }
    routes->items = calloc(count, sizeof *routes->items);
    if (routes->items == NULL) {
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
        return;
    }
    routes->count = count;
    for (size_t i = 0; i < count; i++) {
        const akma_config *item = akma_config_item(list, i);

        routes->items[i].nef = nef;
        read_root(&routes->items[i].root, item, cleartext, err);
        if (!akma_config_is_text(item))
            read_selectors(&routes->items[i], item, err);
    }
}

static bool selects(const char *selector, akma_bytes value)
{
    return selector[0] == '\0' || (strlen(selector) == value.len &&
                                   strncasecmp(selector, (const char *)value.data, value.len) == 0);
}

akma_route_set akma_aanf_routes_for(const akma_aanf_routes *routes, const akma_a_kid *a_kid)
{
    akma_route_set by_closeness[4] = {0};
    size_t best = AKMA_COUNT(by_closeness) - 1;

    if (a_kid == NULL)
        return BIT(0);
    for (size_t i = 0; i < routes->count; i++) {
        const akma_aanf_route *route = &routes->items[i];

        if (selects(route->realm, a_kid->realm) && selects(route->rid, a_kid->rid))
            by_closeness[2 * (route->realm[0] != '\0') + (route->rid[0] != '\0')] |= BIT(i);
    }
    while (best > 0 && by_closeness[best] == 0)
        best--;
    return by_closeness[best];
}

akma_aanf_route *akma_aanf_routes_take(akma_aanf_routes *routes, akma_route_set *left,
                                       unsigned traits, int64_t now)
{
    akma_aanf_route *best = NULL;

    for (size_t i = 0; i < routes->count; i++) {
        akma_aanf_route *route = &routes->items[i];

        if (route->rest > now || (traits & AKMA_ASKER_BLOCKS && route->rest_from_blocking > now) ||
            (traits & AKMA_ASKER_HAS_MISSED && route->rest_from_missing > now))
            *left &= ~BIT(i);
        if ((*left & BIT(i)) != 0 && (best == NULL || (best->failing && !route->failing)))
            best = route;
    }
    if (best != NULL)
        *left &= ~BIT(best - routes->items);
    return best;
}
