/* Requests to the AAnF or the NEF: picks an address, follows redirects (TS 29.500 6.10.9) and
 * fails over, all within one deadline. Any thread may use it. */
#ifndef AKMA_KEYS_SBI_CLIENT_H
#define AKMA_KEYS_SBI_CLIENT_H

#include "core/crypto.h"
#include "core/identity.h"
#include "keys/sbi/routes.h"
#include "support/config.h"
#include "support/http/client.h"

typedef struct akma_aanf akma_aanf;

/* Reads the section `aanf`. */
AKMA_MUST_CHECK akma_status akma_aanf_new(akma_aanf **aanf, const akma_crypto *crypto,
                                          const akma_config *root, akma_error *err);
void akma_aanf_free(akma_aanf *aanf);
AKMA_MUST_CHECK akma_status akma_aanf_reload(akma_aanf *aanf, akma_error *err);

/* AKMA_E_NOT_FOUND if no address serves a_kid; AKMA_E_UNAVAILABLE if all that do are resting
 * from askers with these traits. */
AKMA_MUST_CHECK akma_status akma_aanf_check(akma_aanf *aanf, const akma_a_kid *a_kid,
                                            unsigned traits, akma_error *err);

/* Posts json to path, a constant string; NULL is the path for K_AF at that address. Unless this
 * returns false, for want of memory, done runs exactly once, perhaps before this returns, and with
 * no base on the background loop. It is never given a redirect, 429 or 5xx, nor an error for which
 * akma_status_blames_client. */
AKMA_MUST_CHECK bool akma_aanf_post(akma_aanf *aanf, struct event_base *base,
                                    const akma_a_kid *a_kid, unsigned traits, const char *path,
                                    akma_bytes json, akma_client_done *done, void *arg);

/* Fails the requests on base and closes their connections. */
void akma_aanf_leave(akma_aanf *aanf, struct event_base *base);

#endif
