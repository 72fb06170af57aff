/* The addresses of one kind of network function, and which of them to ask about a subscriber. */
#ifndef AKMA_KEYS_SBI_ROUTES_H
#define AKMA_KEYS_SBI_ROUTES_H

#include <stdatomic.h>

#include "core/identity.h"
#include "support/config.h"
#include "support/net/address.h"

#define AKMA_MAX_ROUTES 64

/* A host that has waited in place for nothing gets this many times as long for its other work. */
#define AKMA_WORK_PER_WAIT 4

/* An asker's traits, as bits. */
enum {
    AKMA_ASKER_BLOCKS = 1,     /* its host stands still until the answer comes */
    AKMA_ASKER_HAS_MISSED = 2, /* its id is new, and its address has just sent an unknown one */
    AKMA_ASKER_INSISTS = 4,    /* it asks even an address that rests */
    AKMA_ASKER_FORGIVES = 8,   /* a failure is not held against the address */
    AKMA_ASKER_IS_LOYAL = 16   /* it asks the first address alone */
};

typedef struct {
    akma_url root;              /* the API root: its target does not end in '/' */
    char realm[AKMA_FQDN_SIZE]; /* empty: any */
    char rids[256];             /* routing indicators, each with a space after it; empty: any */
    bool nef;
    _Atomic bool failing;
    /* Until when it rests, on akma_uptime_ms: from all askers, and from those with each trait. */
    _Atomic int64_t rest, rest_from_blocking, rest_from_missing;
} akma_route_to;

/* Once it is shared, only the atomic members change. */
typedef struct {
    atomic_uint holders;
    const char *name; /* of the function, as in "the AAnF" */
    size_t count;
    akma_route_to items[];
} akma_routes;

/* Bit i stands for items[i]. */
typedef uint64_t akma_route_set;

/* With room for count items, none of them in use yet. NULL without memory. */
akma_routes *akma_routes_new(const char *name, size_t count);
/* Both take NULL. The last release frees. */
akma_routes *akma_routes_hold(akma_routes *routes);
void akma_routes_release(akma_routes *routes);

/* Reads an API root, and drops the slashes at its end. */
AKMA_MUST_CHECK akma_status akma_root_parse(akma_url *root, const char *text, akma_error *err);

/* Reads the list at section.key, by the settings `nef` and `cleartext` beside it. NULL if it is
 * absent. Records the first bad value in err. */
akma_routes *akma_routes_read(const char *name, const akma_config *root, const char *section,
                              const char *key, akma_error *err);

/* Whether both list the same addresses for the same subscribers. */
bool akma_routes_equal(const akma_routes *a, const akma_routes *b);

/* The closest matches (TS 33.535 6.7): by realm and routing indicator, else by realm, else by
 * routing indicator, else those that name neither. With an empty rid, all. */
akma_route_set akma_routes_for(const akma_routes *routes, akma_bytes realm, akma_bytes rid);

/* Takes the next address to try out of *left, from which it also drops those that are resting.
 * Addresses that failed last time come last. NULL if there is none. */
akma_route_to *akma_routes_take(akma_routes *routes, akma_route_set *left, unsigned traits,
                                int64_t now);

#endif
