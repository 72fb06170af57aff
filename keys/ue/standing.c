#include "keys/ue/standing.h"

#include <openssl/crypto.h>

#include "core/kdf.h"
#include "support/clock.h"

/* A smaller difference comes from rounding and delay, and would only set a good clock apart. */
#define NOISE_SECONDS 2

void akma_standing_set_clock(akma_ue_context *context, const json_t *reply)
{
    const char *text = akma_json_text(reply, "time");
    int64_t time = 0;

    context->dates_ids = text != NULL && akma_rfc3339_decode(&time, akma_text(text));
    context->clock_offset = context->dates_ids ? time - akma_now() : 0;
    if (context->clock_offset >= -NOISE_SECONDS && context->clock_offset <= NOISE_SECONDS)
        context->clock_offset = 0;
}

static akma_status post(const akma_device *device, const akma_ue_context *context, json_t **reply,
                        akma_error *err)
{
    akma_home *home = NULL;
    akma_key proof;
    akma_status st =
        akma_subkey(akma_ue_crypto(device->ue), &proof, &context->k_akma, AKMA_CONTEXT_PROOF_LABEL);

    st = st == AKMA_OK ? akma_home_new(&home, device, err) : AKMA_FAIL_PLAIN(err, st);
    if (st == AKMA_OK)
        st = akma_home_post(home, "/akma-lab/v1/context-checks",
                            json_pack("{ss so}", "aKId", context->a_kid, "proof",
                                      akma_json_of_hex(akma_key_bytes(&proof))),
                            reply, err);
    if (st == AKMA_OK && !json_is_boolean(json_object_get(*reply, "live")))
        st = AKMA_FAIL(err, AKMA_E_MALFORMED, "the home network's reply lacks `live`");
    akma_home_free(home);
    OPENSSL_cleanse(&proof, sizeof proof);
    return st;
}

akma_status akma_standing_ask(const akma_device *device, akma_ue_context *context, bool *is_live,
                              akma_error *err)
{
    bool dated_ids = context->dates_ids;
    int64_t offset = context->clock_offset;
    json_t *reply = NULL;
    akma_error why = {0};
    akma_status st = post(device, context, &reply, &why);

    *is_live = st == AKMA_OK && json_is_true(json_object_get(reply, "live"));
    if (st == AKMA_OK || st == AKMA_E_NOT_FOUND) {
        akma_standing_set_clock(context, reply);
        st = context->dates_ids != dated_ids || context->clock_offset != offset
                 ? akma_ue_store(device->ue, context, &why)
                 : AKMA_OK;
    }
    akma_json_free(reply);
    return st == AKMA_OK ? AKMA_OK : AKMA_FAIL(err, st, "%s", why.text);
}
