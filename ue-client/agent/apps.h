/* Who may ask the agent, and for which services: `apps` in ue.yaml. */
#ifndef AKMA_UE_CLIENT_AGENT_APPS_H
#define AKMA_UE_CLIENT_AGENT_APPS_H

#include <sys/types.h>

#include "core/identity.h"
#include "support/config.h"

/* Start it as {0}, and free `grants`. */
typedef struct {
    struct akma_grant {
        uid_t user;
        char fqdn[AKMA_FQDN_SIZE]; /* empty for a user with no service */
    } * grants;
    size_t count;
} akma_apps;

AKMA_MUST_CHECK akma_status akma_apps_read(akma_apps *apps, const akma_config *root,
                                           akma_error *err);

/* With no fqdn, whether the user is listed at all. The agent's own user may do anything. */
bool akma_apps_allow(const akma_apps *apps, uid_t user, const char *fqdn);

#endif
