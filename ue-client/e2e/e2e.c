/* akma-ue register, and get --mode e2e. */
#include <stdio.h>

#include "tls-profiles/twopos/talk.h"
#include "ue-client/e2e/account.h"
#include "ue-client/e2e/keys.h"

/* Connects by the service's certificate alone, and puts its challenge into the account's claim. */
static akma_status open_challenged(akma_requester **requester, akma_account *account,
                                   akma_requester_settings *settings, akma_error *err)
{
    akma_e2e_claim *claim = &account->claim;
    json_t *reply = NULL;

    settings->kind = AKMA_REQUESTER_CERTIFICATE;
    akma_status status = akma_requester_open(requester, account->device, settings, err);
    if (status == AKMA_OK)
        status = akma_e2e_bind(claim, akma_requester_stream(*requester), err);
    if (status != AKMA_OK)
        return status;
    status = akma_requester_post(*requester, AKMA_E2E_CHALLENGE_PATH, json_object(), &reply, err);
    if (status == AKMA_E_FORBIDDEN || status == AKMA_E_NOT_FOUND)
        akma_error_set(err, status, "%s; does its af.yaml turn on mode e2e?", err->text);
    else if (status == AKMA_OK &&
             !akma_json_hex(reply, "challenge", claim->challenge, sizeof claim->challenge))
        status = AKMA_FAIL(err, AKMA_E_MALFORMED, "%s sent no E2E-AKMA challenge", account->fqdn);
    akma_json_free(reply);
    return status;
}

/* Signs the claim and sends it. Only a registration has a tag. */
static akma_status prove(akma_requester *requester, const akma_account *account,
                         const akma_buf *tag, akma_error *err)
{
    const akma_e2e_claim *claim = &account->claim;
    bool registers = tag != NULL;
    akma_buf signature = {0};
    json_t *reply = NULL;
    akma_status status =
        akma_account_sign(account, &signature, registers ? AKMA_E2E_REGISTER : AKMA_E2E_LOGIN, err);

    if (status == AKMA_OK)
        status = akma_requester_post(
            requester, registers ? AKMA_E2E_REGISTER_PATH : AKMA_E2E_LOGIN_PATH,
            json_pack("{so so so* so*}", "uid", akma_json_of_hex(AKMA_ARRAY(claim->uid)),
                      "signature", akma_json_of_base64(akma_buf_bytes(&signature)), "publicKey",
                      registers ? akma_json_of_hex(AKMA_ARRAY(claim->public_key)) : NULL, "tag",
                      registers ? akma_json_of_base64(akma_buf_bytes(tag)) : NULL),
            &reply, err);
    akma_json_free(reply);
    akma_buf_free(&signature);
    return status;
}

static akma_status log_in(akma_requester **requester, const akma_device *device,
                          akma_requester_settings *settings, const akma_args *args, akma_error *err)
{
    char path[PATH_MAX];
    akma_account account;
    akma_status status = akma_account_find(&account, device, settings->url.address.host,
                                           akma_arg(args, "user-id"), err);

    if (status == AKMA_E_NOT_FOUND)
        akma_error_set(err, status, "no account at %s yet; run: akma-ue register -c %s https://%s/",
                       account.fqdn, akma_path_quote(path, akma_ue_settings_of(device->ue)->path),
                       settings->url.authority);
    if (status == AKMA_OK)
        status = open_challenged(requester, &account, settings, err);
    if (status == AKMA_OK)
        status = prove(*requester, &account, NULL, err);
    akma_account_free(&account);
    return status;
}

static akma_status fetch_tag(const akma_account *account, akma_buf *tag, akma_bytes tag_key,
                             akma_error *err)
{
    const akma_crypto *crypto = akma_ue_crypto(account->device->ue);
    akma_buf request = {0};
    akma_status status = akma_e2e_tag_request(crypto, &request, &account->claim, err);

    if (status == AKMA_OK)
        status = akma_cosigner_ask(account->device, tag, &request, err);
    if (status == AKMA_OK)
        status = akma_e2e_tag_check(crypto, &account->claim, akma_buf_bytes(tag), tag_key, err);
    akma_buf_free(&request);
    return status;
}

/* The key comes first: an enrolment would outlast the challenge. */
static akma_status make_account(akma_account *account, akma_requester_settings *settings,
                                akma_error *err)
{
    akma_e2e_claim *claim = &account->claim;
    akma_ue_key_facts facts;
    akma_requester *requester = NULL;
    akma_buf tag = {0};
    akma_status status = akma_ue_new_key(account->device, &account->key, &facts, err);

    memcpy(claim->public_key, facts.public_key, sizeof claim->public_key);
    if (status == AKMA_OK &&
        akma_random(akma_ue_crypto(account->device->ue), claim->uid, sizeof claim->uid) != AKMA_OK)
        status = AKMA_FAIL_PLAIN(err, AKMA_E_CRYPTO);
    if (status == AKMA_OK)
        status = open_challenged(&requester, account, settings, err);
    if (status == AKMA_OK)
        status = fetch_tag(account, &tag, AKMA_ARRAY(facts.tag_key), err);
    if (status == AKMA_OK)
        status = prove(requester, account, &tag, err);
    if (status == AKMA_OK)
        status = akma_account_save(account, err);
    akma_requester_close(requester);
    akma_buf_free(&tag);
    return status;
}

static akma_status register_at(const akma_device *device, akma_requester_settings *settings,
                               const char *user_id, akma_error *err)
{
    char id[AKMA_E2E_ID_SIZE];
    akma_account account;
    akma_status status =
        akma_account_find(&account, device, settings->url.address.host, user_id, err);

    if (status == AKMA_OK) {
        status = AKMA_FAIL(err, AKMA_E_EXISTS,
                           "already registered as %s; for a second account give another --user-id, "
                           "or to give this one up remove %s",
                           akma_e2e_id(id, account.claim.uid), account.path);
    } else if (status == AKMA_E_NOT_FOUND) {
        *err = (akma_error){0};
        status = make_account(&account, settings, err);
    }
    if (status == AKMA_OK)
        puts(akma_e2e_id(id, account.claim.uid));
    akma_account_free(&account);
    return status;
}

static akma_status run_register(const akma_args *args, akma_error *err)
{
    akma_requester_settings settings;
    akma_device device = {0};
    akma_status status = akma_ue_requester_settings(&settings, args, akma_operand(args, 0), err);

    if (status == AKMA_OK)
        status = akma_ue_open(&device, args, err);
    if (status == AKMA_OK)
        status = register_at(&device, &settings, akma_arg(args, "user-id"), err);
    akma_ue_close(&device);
    return status;
}

static const akma_option account_options[] = {
    AKMA_UE_OPTIONS,
    {"out", 'o', "FILE", "new: where to write the key", false, false},
    {0},
};

static const akma_option register_options[] = {
    AKMA_UE_OPTIONS,
    {"user-id", 0, "TEXT", "selects one of several accounts (default: user_id in ue.yaml)", false,
     false},
    AKMA_UE_LINK_OPTIONS,
    {0},
};

static const akma_command commands[] = {
    {"account", "new | enrol",
     "Make a 2POS key, which signs only together with the home network.\n"
     "new enrols the device first if it must. enrol does so afresh, and the keys go on working.",
     account_options, 1, 1, akma_ue_run_account},
    {"register", "URL",
     "Open an E2E-AKMA account at a service, and print its id.\n"
     "Log in to it with: akma-ue get --mode e2e",
     register_options, 1, 1, run_register},
    {0},
};

const akma_ue_module akma_ue_e2e_module = {
    .cli.commands = commands,
    .get_mode = &(const akma_ue_get_mode){AKMA_MODE_E2E, log_in},
};
