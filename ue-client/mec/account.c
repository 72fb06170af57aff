#include "ue-client/mec/account.h"

#include <openssl/crypto.h>

#include "core/mec/schedule.h"
#include "keys/ue/state.h"
#include "support/clock.h"
#include "support/file.h"
#include "tls-profiles/mec/wire.h"

static akma_status path_of(const akma_mobile *mobile, char path[PATH_MAX], akma_error *err)
{
    return akma_path(path, err, "%s/mec-account.json",
                     akma_ue_settings_of(mobile->device->ue)->state);
}

/* The members that the main server's answer and the file have in common. */
static bool read_terms(akma_membership *member, const json_t *object)
{
    const char *user = akma_json_text(object, "user");
    const char *expiry = akma_json_text(object, "expiry");
    json_int_t suite = json_integer_value(json_object_get(object, "suite"));
    akma_buf ek = {0};
    bool ok = user != NULL && akma_mec_user_parse(member->user, akma_text(user)) &&
              expiry != NULL && akma_rfc3339_decode(&member->expiry, akma_text(expiry)) &&
              suite > 0 && suite <= UINT8_MAX && akma_json_base64(object, "ek", &ek) == AKMA_OK &&
              ek.len > 0 && ek.len <= sizeof member->ek;
    if (ok) {
        member->suite = (uint8_t)suite;
        member->ek_len = ek.len;
        memcpy(member->ek, ek.data, ek.len);
    }
    akma_buf_free(&ek);
    return ok;
}

static akma_status store(const akma_mobile *mobile, const akma_membership *member, akma_error *err)
{
    char path[PATH_MAX];
    char expiry[AKMA_RFC3339_SIZE];
    if (path_of(mobile, path, err) != AKMA_OK)
        return err->status;
    return akma_state_replace(
        path,
        json_pack("{ss sI ss so ss si so}", "main", mobile->main, "renew_at",
                  (json_int_t)member->renew_at, "user", member->user, "k_af",
                  akma_json_of_hex(akma_key_bytes(&member->k_af)), "expiry",
                  akma_rfc3339_encode(expiry, member->expiry), "suite", member->suite, "ek",
                  akma_json_of_base64(AKMA_BYTES(member->ek, member->ek_len))),
        err);
}

akma_status akma_membership_load(const akma_mobile *mobile, akma_membership *member,
                                 akma_error *err)
{
    char path[PATH_MAX];
    json_t *file = NULL;
    akma_status st = path_of(mobile, path, err);
    if (st == AKMA_OK)
        st = akma_state_read(&file, path, err);
    const char *server = akma_json_text(file, "main");
    if (st == AKMA_OK && (server == NULL || !read_terms(member, file) ||
                          !akma_json_hex(file, "k_af", member->k_af.bytes, AKMA_KEY_LEN)))
        st = akma_state_damaged(path, err);
    else if (st == AKMA_E_NOT_FOUND || (st == AKMA_OK && strcmp(server, mobile->main) != 0))
        st = AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                       "this device has not signed in to %s; run `akma-ue mec` with signup, "
                       "add-device or signin, and a user name",
                       mobile->main);
    member->renew_at = json_integer_value(json_object_get(file, "renew_at"));
    akma_json_free(file);
    return st;
}

static akma_status send_option(const akma_mobile *mobile, akma_requester *requester,
                               const akma_login *login, akma_response *response, akma_error *err)
{
    json_t *body = json_pack("{ss ss ss* ss* ss* ss*}", "option", login->option, "user",
                             login->user, "password", login->password, "profile", login->profile,
                             "new_password", login->new_password, "device", login->device);
    /* s* would drop text that is not UTF-8 in silence. */
    size_t members = 2U + (login->password != NULL) + (login->profile != NULL) +
                     (login->new_password != NULL) + (login->device != NULL);
    akma_buf text = {0};
    bool whole = json_object_size(body) == members;
    if (whole)
        akma_put_json(&text, body);
    akma_json_free(body);
    if (!whole)
        return AKMA_FAIL(err, AKMA_E_USAGE, "a password, profile or id must be UTF-8");
    return akma_mobile_post(requester, mobile->main, AKMA_MEC_PATH("account"), "application/json",
                            &text, response, err);
}

/* Step 10. */
static bool read_welcome(const akma_mobile *mobile, akma_membership *member, const char *user,
                         akma_bytes body)
{
    json_t *welcome = NULL;
    akma_token mac;
    akma_token expected;
    bool ok = akma_json_parse(&welcome, body, NULL) == AKMA_OK && read_terms(member, welcome) &&
              strcmp(member->user, user) == 0 &&
              akma_json_hex(welcome, "mac", mac.bytes, sizeof mac) &&
              akma_mec_ek_mac(mobile->crypto, &expected, &member->k_af, member->suite,
                              AKMA_BYTES(member->ek, member->ek_len)) == AKMA_OK &&
              akma_bytes_equal(AKMA_ARRAY(mac.bytes), AKMA_ARRAY(expected.bytes));
    akma_json_free(welcome);
    return ok;
}

static akma_status converse(const akma_mobile *mobile, akma_requester *requester,
                            akma_membership *member, const akma_login *login, akma_error *err)
{
    akma_response response = {0};
    akma_status st = send_option(mobile, requester, login, &response, err);
    if (st == AKMA_OK) {
        member->k_af = akma_requester_key(requester)->key;
        bool verified = read_welcome(mobile, member, login->user, akma_buf_bytes(&response.body));
        member->renew_at = akma_now() + (verified ? (member->expiry - akma_now()) / 2 : 0);
        if (verified)
            st = store(mobile, member, err);
        else
            st = AKMA_FAIL(err, AKMA_E_BAD_MAC, "MAC failure: %s's public key does not verify",
                           mobile->main);
        /* Step 11 changes nothing here, whether or not it arrives. */
        akma_login verdict = {.option = verified ? "confirm" : "mac-failure", .user = login->user};
        akma_error why = {0};
        if (send_option(mobile, requester, &verdict, &response, &why) != AKMA_OK)
            akma_narrate(mobile->device, "could not confirm: %s", why.text);
    }
    akma_response_free(&response);
    return st;
}

static akma_status dial(const akma_mobile *mobile, akma_requester **requester, const char *user,
                        akma_error *err)
{
    akma_requester_settings settings;
    akma_status st = akma_mobile_aim(mobile, &settings, mobile->main, err);
    settings.kind = AKMA_REQUESTER_PROFILE_1;
    settings.mode = AKMA_MODE_PE;
    settings.user_id = user;
    return st == AKMA_OK ? akma_requester_open(requester, mobile->device, &settings, err) : st;
}

akma_status akma_membership_get(const akma_mobile *mobile, akma_membership *member,
                                const akma_login *login, akma_error *err)
{
    char user[AKMA_MEC_USER_SIZE];
    akma_requester *requester = NULL;
    if (!akma_mec_user_parse(user, akma_text(login->user)))
        return AKMA_FAIL(err, AKMA_E_USAGE, "%s", AKMA_MEC_USER_RULE);
    akma_login folded = *login;
    folded.user = user;

    akma_status st = dial(mobile, &requester, user, err);
    if (st == AKMA_OK)
        st = converse(mobile, requester, member, &folded, err);
    akma_requester_close(requester);
    return st;
}

akma_status akma_membership_manage(const akma_mobile *mobile, akma_login login, json_t **answer,
                                   akma_error *err)
{
    akma_membership member = {0};
    akma_requester *requester = NULL;
    akma_response response = {0};
    akma_status st = akma_membership_load(mobile, &member, err);
    login.user = member.user;
    if (st == AKMA_OK)
        st = dial(mobile, &requester, member.user, err);
    if (st == AKMA_OK)
        st = send_option(mobile, requester, &login, &response, err);
    if (st == AKMA_OK && answer != NULL)
        st = akma_json_parse(answer, akma_buf_bytes(&response.body), err);
    akma_response_free(&response);
    akma_requester_close(requester);
    OPENSSL_cleanse(&member, sizeof member);
    return st;
}

/* The old key still works, so a failure leaves member as it was. */
static void renew_ahead(const akma_mobile *mobile, akma_membership *member)
{
    akma_membership fresh = {0};
    akma_error why = {0};
    akma_narrate(mobile->device, "5B: K'_AF is past half of its life, so signing in again");
    if (akma_membership_get(mobile, &fresh, &(akma_login){.option = "signin", .user = member->user},
                            &why) == AKMA_OK)
        *member = fresh;
    else
        akma_narrate(mobile->device, "going on with the old key: %s", why.text);
    OPENSSL_cleanse(&fresh, sizeof fresh);
}

akma_status akma_membership_use(const akma_mobile *mobile, akma_membership_fn *use, void *arg,
                                akma_error *err)
{
    akma_membership member = {0};
    akma_status st = akma_membership_load(mobile, &member, err);
    if (st == AKMA_OK && akma_now() >= member.renew_at && akma_now() < member.expiry)
        renew_ahead(mobile, &member);
    if (st == AKMA_OK)
        st = akma_now() < member.expiry ? use(&member, arg, err) : AKMA_E_WRONG_KEY;
    if (st == AKMA_E_WRONG_KEY) {
        akma_narrate(mobile->device, "5B: K'_AF or EK is out of date, so signing in again");
        st = akma_membership_get(mobile, &member,
                                 &(akma_login){.option = "signin", .user = member.user}, err);
        if (st == AKMA_OK)
            st = use(&member, arg, err);
    }
    OPENSSL_cleanse(&member, sizeof member);
    return st;
}
