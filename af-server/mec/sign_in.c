/* Protocols 5A and 5B from step 5 on, and the upkeep of an account. Profile 1 has by then verified
 * K'_AF. */
#include <openssl/crypto.h>

#include "af-server/mec/main_server.h"
#include "af-server/visitor.h"
#include "core/mec/schedule.h"
#include "support/clock.h"
#include "support/log.h"
#include "tls-profiles/mec/wire.h"

#define PASSWORD_MIN 8
#define PASSWORD_SIZE 1025

/* Those up to CHANGE_PASSWORD take a password. */
typedef enum {
    SIGN_UP,
    ADD_DEVICE,
    REMOVE_DEVICE,
    CHANGE_PASSWORD,
    DEVICES,
    SIGN_IN,
    CONFIRM,
    MAC_FAILURE
} option;

typedef struct {
    akma_main_server *server;
    akma_request *request;
    option option;
    akma_mec_login login;
    char password[PASSWORD_SIZE], new_password[PASSWORD_SIZE];
    uint8_t device[AKMA_MEC_DEVICE_ID_LEN];
    akma_mec_devices devices;
    akma_error err;
} job;

static akma_status read_device(akma_mec_login *login, const akma_visitor *visitor, akma_error *err)
{
    const akma_credential *proved = &visitor->credential;
    if (visitor->profile != 1 || proved->mode != AKMA_MODE_PE ||
        akma_copy_text(login->device, sizeof login->device, akma_text(proved->peer)) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "accounts need Profile 1 in mode pe");
    login->k_af = proved->key;
    login->expiry = proved->expiry;
    return AKMA_OK;
}

static bool read_password(char out[PASSWORD_SIZE], const json_t *body, const char *name,
                          bool is_new)
{
    const char *text = akma_json_text(body, name);
    return text != NULL && (!is_new || strlen(text) >= PASSWORD_MIN) &&
           akma_copy_text(out, PASSWORD_SIZE, akma_text(text)) == AKMA_OK;
}

static akma_status read_body(job *self, const json_t *body, akma_error *err)
{
    const char *const *options =
        AKMA_NAMES("signup", "add-device", "remove-device", "change-password", "devices", "signin",
                   "confirm", "mac-failure");
    const char *chosen = akma_json_text(body, "option");
    const char *user = akma_json_text(body, "user");
    const char *profile = akma_json_text(body, "profile");
    akma_mec_login *login = &self->login;
    size_t index = 0;
    if (chosen == NULL || !akma_names_find(options, chosen, &index))
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "option is missing or unknown");
    self->option = (option)index;
    if (user == NULL || !akma_mec_user_parse(login->user, akma_text(user)))
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "%s", AKMA_MEC_USER_RULE);
    if (self->option == REMOVE_DEVICE &&
        !akma_json_hex(body, "device", self->device, sizeof self->device))
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "a device's id has 16 hex digits");
    if ((self->option <= CHANGE_PASSWORD &&
         !read_password(self->password, body, "password", self->option == SIGN_UP)) ||
        (self->option == CHANGE_PASSWORD &&
         !read_password(self->new_password, body, "new_password", true)))
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "a password has %d to %d octets", PASSWORD_MIN,
                         PASSWORD_SIZE - 1);
    login->sets_profile = json_object_get(body, "profile") != NULL;
    if (login->sets_profile &&
        (profile == NULL ||
         akma_copy_text(login->profile, sizeof login->profile, akma_text(profile)) != AKMA_OK))
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "a profile is text of at most %d octets",
                         AKMA_MEC_PROFILE_SIZE - 1);
    return AKMA_OK;
}

static void work(void *arg, size_t thread)
{
    (void)thread;
    job *self = arg;
    const akma_mec_accounts *accounts = &self->server->accounts;
    akma_bytes password = akma_text(self->password);
    if (self->option == SIGN_UP)
        self->err.status = akma_mec_sign_up(accounts, &self->login, password, &self->err);
    else if (self->option == ADD_DEVICE)
        self->err.status = akma_mec_add_device(accounts, &self->login, password, &self->err);
    else if (self->option == REMOVE_DEVICE)
        self->err.status =
            akma_mec_remove_device(accounts, &self->login, password, self->device, &self->err);
    else if (self->option == CHANGE_PASSWORD)
        self->err.status = akma_mec_change_password(accounts, &self->login, password,
                                                    akma_text(self->new_password), &self->err);
    else if (self->option == DEVICES)
        self->err.status =
            akma_mec_list_devices(accounts, &self->login, &self->devices, &self->err);
    else if (self->option == SIGN_IN)
        self->err.status = akma_mec_sign_in(accounts, &self->login, &self->err);
    else
        self->err.status = akma_mec_forget_key(accounts, &self->login, &self->err);
    akma_main_server_censor(&self->err);
}

/* Step 9. */
static json_t *welcome(const akma_main_server *server, const akma_mec_login *login)
{
    akma_bytes ek = akma_pe_key_public(server->key);
    uint8_t suite = (uint8_t)akma_pe_key_suite(server->key);
    char expiry[AKMA_RFC3339_SIZE];
    akma_token mac;
    if (akma_mec_ek_mac(server->accounts.crypto, &mac, &login->k_af, suite, ek) != AKMA_OK)
        return NULL;
    return json_pack("{ss ss si so so}", "user", login->user, "expiry",
                     akma_rfc3339_encode(expiry, login->expiry), "suite", suite, "ek",
                     akma_json_of_base64(ek), "mac", akma_json_of_hex(AKMA_ARRAY(mac.bytes)));
}

static json_t *describe_devices(const job *self)
{
    json_t *list = json_array();
    for (size_t i = 0; i < self->devices.count; i++) {
        json_t *device =
            json_pack("{so sI sb}", "id", akma_json_of_hex(AKMA_ARRAY(self->devices.at[i].id)),
                      "expiry", (json_int_t)self->devices.at[i].expiry, "this",
                      strcmp(self->devices.at[i].h_id, self->login.device) == 0);
        if (json_array_append_new(list, device) != 0) {
            akma_json_free(list);
            return NULL;
        }
    }
    return json_pack("{so}", "devices", list);
}

static void answer(void *arg)
{
    job *self = arg;
    if (self->err.status != AKMA_OK) {
        akma_buf body = {0};
        int code = akma_mec_put_refusal(&body, self->request, &self->err);
        akma_visitor_reply(self->request, code, "application/problem+json", akma_buf_bytes(&body));
        akma_buf_free(&body);
    } else if (self->option == DEVICES) {
        akma_visitor_reply_json(self->request, 200, describe_devices(self));
    } else if (self->option <= ADD_DEVICE || self->option == SIGN_IN) {
        akma_visitor_reply_json(self->request, 200, welcome(self->server, &self->login));
    } else {
        akma_visitor_reply(self->request, 204, NULL, (akma_bytes){0});
    }
    OPENSSL_clear_free(self, sizeof *self);
}

/* Returns whether a worker has taken the job. */
static bool submit(job *self, const json_t *body)
{
    akma_main_server *server = self->server;
    akma_request *request = self->request;
    if (read_device(&self->login, akma_visitor_of(request), &self->err) != AKMA_OK ||
        read_body(self, body, &self->err) != AKMA_OK || self->option == CONFIRM)
        return false;
    if (self->option == MAC_FAILURE && akma_request_may_log(request))
        akma_log(AKMA_LOG_WARN, "a device at %s reports a MAC failure", request->peer);
    akma_pool *pool = self->option <= CHANGE_PASSWORD ? server->account_pool : server->key_pool;
    if ((self->option != SIGN_UP || akma_rate_take(&server->signups, akma_uptime_us())) &&
        akma_pool_submit(pool, request->loop->base, request->stream->remote, work, answer, self))
        return true;
    akma_error_set(&self->err, AKMA_E_RATE_LIMITED, "too many requests; try again in a minute");
    return false;
}

void akma_main_server_account(akma_main_server *server, akma_request *request)
{
    json_t *body = akma_request_json(request);
    if (body == NULL)
        return;
    job *self = OPENSSL_malloc(sizeof *self);
    if (self == NULL) {
        akma_mec_refuse_as(request, AKMA_E_UNAVAILABLE, "out of memory");
    } else {
        *self = (job){.server = server, .request = request};
        if (!submit(self, body))
            answer(self);
    }
    akma_json_free(body);
}
