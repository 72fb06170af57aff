#include "ue-client/agent/answers.h"

#include <unistd.h>

#include <openssl/crypto.h>

#include "core/twopos/message.h"
#include "tls-profiles/twopos/enrol.h"
#include "tls-profiles/twopos/sign.h"
#include "tls-profiles/twopos/talk.h"
#include "ue-client/attach.h"
#include "ue-client/status.h"

static akma_status malformed(akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_MALFORMED, "the question lacks a member, or has a bad one");
}

static akma_status need_owner(const akma_asking *asking, akma_error *err)
{
    return asking->user == geteuid()
               ? AKMA_OK
               : AKMA_FAIL(err, AKMA_E_FORBIDDEN, "only its own user may ask for that");
}

static akma_status give_key(akma_asking *asking, akma_error *err)
{
    const char *af = akma_json_text(asking->question, "af_id");
    const char *mode = akma_json_text(asking->question, "mode");
    akma_af_id af_id;
    akma_ue_target target = {af_id.fqdn, .user_id = akma_json_text(asking->question, "user_id")};
    akma_ue_key key = {0};

    if (af == NULL || akma_af_id_parse(&af_id, akma_text(af)) != AKMA_OK || mode == NULL ||
        !akma_mode_parse(&target.mode, mode))
        return malformed(err);
    /* Ua* identifiers for private use are those of the device's own channels. */
    if (af_id.ua_id.bytes[0] == 0xff || !akma_apps_allow(asking->apps, asking->user, af_id.fqdn))
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "user %u may not use %s; list it under `apps`",
                         asking->user, af_id.fqdn);

    akma_status st = akma_keeper_derive(asking->keeper, &key, &target, af_id.ua_id, err);
    if (st == AKMA_OK)
        asking->reply = json_pack("{ss so ss}", "identity", akma_buf_text(&key.identity), "key",
                                  akma_json_of_hex(akma_key_bytes(&key.key)), "a_kid", key.a_kid);
    akma_ue_key_free(&key);
    return st;
}

static akma_status renew(akma_asking *asking, akma_error *err)
{
    const char *stale = akma_json_text(asking->question, "a_kid");

    asking->reply = json_object();
    return stale != NULL ? akma_device_recover(&asking->keeper->for_apps, stale, err)
                         : malformed(err);
}

static akma_status attach(akma_asking *asking, akma_error *err)
{
    akma_status st = need_owner(asking, err);

    return st == AKMA_OK
               ? akma_ue_attach(&asking->keeper->for_owner, asking->question, &asking->reply, err)
               : st;
}

static akma_status tell_status(akma_asking *asking, akma_error *err)
{
    (void)err;
    asking->reply = akma_ue_examine(&asking->keeper->for_apps);
    return AKMA_OK;
}

static akma_status enrol(akma_asking *asking, akma_error *err)
{
    bool again = json_is_true(json_object_get(asking->question, "again"));
    akma_enrolment_keys keys;
    akma_status st = again ? need_owner(asking, err) : AKMA_OK;

    if (st == AKMA_OK)
        st = akma_device_enrol(&asking->keeper->for_apps, &keys, again, NULL, err);
    if (st == AKMA_OK)
        asking->reply = json_pack("{so so}", "share", akma_json_of_hex(AKMA_ARRAY(keys.share)),
                                  "tag_key", akma_json_of_hex(AKMA_ARRAY(keys.tag_key)));
    return st;
}

static akma_status sign(akma_asking *asking, akma_error *err)
{
    const akma_device *device = &asking->keeper->for_apps;
    akma_buf der = {0}, digest = {0}, signature = {0};
    akma_2pos_key key;
    akma_status st =
        akma_json_unhex(asking->question, "key", &der) == AKMA_OK &&
                akma_json_unhex(asking->question, "digest", &digest) == AKMA_OK
            ? akma_2pos_key_decode(akma_ue_crypto(device->ue), &key, akma_buf_bytes(&der), err)
            : malformed(err);

    if (st == AKMA_OK)
        st = akma_device_sign(device, &key, akma_buf_bytes(&digest), &signature, err);
    if (st == AKMA_OK)
        asking->reply =
            json_pack("{so}", "signature", akma_json_of_hex(akma_buf_bytes(&signature)));
    OPENSSL_cleanse(&key, sizeof key);
    akma_buf_free(&der);
    akma_buf_free(&digest);
    akma_buf_free(&signature);
    return st;
}

/* No other message is passed on, or an app could enrol in the device's place. */
static akma_status fetch_tag(akma_asking *asking, akma_error *err)
{
    akma_buf message = {0};
    akma_status st = akma_json_unhex(asking->question, "message", &message) == AKMA_OK &&
                             message.len > 0 && message.data[0] == AKMA_2POS_TAG_REQUEST
                         ? akma_cosigner_ask(&asking->keeper->for_apps, &message, &message, err)
                         : malformed(err);

    if (st == AKMA_OK)
        asking->reply = json_pack("{so}", "message", akma_json_of_hex(akma_buf_bytes(&message)));
    akma_buf_free(&message);
    return st;
}

akma_status akma_agent_answer(akma_asking *asking, akma_error *err)
{
    static const struct {
        const char *name;
        akma_status (*answer)(akma_asking *asking, akma_error *err);
    } QUESTIONS[] = {{"key", give_key},       {"renew", renew}, {"attach", attach},
                     {"status", tell_status}, {"enrol", enrol}, {"sign", sign},
                     {"tag", fetch_tag}};
    const char *name = akma_json_text(asking->question, "ask");

    for (size_t i = 0; name != NULL && i < AKMA_COUNT(QUESTIONS); i++)
        if (strcmp(name, QUESTIONS[i].name) == 0)
            return QUESTIONS[i].answer(asking, err);
    return AKMA_FAIL(err, AKMA_E_UNSUPPORTED, "it does not know that question; upgrade it");
}
