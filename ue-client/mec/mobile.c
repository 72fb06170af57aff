#include "ue-client/mec/mobile.h"

#include <stdio.h>

#include "tls-profiles/mec/servers.h"
#include "tls-profiles/mec/wire.h"

akma_status akma_mobile_open(akma_mobile *mobile, akma_error *err)
{
    const akma_config *root = akma_ue_config(mobile->device->ue);
    mobile->crypto = akma_ue_crypto(mobile->device->ue);
    if (akma_config_find(root, "mec") == NULL)
        return akma_config_refuse(root, "mec", err,
                                  "missing; name the main server in mec.main, or make a lab with "
                                  "`akma-hn init --edges 3`");
    akma_config_only(root, "mec", AKMA_NAMES("main", "servers"), err);
    akma_mec_config_name(mobile->main, root, "mec.main", err);
    if (err->status != AKMA_OK)
        return err->status;
    return akma_requester_endpoint(&mobile->endpoint, mobile->device,
                                   &(akma_requester_settings){.library = mobile->library}, err);
}

void akma_mobile_close(akma_mobile *mobile)
{
    akma_endpoint_free(mobile->endpoint);
    mobile->endpoint = NULL;
}

akma_status akma_mobile_aim(const akma_mobile *mobile, akma_requester_settings *settings,
                            const char *name, akma_error *err)
{
    const akma_config *servers =
        akma_config_find(akma_ue_config(mobile->device->ue), "mec.servers");
    char url[sizeof "https://" + AKMA_FQDN_SIZE];
    akma_error why = {0};
    *settings = (akma_requester_settings){
        .library = mobile->library, .timeout_ms = mobile->timeout_ms, .endpoint = mobile->endpoint};
    for (size_t i = 0; i < akma_config_count(servers); i++) {
        akma_mec_server server;
        if (akma_mec_config_server(&server, akma_config_item(servers, i), &why) != AKMA_OK)
            return AKMA_FAIL(err, why.status, "%s", why.text);
        if (strcmp(server.name, name) == 0)
            settings->connect = server.address;
    }
    snprintf(url, sizeof url, "https://%s", name);
    return akma_url_parse(&settings->url, url, err);
}

akma_status akma_mobile_post(akma_requester *requester, const char *name, const char *path,
                             const char *content_type, akma_buf *message, akma_response *response,
                             akma_error *err)
{
    akma_call call = {.method = "POST",
                      .target = path,
                      .content_type = content_type,
                      .body = akma_buf_bytes(message)};
    akma_status st = message->status == AKMA_OK
                         ? akma_requester_call(requester, &call, response, err)
                         : AKMA_FAIL_PLAIN(err, message->status);
    akma_buf_free(message);
    return st == AKMA_OK ? akma_mec_outcome(response, name, err) : st;
}
