/* A consumer of one service of a 5G core (TS 29.500). It finds the service through the NRF and
 * gets access tokens there, if its settings say so. Any thread may use it. */
#ifndef AKMA_KEYS_SBI_CONSUMER_H
#define AKMA_KEYS_SBI_CONSUMER_H

#include "keys/sbi/nrf.h"
#include "keys/sbi/request.h"

typedef struct akma_consumer akma_consumer;

/* The keys of the section that akma_consumer_new reads, beside the one for addresses. */
#define AKMA_CONSUMER_KEYS "nrf", "scp", "cleartext", "ca", "cert", "key"

typedef struct {
    const char *section, *addresses_key; /* "aanf" and "url"; with no key it asks only the NRF */
    const akma_nf_kind *kind;
    const char *own_type;
    const char *own_id; /* for tokens; it stays in place */
    int timeout_ms;     /* for a call; 0: 2 s on a caller's loop, and otherwise 1 s */
} akma_consumer_settings;

AKMA_MUST_CHECK akma_status akma_consumer_new(akma_consumer **consumer, const akma_crypto *crypto,
                                              const akma_config *root,
                                              const akma_consumer_settings *settings,
                                              akma_error *err);
void akma_consumer_free(akma_consumer *consumer);
AKMA_MUST_CHECK akma_status akma_consumer_reload(akma_consumer *consumer, akma_error *err);

/* From now on every call carries a token, if there is an NRF to give one. */
void akma_consumer_use_tokens(akma_consumer *consumer);

typedef struct {
    bool to_nrf;                 /* in place of the service */
    akma_bytes realm, rid;       /* whom it is about, as for akma_routes_for */
    unsigned traits;             /* AKMA_ASKER_... */
    int timeout_ms;              /* 0: the consumer's */
    const char *path, *nef_path; /* as in an akma_sbi_request */
    akma_bytes body;
    /* Constant strings. NULL stands for POST, JSON if there is a body, and the kind's service. */
    const char *method, *content_type, *scope;
} akma_sbi_call;

/* AKMA_E_NOT_FOUND if no address serves call's realm and rid; AKMA_E_UNAVAILABLE if all that do
 * are resting from askers with its traits. */
AKMA_MUST_CHECK akma_status akma_consumer_check(akma_consumer *consumer, const akma_sbi_call *call,
                                                akma_error *err);

/* Copies call and sends it. Unless this returns false, for want of memory, done runs exactly once,
 * as an akma_sbi_request's does: perhaps before this returns, and with no base on the background
 * loop. Its error may also be the AKMA_E_NOT_FOUND above. */
AKMA_MUST_CHECK bool akma_consumer_send(akma_consumer *consumer, struct event_base *base,
                                        const akma_sbi_call *call, akma_client_done *done,
                                        void *arg);

/* Fails the calls on base and closes their connections. */
void akma_consumer_leave(akma_consumer *consumer, struct event_base *base);

#endif
