/* The AAnF's addresses in af.yaml, and which of them to ask about an A-KID. */
#ifndef AKMA_KEYS_SBI_ROUTES_H
#define AKMA_KEYS_SBI_ROUTES_H

#include <stdatomic.h>

#include "core/identity.h"
#include "support/config.h"
#include "support/net/address.h"

#define AKMA_MAX_ROUTES 64

/* An asker's traits, as bits. */
enum {
    AKMA_ASKER_BLOCKS = 1,    /* its host stands still until the answer comes */
    AKMA_ASKER_HAS_MISSED = 2 /* its id is new, and its address has just sent an unknown one */
};

typedef struct {
    akma_url root;              /* the API root: its target does not end in '/' */
    char realm[AKMA_FQDN_SIZE]; /* empty: any */
    char rid[AKMA_RID_SIZE];    /* empty: any */
    bool nef;
    _Atomic bool failing;
    /* Until when it rests, on akma_uptime_ms: from all askers, and from those with each trait. */
    _Atomic int64_t rest, rest_from_blocking, rest_from_missing;
} akma_aanf_route;

typedef struct {
    akma_aanf_route *items; /* the caller frees it */
    size_t count;
} akma_aanf_routes;

/* Bit i stands for items[i]. */
typedef uint64_t akma_route_set;

/* Reads aanf.url, aanf.nef and aanf.cleartext. Records the first bad value in err. */
void akma_aanf_routes_read(akma_aanf_routes *routes, const akma_config *root, akma_error *err);

/* The closest matches (TS 33.535 6.7): by realm and routing indicator, else by realm, else by
 * routing indicator, else those that name neither. With no a_kid, the first address. */
akma_route_set akma_aanf_routes_for(const akma_aanf_routes *routes, const akma_a_kid *a_kid);

/* Takes the next address to try out of *left, from which it also drops those that are resting.
 * Addresses that failed last time come last. NULL if there is none. */
akma_aanf_route *akma_aanf_routes_take(akma_aanf_routes *routes, akma_route_set *left,
                                       unsigned traits, int64_t now);

#endif
