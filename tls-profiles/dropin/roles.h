/* What AKMA is in another program's SSL_CTX, a service or a device, as read from its file. */
#ifndef AKMA_TLS_PROFILES_DROPIN_ROLES_H
#define AKMA_TLS_PROFILES_DROPIN_ROLES_H

#include "keys/af/af.h"
#include "keys/ue/ue.h"
#include "tls-profiles/dropin/stand_in.h"

typedef enum {
    AKMA_ROLE_AF,
    AKMA_ROLE_UE,
    AKMA_ROLE_COUNT
} akma_role_kind;

typedef struct {
    /* If set, the configuration could not be read and every handshake in this role fails. */
    akma_error broken;
    akma_stand_ins *stand_ins;
    akma_ue *ue;
    akma_af *af;
    X509 *subscribers_ca; /* or NULL */
    bool open_listeners;  /* those that ask for no certificate take keys */
    bool chosen;          /* by the program, for this one context */
    bool host_is_known;   /* it has chosen the role, or is one of the first recipes' programs */
} akma_role;

/* Reads the file, and all secrets that it names. NULL without memory; else check broken. */
akma_role *akma_role_load(akma_role_kind kind, const char *path);
void akma_role_free(akma_role *role);

/* For a service: whether it refuses every handshake but AKMA's. role may be NULL. */
bool akma_role_requires_akma(const akma_role *role);

/* For a service that is not broken: whether a ClientHello with this server_name extension, or with
 * none for NULL, is meant for it. */
bool akma_role_is_named(const akma_role *role, const akma_bytes *server_name);

#endif
