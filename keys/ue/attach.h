/* Primary authentication, and the AKMA context that follows from it (TS 33.535 6.1).
 * One attach runs at a time for each state folder, across processes, so the context on disk is the
 * one that the network registered last. */
#ifndef AKMA_KEYS_UE_ATTACH_H
#define AKMA_KEYS_UE_ATTACH_H

#include "keys/ue/home.h"
#include "keys/ue/sim.h"

/* One attach in progress. */
typedef struct {
    const akma_device *device;
    akma_sim sim;
    akma_home *home;
    char snn[AKMA_SNN_SIZE];
    json_t *reply;  /* the network's last */
    bool overtaken; /* it has forgotten this authentication, so the method will run again */
} akma_attach;

typedef enum {
    AKMA_NEEDS_AKA,    /* a card, or a software SIM's keys */
    AKMA_NEEDS_K,      /* the key itself, which no card gives */
    AKMA_NEEDS_NOTHING /* it authenticates nothing, and has no home network and no reply */
} akma_method_need;

/* Reads a card's K_AUSF, and is repeated when that key is refused. */
#define AKMA_STORED_KEY_METHOD "modem-kausf"

struct akma_attach_method {
    const char *name; /* for --method */
    /* Authenticates and sets k_ausf. The attach->reply that it leaves must report success; its aKId
     * is checked and its expiry kept. */
    akma_status (*run)(akma_attach *attach, akma_key *k_ausf, akma_error *err);
    akma_method_need need;
};

extern const akma_attach_method akma_attach_5g_aka;
extern const akma_attach_method akma_attach_eap_aka_prime;

/* For methods: akma_sim_suci, narrated. */
AKMA_MUST_CHECK akma_status akma_attach_suci(akma_attach *attach, akma_buf *out, akma_error *err);

/* For methods: the two messages of docs/reference/attach.md. Each releases body and replaces
 * attach->reply. The first adds authType and servingNetworkName to body, and the second the last
 * authCtxId. */
AKMA_MUST_CHECK akma_status akma_attach_start(akma_attach *attach, const char *auth_type,
                                              json_t *body, akma_error *err);
AKMA_MUST_CHECK akma_status akma_attach_confirm(akma_attach *attach, json_t *body, akma_error *err);

/* Attaches and stores the new context. method names one of the device's; NULL is
 * `home_network.method`, and by default 5g-aka. On failure the old context stays. */
AKMA_MUST_CHECK akma_status akma_device_attach(const akma_device *device, const char *method,
                                               akma_error *err);

/* The same in place of the context whose A-KID is stale; "" if there was none. Never call it on a
 * service's word. It does nothing if another process has attached meanwhile, and fails for an
 * adopted context. An agent is asked to do it. */
AKMA_MUST_CHECK akma_status akma_device_renew(const akma_device *device, const char *stale,
                                              akma_error *err);

/* After a service has refused a key of this A-KID: renews only if the home network no longer has
 * the context, and otherwise learns its time. */
AKMA_MUST_CHECK akma_status akma_device_recover(const akma_device *device, const char *refused,
                                                akma_error *err);

/* As akma_ue_context_of, but the context of a SIM that has since been changed is not found. */
AKMA_MUST_CHECK akma_status akma_device_context(const akma_device *device, akma_ue_context *context,
                                                akma_error *err);

/* Attaches only if there is no such context or it has expired, and there is no agent to see to it.
 */
AKMA_MUST_CHECK akma_status akma_device_ready(const akma_device *device, akma_error *err);

/* What another 5G stack has agreed with a core: K_AUSF, or the challenge that it answered. */
typedef struct {
    akma_key k_ausf;
    bool is_challenge, by_eap;
    uint8_t rand[AKMA_RAND_LEN], autn[AKMA_AUTN_LEN];
    const char *snn; /* a valid one, or NULL for the home network's */
} akma_agreement;

/* Stores the context that follows from it. No network. */
AKMA_MUST_CHECK akma_status akma_device_adopt(const akma_device *device,
                                              const akma_agreement *agreed, akma_error *err);

#endif
