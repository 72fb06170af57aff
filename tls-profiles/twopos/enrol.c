#include "tls-profiles/twopos/enrol.h"

#include <openssl/crypto.h>

#include "core/codec.h"
#include "core/twopos/message.h"
#include "keys/ue/agent.h"
#include "keys/ue/attach.h"
#include "keys/ue/state.h"
#include "support/file.h"
#include "tls-profiles/twopos/talk.h"

#define RECORD_MAX_LEN 16384
#define AGENT_WAIT_MS (30 * 60 * 1000)

typedef struct {
    akma_supi supi;
    char path[PATH_MAX];
} place;

/* One file for each SUPI: shared keys would link two SIMs, and a NAI is no safe file name. */
static akma_status locate(place *at, const akma_device *device, akma_error *err)
{
    uint8_t hash[AKMA_SHA256_LEN];
    char name[AKMA_HEX_SIZE(8)];
    akma_ue_context context;
    akma_status status = akma_device_ready(device, err);

    if (status == AKMA_OK)
        status = akma_device_context(device, &context, err);
    if (status != AKMA_OK)
        return status;
    at->supi = context.supi;
    OPENSSL_cleanse(&context, sizeof context);
    status = akma_sha256(akma_ue_crypto(device->ue), hash, AKMA_PARTS(akma_text(at->supi.text)));
    if (status != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, status);
    return akma_path(at->path, err, "%s/enrolment-%s", akma_ue_settings_of(device->ue)->state,
                     akma_hex_encode(name, AKMA_BYTES(hash, 8)));
}

static akma_status load(akma_2pos_enrolment *enrolment, const akma_device *device, const place *at,
                        akma_error *err)
{
    char path[PATH_MAX];
    akma_buf record = {0};
    akma_error why = {0};
    akma_status status = akma_file_read(&record, at->path, RECORD_MAX_LEN, err);

    if (status == AKMA_E_NOT_FOUND)
        akma_error_set(err, status,
                       "this SIM is not enrolled for 2POS here; run: akma-ue account -c %s enrol",
                       akma_path_quote(path, akma_ue_settings_of(device->ue)->path));
    if (status == AKMA_OK) {
        status = akma_2pos_enrolment_load(enrolment, akma_ue_crypto(device->ue),
                                          akma_buf_bytes(&record), &why);
        if (status != AKMA_OK)
            akma_error_set(err, status, "cannot use %s (%s)%s", at->path, why.text,
                           status == AKMA_E_UNSUPPORTED ? "" : "; remove it and enrol again");
    }
    akma_buf_free(&record);
    return status;
}

akma_status akma_device_enrolment(const akma_device *device, akma_2pos_enrolment *enrolment,
                                  akma_error *err)
{
    place at;
    akma_status status = locate(&at, device, err);

    return status == AKMA_OK ? load(enrolment, device, &at, err) : status;
}

/* No connection stays open while the device searches for primes, which may take minutes. */
static akma_status enrol(akma_2pos_enrolment *enrolment, const akma_device *device, const place *at,
                         const uint8_t *pinned, akma_2pos_progress *progress, akma_error *err)
{
    akma_buf ask = {0}, request = {0}, reply = {0}, record = {0};
    akma_status status;

    akma_put_uint(&ask, 1, AKMA_2POS_OFFER);
    status = akma_cosigner_ask(device, &reply, &ask, err);
    if (status == AKMA_OK && (status = akma_2pos_enrol_start(
                                  enrolment, akma_ue_crypto(device->ue), &request, at->supi.text,
                                  akma_buf_bytes(&reply), progress, err)) != AKMA_OK)
        akma_error_set(err, status, "cannot enrol on the co-signer's offer (%s)", err->text);
    if (status == AKMA_OK && pinned != NULL &&
        memcmp(pinned, enrolment->share, sizeof enrolment->share) != 0)
        status = AKMA_FAIL(err, AKMA_E_WRONG_PEER,
                           "the co-signer has another master key, with which none of this device's "
                           "2POS keys can sign; to give them all up, remove %s",
                           at->path);
    if (status == AKMA_OK)
        status = akma_cosigner_ask(device, &reply, &request, err);
    if (status == AKMA_OK)
        status = akma_2pos_enrol_finish(enrolment, &record, akma_buf_bytes(&reply), err);
    if (status == AKMA_OK)
        status = akma_file_replace(at->path, akma_buf_bytes(&record), AKMA_FILE_SECRET, err);
    akma_buf_free(&ask);
    akma_buf_free(&request);
    akma_buf_free(&reply);
    akma_buf_free(&record);
    return status;
}

static akma_status load_or_enrol(const akma_device *device, akma_2pos_enrolment *enrolment,
                                 bool again, akma_2pos_progress *progress, akma_error *err)
{
    uint8_t pinned[AKMA_2POS_POINT_LEN];
    int lock = -1;
    place at;
    akma_status status = locate(&at, device, err);

    if (status == AKMA_OK)
        status = akma_state_lock(&lock, akma_ue_settings_of(device->ue)->state, "enrol", err);
    if (status != AKMA_OK)
        return status;
    status = load(enrolment, device, &at, err);
    if (status == AKMA_E_NOT_FOUND || (status == AKMA_OK && again)) {
        memcpy(pinned, enrolment->share, sizeof pinned);
        akma_2pos_enrolment_clear(enrolment);
        *err = (akma_error){0};
        status = enrol(enrolment, device, &at, status == AKMA_OK ? pinned : NULL, progress, err);
    }
    akma_state_unlock(lock);
    return status;
}

static akma_status ask_agent(const char *agent, akma_enrolment_keys *keys, bool again,
                             akma_error *err)
{
    json_t *reply = NULL;
    akma_status status = akma_agent_ask(agent, json_pack("{ss sb}", "ask", "enrol", "again", again),
                                        &reply, AGENT_WAIT_MS, err);

    if (status == AKMA_OK &&
        (!akma_json_hex(reply, "share", keys->share, sizeof keys->share) ||
         !akma_json_hex(reply, "tag_key", keys->tag_key, sizeof keys->tag_key)))
        status = akma_agent_garbled(err);
    akma_json_free(reply);
    return status;
}

akma_status akma_device_enrol(const akma_device *device, akma_enrolment_keys *keys, bool again,
                              akma_2pos_progress *progress, akma_error *err)
{
    const char *agent = akma_ue_settings_of(device->ue)->agent;
    akma_2pos_enrolment enrolment = {0};

    if (agent != NULL)
        return ask_agent(agent, keys, again, err);

    akma_status status = load_or_enrol(device, &enrolment, again, progress, err);
    memcpy(keys->share, enrolment.share, sizeof keys->share);
    memcpy(keys->tag_key, enrolment.tag_key, sizeof keys->tag_key);
    akma_2pos_enrolment_clear(&enrolment);
    return status;
}
