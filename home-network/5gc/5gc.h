/* akma-hn inside an operator's 5G core: the section `core`, and what its parts share. */
#ifndef AKMA_HOME_NETWORK_5GC_5GC_H
#define AKMA_HOME_NETWORK_5GC_5GC_H

#include "home-network/5gc/registration.h"
#include "home-network/5gc/token.h"
#include "home-network/call.h"
#include "support/http/server.h"
#include "support/net/tls.h"
#include "support/rate.h"

typedef enum {
    AKMA_LINKS_AUTO,
    AKMA_LINKS_OBJECT,
    AKMA_LINKS_ARRAY
} akma_links_form;

typedef struct {
    akma_registration ausf, aanf; /* the AUSF's consumer is also the one that asks the UDM */
    akma_links_form links;
    bool wants_gpsi;
    akma_rate_table *attach_rates; /* by address; NULL if devices do not draw from the UDM */
    akma_metric *udm_failures;
    akma_rate log_rate;

    akma_tls *tls; /* NULL for cleartext */
    bool checks_tokens;
    atomic_bool nrf_demands_tokens;
    akma_token_keys token_keys;
} akma_5gc;

extern const akma_hn_module akma_5gc_module;

/* NULL without a core, as for each function below. */
akma_5gc *akma_5gc_of(const akma_hn *hn);

/* Opens core.listen, if it is set, and starts to register. aanf is the main port's address. */
AKMA_MUST_CHECK akma_status akma_5gc_open(const akma_hn *hn, akma_server *server,
                                          const akma_address *aanf, akma_listener **listener,
                                          akma_error *err);
/* For the server's hooks. */
AKMA_MUST_CHECK akma_status akma_5gc_reload(const akma_hn *hn, akma_error *err);
void akma_5gc_drain(const akma_hn *hn);
void akma_5gc_leave(const akma_hn *hn, struct event_base *base);

/* Deregisters, and waits for that. Call it before the server, which holds the metrics, is freed. */
void akma_5gc_close(const akma_hn *hn);

/* Checks the call's access token for a service of ours, where the core uses tokens. One that is not
 * required is checked if it is there. A failure has refused the call. */
AKMA_MUST_CHECK akma_status akma_5gc_check_token(akma_hn_call *call, const akma_nf_kind *kind,
                                                 bool required);

#endif
