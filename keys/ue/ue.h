/* The device's keys: its settings from ue.yaml, the AKMA context of its last attach, and from
 * those an identity and a key for each service. Nothing here reads the SIM or uses the network.
 * A device that names an agent has no context of its own, and asks the agent for each key.
 * One akma_ue serves any number of threads, starts none, and survives fork. */
#ifndef AKMA_KEYS_UE_UE_H
#define AKMA_KEYS_UE_UE_H

#include "keys/provider.h"
#include "keys/psk.h"
#include "keys/ue/context.h"
#include "support/config.h"

typedef struct akma_ue akma_ue;

typedef struct {
    const char *path; /* of ue.yaml; every path here is absolute */
    const char *sim, *state;
    const char *agent;   /* its socket, or NULL */
    const char *home_ca; /* verifies the home network; NULL is the system's roots */
    const char *ca;      /* verifies the services' certificates; NULL is the system's roots */
    akma_mode mode;
    const char *user_id;
    const char *default_af; /* the service of a connection without SNI, or NULL */
    bool allow_fallback;    /* a listed service may answer with a certificate instead */
} akma_ue_settings;

/* Reads the settings and the stored secrets, so that a process may drop its privileges afterwards.
 * A device that has not attached yet loads too. */
AKMA_MUST_CHECK akma_status akma_ue_load(akma_ue **ue, const char *path, akma_error *err);
void akma_ue_free(akma_ue *ue);

/* For the agent itself, which may share its ue.yaml with its clients. Call it before sharing ue. */
void akma_ue_act_as_agent(akma_ue *ue);
/* The error for what needs more than an agent gives. */
akma_status akma_ue_kept_by_agent(akma_error *err);

const akma_ue_settings *akma_ue_settings_of(const akma_ue *ue);
/* All of ue.yaml, for a feature's own section. */
const akma_config *akma_ue_config(const akma_ue *ue);
const akma_provider *akma_ue_provider(const akma_ue *ue);
const akma_crypto *akma_ue_crypto(const akma_ue *ue);

/* Whether `afs` or `default_af` has this name, in any letter case and with or without a trailing
 * dot. */
bool akma_ue_lists(const akma_ue *ue, const char *name);

bool akma_ue_has_expired(const akma_ue_context *context);

/* The newest context, whichever process attached. One that is now out of reach, as after a change
 * of user or of root folder, stays as it was loaded. AKMA_E_NOT_FOUND before the first attach. */
AKMA_MUST_CHECK akma_status akma_ue_context_of(akma_ue *ue, akma_ue_context *context,
                                               akma_error *err);

/* The error for a cause that an attach cures, with the command to run. */
akma_status akma_ue_must_attach(const akma_ue *ue, akma_status status, const char *cause,
                                akma_error *err);

/* Replaces the context durably. The first call also makes K_UE, which outlasts every context. */
AKMA_MUST_CHECK akma_status akma_ue_store(akma_ue *ue, const akma_ue_context *context,
                                          akma_error *err);

/* Whom the device is talking to, and as whom. */
typedef struct {
    const char *fqdn;
    akma_mode mode;      /* any but AKMA_MODE_E2E */
    const char *user_id; /* selects the pseudonym; NULL is the setting */
} akma_ue_target;

/* Start it as {0}. */
typedef struct {
    akma_buf identity; /* the A-KID, or a concealed id that is good for one connection */
    akma_key key;      /* K_AF, or K'_AF */
    akma_af_id af_id;
    char a_kid[AKMA_A_KID_SIZE]; /* of the context that it came from */
} akma_ue_key;

/* Replaces key. It does not ask whether the name is listed. A mode that conceals the A-KID fails
 * rather than show it. AKMA_E_NOT_FOUND or AKMA_E_EXPIRED: the device must attach. */
AKMA_MUST_CHECK akma_status akma_ue_derive(akma_ue *ue, akma_ue_key *key,
                                           const akma_ue_target *target, akma_ua_id ua_id,
                                           akma_error *err);
void akma_ue_key_free(akma_ue_key *key);

/* Tells the agent, if there is one, that a service does not know this key. It does not wait. */
void akma_ue_report_stale(const akma_ue *ue, const akma_ue_key *key);

/* Profile 2 (TS 33.535 B.1.3) for one connection. Set ue and target, and leave key zero. It is then
 * the key that was offered: free it afterwards. */
typedef struct {
    akma_ue *ue;
    akma_ue_target target;
    akma_ue_key key;
} akma_ue_psk;

akma_psk_offer akma_ue_offer(akma_ue_psk *psk);

#endif
