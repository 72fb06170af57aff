/* The application function's keys: asked of the AAnF (TS 33.535 6.2) and cached.
 * One akma_af serves any number of threads, and survives fork. */
#ifndef AKMA_KEYS_AF_AF_H
#define AKMA_KEYS_AF_AF_H

#include "core/crypto.h"
#include "keys/af/stats.h"
#include "keys/psk.h"
#include "support/config.h"

/* The top-level keys of af.yaml that akma_af_new and the drop-in read, for akma_config_only. */
#define AKMA_AF_KEYS                                                                             \
    "fqdn", "cert", "key", "subscribers_ca", "modes", "require_akma", "open_listeners", "tls12", \
        "aanf", "cache", "shared_addresses"

typedef struct akma_af akma_af;

typedef struct {
    const char *fqdn; /* lower case, with no trailing dot */
    const char *cert; /* paths, or NULL */
    const char *key;
    const char *subscribers_ca;
    int64_t cache_seconds;
    bool require_akma;
    bool tls12; /* Profile 2 on TLS 1.2 too */
} akma_af_settings;

/* Reads every file that it will need, and touches no network. crypto must outlive the result, and
 * root need not. */
AKMA_MUST_CHECK akma_status akma_af_new(akma_af **af, const akma_crypto *crypto,
                                        const akma_config *root, akma_error *err);
void akma_af_free(akma_af *af);

const akma_af_settings *akma_af_settings_of(const akma_af *af);
akma_af_stats akma_af_stats_of(akma_af *af);

/* Of the peer of a socket, given `shared_addresses`. fd may be -1. */
akma_remote akma_af_remote(const akma_af *af, int fd);

/* Whether `modes` lists this one. Keys of other modes are refused with AKMA_E_FORBIDDEN. */
bool akma_af_accepts(const akma_af *af, akma_mode mode);

/* Reads the certificates for the AAnF again. On failure the old ones stay. */
AKMA_MUST_CHECK akma_status akma_af_reload(akma_af *af, akma_error *err);

/* Finds K_AF for lookup->identity, which is a bare A-KID or concealed id, under ua_id. Sets
 * credential, whose expiry for an A-KID is the end of its time in the cache; or pending; or err:
 *   AKMA_E_MALFORMED, _TOO_LONG, _NOT_FOUND, _EXPIRED, _FORBIDDEN   the client has no key here
 *   anything else                                                   trouble with the AAnF
 * With no lookup->base it blocks, for aanf.timeout_ms at most; or, with AKMA_WAIT_APART and after
 * akma_background_start_thread, it calls wake on that thread. Such a wake must be brief and leave
 * the lookup alone, whose answer akma_af_cancel then brings in. */
void akma_af_find(akma_af *af, akma_lookup *lookup, akma_ua_id ua_id);

/* Ends a lookup's wait, if it is pending, and no wake follows. Call it on the lookup's own loop. */
void akma_af_cancel(akma_af *af, akma_lookup *lookup);

/* Posts JSON to another path of the AAnF that serves a_kid (NULL: the first), on base. Only the log
 * tells how that went. path is a constant string. */
void akma_af_notify(akma_af *af, struct event_base *base, const char *a_kid, const char *path,
                    akma_bytes json);

/* Closes the connections to the AAnF that run on base. Call it after cancelling that loop's
 * lookups and before freeing the loop. */
void akma_af_leave(akma_af *af, struct event_base *base);

/* Profile 2 (TS 33.535 B.1.3) as a source of keys. It lives as long as af. */
const akma_psk_source *akma_af_source(akma_af *af);

#endif
