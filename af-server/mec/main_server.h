/* The main server: keeps the accounts, and derives each edge's key from a device's K'_AF. */
#ifndef AKMA_AF_SERVER_MEC_MAIN_SERVER_H
#define AKMA_AF_SERVER_MEC_MAIN_SERVER_H

#include "af-server/mec/accounts.h"
#include "af-server/module.h"
#include "keys/pe.h"
#include "support/rate.h"
#include "tls-profiles/mec/peers.h"

/* The keys of the section `mec` that akma_main_server_new reads. */
#define AKMA_MAIN_SERVER_KEYS                                                            \
    "key", "key_lifetime_seconds", "password_cost", "guesses", "guess_interval_seconds", \
        "signups_per_minute", "sessions_per_minute"

typedef struct {
    const akma_provider *provider;
    akma_mec_accounts accounts;
    akma_peers *peers;
    akma_pe_key *key; /* EK and DK */
    int64_t key_lifetime;
    akma_rate signups;
    akma_rate_table *sessions; /* by user */
    /* Apart, so that hashing passwords holds up no handover. */
    akma_pool *account_pool;
    akma_pool *key_pool;
} akma_main_server;

/* Adds its routes to the peers' port. Free it even after a failure. */
AKMA_MUST_CHECK akma_status akma_main_server_new(akma_main_server **server, akma_site *site,
                                                 akma_peers *peers, akma_error *err);
void akma_main_server_free(akma_main_server *server);

/* Protocols 5A and 5B, for a request that akma-af has admitted. */
void akma_main_server_account(akma_main_server *server, akma_request *request);

/* Its part in protocols 5C and 5D. The argument is the server. */
extern const akma_route akma_main_server_peer_routes[];

/* Keeps what only the operator should read, such as a store's error, from going to a client. */
void akma_main_server_censor(akma_error *err);

#endif
