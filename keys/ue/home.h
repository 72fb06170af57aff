/* The device's line to its home network: JSON over certificate TLS, to the first address in
 * `home_network.url` that answers. */
#ifndef AKMA_KEYS_UE_HOME_H
#define AKMA_KEYS_UE_HOME_H

#include "keys/ue/device.h"
#include "support/json.h"
#include "support/net/address.h"

/* The settings `home_network.url` and `timeout_ms`. */
typedef struct {
    akma_url *urls;
    size_t count;
    int timeout_ms;
} akma_home_addresses;

/* There is at least one. Free them even after a failure. */
AKMA_MUST_CHECK akma_status akma_home_addresses_read(akma_home_addresses *home, const akma_ue *ue,
                                                     akma_error *err);
void akma_home_addresses_free(akma_home_addresses *home);

typedef struct akma_home akma_home;

/* Touches no network yet. device must outlive the result. */
AKMA_MUST_CHECK akma_status akma_home_new(akma_home **home, const akma_device *device,
                                          akma_error *err);
void akma_home_free(akma_home *home);

/* Posts body, and releases it; NULL, as from a failed json_pack, is an error. On 2xx sets *reply.
 * A refusal is AKMA_E_FORBIDDEN, _NOT_FOUND, _UNSUPPORTED, _RATE_LIMITED or _MALFORMED, in the
 * network's own words. An address that is down or answers 5xx passes the request to the next. */
AKMA_MUST_CHECK akma_status akma_home_post(akma_home *home, const char *path, json_t *body,
                                           json_t **reply, akma_error *err);

/* Whether one of its addresses is healthy. */
AKMA_MUST_CHECK akma_status akma_home_check(akma_home *home, akma_error *err);

#endif
