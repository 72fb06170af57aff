/* A device as the user of one MEC application: the section `mec` of ue.yaml. */
#ifndef AKMA_UE_CLIENT_MEC_MOBILE_H
#define AKMA_UE_CLIENT_MEC_MOBILE_H

#include "core/mec/message.h"
#include "tls-profiles/device/requester.h"

typedef struct {
    const akma_device *device;
    const char *library; /* as in akma_requester_settings */
    int timeout_ms;

    const akma_crypto *crypto;
    akma_endpoint *endpoint;
    char main[AKMA_FQDN_SIZE];
} akma_mobile;

/* Sets the last three members, given the others. Close it even after a failure. */
AKMA_MUST_CHECK akma_status akma_mobile_open(akma_mobile *mobile, akma_error *err);
void akma_mobile_close(akma_mobile *mobile);

/* Replaces settings with those that reach a server by its certificate: at its address in
 * mec.servers, or else at port 443 of its name. */
AKMA_MUST_CHECK akma_status akma_mobile_aim(const akma_mobile *mobile,
                                            akma_requester_settings *settings, const char *name,
                                            akma_error *err);

/* Posts the message and frees it. Anything but 2xx is a failure, as akma_mec_outcome has it. */
AKMA_MUST_CHECK akma_status akma_mobile_post(akma_requester *requester, const char *name,
                                             const char *path, const char *content_type,
                                             akma_buf *message, akma_response *response,
                                             akma_error *err);

#endif
