/* How af.yaml and ue.yaml name an application's servers. These record the first bad value in err,
 * as the getters of support/config.h do. */
#ifndef AKMA_TLS_PROFILES_MEC_SERVERS_H
#define AKMA_TLS_PROFILES_MEC_SERVERS_H

#include "core/identity.h"
#include "support/config.h"
#include "support/net/address.h"

typedef struct {
    char name[AKMA_FQDN_SIZE];
    akma_address address;
} akma_mec_server;

void akma_mec_config_name(char name[AKMA_FQDN_SIZE], const akma_config *node, const char *key,
                          akma_error *err);
void akma_mec_config_address(akma_address *address, const akma_config *node, const char *key,
                             akma_error *err);

/* {name: FQDN, address: HOST:PORT} */
AKMA_MUST_CHECK akma_status akma_mec_config_server(akma_mec_server *server, const akma_config *node,
                                                   akma_error *err);

#endif
