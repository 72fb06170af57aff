#include "tls-profiles/twopos/sign.h"

#include <akma/tls.h>

#include "core/twopos/entry.h"
#include "core/twopos/signer.h"
#include "keys/ue/agent.h"
#include "tls-profiles/twopos/enrol.h"
#include "tls-profiles/twopos/talk.h"

AKMA_API akma_2pos_entry akma_2pos_sign_for_provider;

typedef struct {
    akma_2pos_enrolment enrolment;
    const akma_2pos_key *key;
    akma_bytes digest;
    akma_buf *signature;
} signing;

/* A failed check of the device's own. */
static akma_status distrust(akma_status status, akma_error *err)
{
    return status == AKMA_OK
               ? status
               : AKMA_FAIL(err, status, "the co-signer's reply was refused (%s)", err->text);
}

static akma_status converse(akma_requester *requester, void *arg, akma_error *err)
{
    const signing *job = arg;
    akma_buf m1 = {0}, m3 = {0}, reply = {0};
    akma_2pos_signer *signer = NULL;
    akma_status status = akma_2pos_signer_new(&signer, &job->enrolment, err);

    if (status == AKMA_OK)
        status = akma_2pos_signer_start(signer, &m1, job->key, job->digest, err);
    if (status == AKMA_OK)
        status = akma_cosigner_send(requester, &reply, &m1, err);
    if (status == AKMA_OK)
        status = distrust(akma_2pos_signer_reveal(signer, &m3, akma_buf_bytes(&reply), err), err);
    if (status == AKMA_OK)
        status = akma_cosigner_send(requester, &reply, &m3, err);
    if (status == AKMA_OK)
        status = distrust(
            akma_2pos_signer_finish(signer, job->signature, akma_buf_bytes(&reply), err), err);
    akma_2pos_signer_free(signer);
    akma_buf_free(&m1);
    akma_buf_free(&m3);
    akma_buf_free(&reply);
    return status;
}

static akma_status ask_agent(const akma_device *device, const signing *job, akma_error *err)
{
    akma_buf der = {0};
    akma_status status = akma_2pos_key_encode(akma_ue_crypto(device->ue), &der, job->key, err);

    if (status == AKMA_OK)
        status = akma_agent_ask_for(akma_ue_settings_of(device->ue)->agent,
                                    json_pack("{ss so so}", "ask", "sign", "key",
                                              akma_json_of_hex(akma_buf_bytes(&der)), "digest",
                                              akma_json_of_hex(job->digest)),
                                    "signature", job->signature, err);
    if (status == AKMA_OK && job->signature->len > AKMA_2POS_SIGNATURE_MAX_LEN)
        status = akma_agent_garbled(err);
    akma_buf_free(&der);
    return status;
}

akma_status akma_device_sign(const akma_device *device, const akma_2pos_key *key, akma_bytes digest,
                             akma_buf *signature, akma_error *err)
{
    signing job = {.key = key, .digest = digest, .signature = signature};

    if (akma_ue_settings_of(device->ue)->agent != NULL)
        return ask_agent(device, &job, err);

    akma_status status = akma_device_enrolment(device, &job.enrolment, err);
    if (status == AKMA_OK)
        status = akma_cosigner_talk(device, converse, &job, err);
    akma_2pos_enrolment_clear(&job.enrolment);
    return status;
}

akma_status akma_2pos_sign_for_provider(const char *ue_config, const akma_2pos_key *key,
                                        akma_bytes digest, akma_buf *signature, akma_error *err)
{
    akma_device device = {0};
    akma_status status = akma_ue_load(&device.ue, ue_config, err);

    if (status == AKMA_OK)
        status = akma_device_sign(&device, key, digest, signature, err);
    akma_ue_free(device.ue);
    return status;
}
