/* The certificates that a server needs: their expiry as a metric, in the log and in its health. */
#include <stdio.h>

#include "support/http/server/parts.h"
#include "support/net/expiry.h"

void akma_server_watch_certificates(akma_server *server, const akma_config *root,
                                    const char *const *settings)
{
    for (; *settings != NULL && server->certificate_count < AKMA_COUNT(server->certificates);
         settings++) {
        akma_watched_certificate *watched = &server->certificates[server->certificate_count];
        akma_error ignored = {0};

        if ((watched->path = akma_config_path(root, *settings, NULL, &ignored)) == NULL)
            continue;
        watched->is_ca_list = strstr(*settings, "cert") == NULL;
        snprintf(watched->metric, sizeof watched->metric,
                 "akma_certificate_expiry_timestamp_seconds{setting=\"%s\"}", *settings);
        watched->expiry = akma_metric_new(server->metrics, watched->metric,
                                          "When it expires, in seconds since 1970.");
        server->certificate_count++;
    }
}

void akma_certificates_log(akma_server *server, bool read_again)
{
    for (size_t i = 0; i < server->certificate_count; i++) {
        const akma_watched_certificate *watched = &server->certificates[i];

        if (read_again)
            *watched->expiry = akma_pem_expiry(watched->path, watched->is_ca_list);
        akma_expiry_log(watched->path, *watched->expiry);
    }
}

akma_status akma_certificates_check(const akma_server *server, akma_error *err)
{
    akma_status st = AKMA_OK;

    for (size_t i = 0; st == AKMA_OK && i < server->certificate_count; i++)
        st = akma_expiry_check(server->certificates[i].path, *server->certificates[i].expiry, err);
    return st;
}
