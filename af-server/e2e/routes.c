#include "af-server/e2e/routes.h"

#include <openssl/crypto.h>

#include "af-server/e2e/accounts.h"
#include "af-server/visitor.h"
#include "support/clock.h"
#include "support/log.h"

#define BODY_MAX_LEN 1024
/* A connection that is never idle must not keep a removed account alive for
 * ever. */
#define LOGIN_SECONDS (24 * 60 * 60)

typedef struct {
    akma_e2e_claim claim;
    int64_t challenged_until_ms; /* 0 with no open challenge */
    akma_visitor visitor;        /* expired until a login */
} connection;

typedef struct {
    const akma_e2e_service *service;
    akma_request *request;
    connection *connection;
    akma_e2e_purpose purpose;
    akma_e2e_claim claim;
    akma_buf signature;
    akma_buf tag;
    akma_key session_key;
    akma_error err;
} attempt;

static const char slot_key;

static void free_connection(void *arg)
{
    OPENSSL_clear_free(arg, sizeof(connection));
}

bool akma_e2e_admit(void *service, akma_request *request)
{
    const connection *known = akma_slot_get(request, &slot_key);

    (void)service;
    if (known == NULL || akma_now() >= known->visitor.credential.expiry)
        return false;
    akma_visitor_admit(request, &known->visitor);
    return true;
}

/* Cleared in place, since an attempt may still point to it. */
static connection *start_over(akma_request *request)
{
    connection *state = akma_slot_get(request, &slot_key);

    if (state != NULL)
        return memset(state, 0, sizeof *state);
    state = OPENSSL_zalloc(sizeof *state);
    return state != NULL && akma_slot_set(request, &slot_key, state, free_connection) ? state
                                                                                      : NULL;
}

/* A new challenge ends any earlier one, and any login. */
static void challenge(akma_request *request, void *arg)
{
    const akma_e2e_service *self = arg;
    connection *fresh = start_over(request);
    akma_error err = {0};

    if (fresh == NULL || akma_random(self->site->crypto, fresh->claim.challenge,
                                     sizeof fresh->claim.challenge) != AKMA_OK) {
        akma_reply_problem(request, 500, NULL, "cannot make a challenge");
    } else if (akma_e2e_bind(&fresh->claim, request->stream, &err) != AKMA_OK) {
        akma_reply_problem(request, 403, "CHANNEL_NOT_ALLOWED", "%s", err.text);
    } else {
        fresh->claim.fqdn = akma_af_settings_of(self->site->af)->fqdn;
        fresh->challenged_until_ms = akma_uptime_ms() + self->challenge_ms;
        akma_reply_json(
            request, 200,
            json_pack("{so}", "challenge", akma_json_of_hex(AKMA_ARRAY(fresh->claim.challenge))));
    }
}

/* An unknown account costs a verification too, under a key that is no account's. */
static akma_status check_login(attempt *a)
{
    const akma_site *site = a->service->site;
    akma_error why = {0};

    memcpy(a->claim.public_key, a->service->trace_key, sizeof a->claim.public_key);
    akma_status found = akma_e2e_account_find(site->store, &a->claim, &a->err);
    akma_status proved = akma_e2e_login(site->crypto, &a->session_key, &a->claim,
                                        akma_buf_bytes(&a->signature), &why);
    if (found == AKMA_OK)
        a->err = why;
    return found == AKMA_OK ? proved : found;
}

static void check(void *arg, size_t thread)
{
    attempt *a = arg;
    const akma_site *site = a->service->site;
    const akma_e2e_operator home = {akma_buf_bytes(&a->service->tag_keys),
                                    AKMA_ARRAY(a->service->trace_key)};
    akma_bytes signature = akma_buf_bytes(&a->signature);
    uint8_t tag[AKMA_TAG_LEN];
    akma_status status;

    (void)thread;
    if (a->purpose == AKMA_E2E_LOGIN) {
        status = check_login(a);
    } else {
        status = akma_e2e_register(site->crypto, tag, &a->claim, &home, akma_buf_bytes(&a->tag),
                                   signature, &a->err);
        if (status == AKMA_OK)
            status = akma_e2e_account_add(site->store, &a->claim, tag, &a->err);
    }
    a->err.status = status;
}

static void free_attempt(attempt *a)
{
    akma_buf_free(&a->signature);
    akma_buf_free(&a->tag);
    OPENSSL_clear_free(a, sizeof *a);
}

static void refuse(const attempt *a)
{
    akma_status status = a->err.status;

    if (status == AKMA_E_STORE || status == AKMA_E_UNAVAILABLE || status == AKMA_E_CRYPTO) {
        if (akma_request_may_log(a->request))
            akma_log(AKMA_LOG_ERROR, "e2e: %s", a->err.text);
        akma_reply_problem(a->request, 503, NULL, "accounts are not available; try again");
    } else if (status == AKMA_E_EXISTS) {
        akma_reply_problem(a->request, 409, "ACCOUNT_EXISTS", "that account id is taken");
    } else {
        if (akma_request_may_log(a->request))
            akma_log(AKMA_LOG_INFO, "e2e: refused %s: %s", a->request->peer, a->err.text);
        /* A login does not tell whether the account exists. */
        akma_reply_problem(a->request, 403, "AUTHENTICATION_REJECTED", "%s",
                           a->purpose == AKMA_E2E_LOGIN ? "unknown account, or wrong signature"
                                                        : a->err.text);
    }
}

static void checked(void *arg)
{
    attempt *a = arg;
    char id[AKMA_E2E_ID_SIZE];

    akma_e2e_id(id, a->claim.uid);
    if (a->err.status != AKMA_OK) {
        refuse(a);
    } else if (a->purpose == AKMA_E2E_REGISTER) {
        akma_reply_json(a->request, 201, json_pack("{ss}", "identity", id));
    } else {
        /* Over HTTP/2 a new challenge may have come meanwhile. This signature is still bound to the
         * connection. */
        akma_credential *login = &a->connection->visitor.credential;

        *login = (akma_credential){a->session_key, "", AKMA_MODE_E2E, akma_now() + LOGIN_SECONDS};
        memcpy(login->peer, id, sizeof id);
        akma_reply_json(a->request, 200, json_pack("{ss}", "identity", id));
    }
    free_attempt(a);
}

/* Each of these two returns false once it has answered the request. */

static bool spend_challenge(attempt *a)
{
    int64_t until_ms = 0;

    if ((a->connection = akma_slot_get(a->request, &slot_key)) != NULL) {
        until_ms = a->connection->challenged_until_ms;
        a->connection->challenged_until_ms = 0;
        a->claim = a->connection->claim;
    }
    if (until_ms == 0)
        akma_reply_problem(a->request, 403, "NO_CHALLENGE",
                           "ask for a challenge on this connection; each serves once");
    else if (akma_uptime_ms() > until_ms)
        akma_reply_problem(a->request, 403, "CHALLENGE_EXPIRED", "ask for a new challenge");
    else
        return true;
    return false;
}

static bool read_body(attempt *a)
{
    json_t *body = akma_request_json(a->request);
    akma_e2e_claim *claim = &a->claim;
    bool complete =
        body != NULL && akma_json_hex(body, "uid", claim->uid, sizeof claim->uid) &&
        akma_json_base64(body, "signature", &a->signature) == AKMA_OK &&
        (a->purpose == AKMA_E2E_LOGIN ||
         (akma_json_hex(body, "publicKey", claim->public_key, sizeof claim->public_key) &&
          akma_json_base64(body, "tag", &a->tag) == AKMA_OK));

    if (body != NULL && !complete)
        akma_reply_problem(a->request, 400, "MANDATORY_IE_INCORRECT",
                           "expected uid in hex and signature in base64; to register, also "
                           "publicKey in hex and tag in base64");
    akma_json_free(body);
    return complete;
}

static void begin(const akma_e2e_service *self, akma_request *request, akma_e2e_purpose purpose)
{
    attempt *a = OPENSSL_malloc(sizeof *a);

    if (a == NULL) {
        akma_reply_problem(request, 500, NULL, "out of memory");
        return;
    }
    *a = (attempt){self, request, .purpose = purpose};
    if (spend_challenge(a) && read_body(a)) {
        if (akma_pool_submit(self->pool, request->loop->base, request->stream->remote, check,
                             checked, a))
            return;
        akma_reply_problem(request, 503, NULL, "too many logins are waiting; try again");
    }
    free_attempt(a);
}

static void register_account(akma_request *request, void *arg)
{
    begin(arg, request, AKMA_E2E_REGISTER);
}

static void log_in(akma_request *request, void *arg)
{
    begin(arg, request, AKMA_E2E_LOGIN);
}

const akma_route akma_e2e_routes[] = {
    {"POST", AKMA_E2E_CHALLENGE_PATH, BODY_MAX_LEN, challenge},
    {"POST", AKMA_E2E_REGISTER_PATH, BODY_MAX_LEN, register_account},
    {"POST", AKMA_E2E_LOGIN_PATH, BODY_MAX_LEN, log_in},
    {0},
};
