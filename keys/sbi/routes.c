#include "keys/sbi/routes.h"

#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#define BIT(index) ((akma_route_set)1 << (index))

akma_routes *akma_routes_new(const char *name, size_t count)
{
    akma_routes *routes = calloc(1, sizeof *routes + count * sizeof routes->items[0]);

    if (routes != NULL)
        routes->name = name;
    return akma_routes_hold(routes);
}

akma_routes *akma_routes_hold(akma_routes *routes)
{
    if (routes != NULL)
        routes->holders++;
    return routes;
}

void akma_routes_release(akma_routes *routes)
{
    if (routes != NULL && --routes->holders == 0)
        free(routes);
}

akma_status akma_root_parse(akma_url *root, const char *text, akma_error *err)
{
    akma_status status = akma_url_parse(root, text, err);

    if (status != AKMA_OK)
        return status;
    for (size_t len = strlen(root->target); len > 0 && root->target[len - 1] == '/';)
        root->target[--len] = '\0';
    if (strchr(root->target, '?') != NULL)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "give the API root, with no query");
    return AKMA_OK;
}

static void read_root(akma_url *url, const akma_config *root, const char *section,
                      const akma_config *item, akma_error *err)
{
    const char *key = akma_config_is_text(item) ? "" : "url";
    akma_error why = {0};

    if (akma_root_parse(url, akma_config_text(item, key, AKMA_REQUIRED, err), &why) != AKMA_OK)
        akma_config_refuse(item, key, err, "%s", why.text);
    else if (!url->tls &&
             !akma_config_bool(akma_config_find(root, section), "cleartext", false, err))
        akma_config_refuse(item, key, err,
                           "keys would travel unencrypted; use https://, or in a testbed set "
                           "%s.cleartext: true",
                           section);
}

static void read_selectors(akma_route_to *route, const akma_config *item, akma_error *err)
{
    const char *realm = akma_config_text(item, "realm", NULL, err);
    const char *rid = akma_config_text(item, "rid", NULL, err);

    akma_config_only(item, "", AKMA_NAMES("url", "realm", "rid", "nef"), err);
    route->nef = akma_config_bool(item, "nef", route->nef, err);
    if (realm != NULL && akma_fqdn_parse(route->realm, akma_text(realm)) != AKMA_OK)
        akma_config_refuse(item, "realm", err,
                           "give a name such as 5gc.mnc001.mcc001.3gppnetwork.org");
    if (rid != NULL && !akma_rid_is_valid(akma_text(rid)))
        akma_config_refuse(item, "rid", err, "a routing indicator is one to four digits");
    else if (rid != NULL)
        snprintf(route->rids, sizeof route->rids, "%s ", rid);
}

akma_routes *akma_routes_read(const char *name, const akma_config *root, const char *section_name,
                              const char *key, akma_error *err)
{
    const akma_config *section = akma_config_find(root, section_name);
    const akma_config *list = akma_config_find(section, key);
    size_t count = akma_config_count(list);
    akma_routes *routes = NULL;

    if (list != NULL && (count == 0 || count > AKMA_MAX_ROUTES))
        akma_config_refuse(section, key, err, "give 1 to %d addresses", AKMA_MAX_ROUTES);
    else if (list != NULL && (routes = akma_routes_new(name, count)) == NULL)
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    while (routes != NULL && routes->count < count) {
        const akma_config *item = akma_config_item(list, routes->count);
        akma_route_to *route = &routes->items[routes->count++];

        route->nef = akma_config_bool(section, "nef", false, err);
        read_root(&route->root, root, section_name, item, err);
        if (!akma_config_is_text(item))
            read_selectors(route, item, err);
    }
    return routes;
}

bool akma_routes_equal(const akma_routes *a, const akma_routes *b)
{
    bool equal = a->count == b->count;

    for (size_t i = 0; equal && i < a->count; i++) {
        const akma_route_to *x = &a->items[i], *y = &b->items[i];

        equal = x->root.tls == y->root.tls && strcmp(x->root.authority, y->root.authority) == 0 &&
                strcmp(x->root.target, y->root.target) == 0 && strcmp(x->rids, y->rids) == 0;
    }
    return equal;
}

static bool serves_realm(const akma_route_to *route, akma_bytes realm)
{
    return route->realm[0] == '\0' ||
           (strlen(route->realm) == realm.len &&
            strncasecmp(route->realm, (const char *)realm.data, realm.len) == 0);
}

static bool serves_rid(const akma_route_to *route, akma_bytes rid)
{
    akma_bytes rest = akma_text(route->rids), listed;

    while (akma_bytes_split(&rest, ' ', &listed))
        if (akma_bytes_equal(listed, rid))
            return true;
    return route->rids[0] == '\0';
}

akma_route_set akma_routes_for(const akma_routes *routes, akma_bytes realm, akma_bytes rid)
{
    akma_route_set by_closeness[4] = {0};
    size_t best = AKMA_COUNT(by_closeness) - 1;

    for (size_t i = 0; i < routes->count; i++) {
        const akma_route_to *route = &routes->items[i];

        if (rid.len == 0)
            by_closeness[0] |= BIT(i);
        else if (serves_realm(route, realm) && serves_rid(route, rid))
            by_closeness[2 * (route->realm[0] != '\0') + (route->rids[0] != '\0')] |= BIT(i);
    }
    while (best > 0 && by_closeness[best] == 0)
        best--;
    return by_closeness[best];
}

static bool rests(const akma_route_to *route, unsigned traits, int64_t now)
{
    return !(traits & AKMA_ASKER_INSISTS) &&
           (route->rest > now || (traits & AKMA_ASKER_BLOCKS && route->rest_from_blocking > now) ||
            (traits & AKMA_ASKER_HAS_MISSED && route->rest_from_missing > now));
}

akma_route_to *akma_routes_take(akma_routes *routes, akma_route_set *left, unsigned traits,
                                int64_t now)
{
    akma_route_to *best = NULL;

    for (size_t i = 0; i < routes->count; i++) {
        akma_route_to *route = &routes->items[i];

        if (rests(route, traits, now) || (traits & AKMA_ASKER_IS_LOYAL && i > 0))
            *left &= ~BIT(i);
        if ((*left & BIT(i)) != 0 && (best == NULL || (best->failing && !route->failing)))
            best = route;
    }
    if (best != NULL)
        *left &= ~BIT(best - routes->items);
    return best;
}
