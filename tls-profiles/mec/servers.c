#include "tls-profiles/mec/servers.h"

void akma_mec_config_name(char name[AKMA_FQDN_SIZE], const akma_config *node, const char *key,
                          akma_error *err)
{
    akma_status st =
        akma_fqdn_parse(name, akma_text(akma_config_text(node, key, AKMA_REQUIRED, err)));
    if (st != AKMA_OK)
        akma_config_refuse(node, key, err, "not a DNS name: %s", akma_status_text(st));
}

void akma_mec_config_address(akma_address *address, const akma_config *node, const char *key,
                             akma_error *err)
{
    akma_error why = {0};
    if (akma_address_parse(address, akma_config_text(node, key, AKMA_REQUIRED, err), &why) !=
        AKMA_OK)
        akma_config_refuse(node, key, err, "%s", why.text);
}

akma_status akma_mec_config_server(akma_mec_server *server, const akma_config *node,
                                   akma_error *err)
{
    akma_config_only(node, "", AKMA_NAMES("name", "address"), err);
    akma_mec_config_name(server->name, node, "name", err);
    akma_mec_config_address(&server->address, node, "address", err);
    return err->status;
}
