/* The main server's part in protocols 5C (steps 6 and 7) and 5D (steps 3 to 7). */
#include <openssl/crypto.h>

#include "af-server/mec/main_server.h"
#include "core/mec/schedule.h"
#include "support/clock.h"
#include "tls-profiles/mec/wire.h"

typedef struct {
    akma_main_server *server;
    akma_request *request;
    const char *caller;
    akma_mec_login login;
    akma_move move; /* protocol 5D */
    akma_grant grant;
    akma_buf sealed_nonce;
    akma_error err;
} job;

/* Completes a grant for edge, given the login and the nonce. */
static akma_status derive(job *self, const char *edge)
{
    const akma_mec_login *login = &self->login;
    akma_grant *grant = &self->grant;
    int64_t limit = akma_now() + self->server->key_lifetime;
    grant->expiry = login->expiry < limit ? login->expiry : limit;
    memcpy(grant->user, login->user, sizeof grant->user);
    memcpy(grant->device, login->device, sizeof grant->device);
    memcpy(grant->profile, login->profile, sizeof grant->profile);
    return akma_derive_k_afd(self->server->provider, &grant->key, &login->k_af, edge, login->user,
                             AKMA_ARRAY(grant->nonce.bytes));
}

static akma_status open_access(job *self, akma_access *access, akma_error *err)
{
    akma_buf plain = {0};
    akma_status st = akma_pe_open((akma_pe_keyring){&self->server->key, 1}, &plain, NULL,
                                  AKMA_ACCESS_PURPOSE, self->request->body);
    if (st == AKMA_OK)
        st = akma_access_parse(access, akma_buf_bytes(&plain));
    akma_buf_free(&plain);
    /* One reply for all, or an edge could learn whose request to another edge it holds. */
    if (st != AKMA_OK || strcmp(access->edge, self->caller) != 0)
        return AKMA_FAIL(err, AKMA_E_WRONG_KEY,
                         "the request was not sealed to this server's key for %s; sign in again",
                         self->caller);
    return AKMA_OK;
}

static akma_status grant_access(job *self, akma_access *access, akma_error *err)
{
    akma_main_server *server = self->server;
    akma_grant *grant = &self->grant;
    if (open_access(self, access, err) != AKMA_OK)
        return err->status;
    memcpy(self->login.user, access->user, sizeof access->user);
    if (akma_mec_find_login(&server->accounts, &self->login, &access->key_id, err) != AKMA_OK)
        return err->status;
    if (!akma_rate_take(akma_rate_of(server->sessions, akma_text(access->user)), akma_uptime_us()))
        return AKMA_FAIL(err, AKMA_E_RATE_LIMITED, "too many new sessions; try again in a minute");
    grant->nonce = access->nonce;
    akma_status st = akma_random(server->accounts.crypto, &grant->session, sizeof grant->session);
    if (st == AKMA_OK)
        st = derive(self, self->caller);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

static akma_status grant_move(job *self, akma_error *err)
{
    const akma_mec_accounts *accounts = &self->server->accounts;
    const akma_move *move = &self->move;
    akma_grant *grant = &self->grant;
    akma_referral referral;
    if (akma_referral_parse(&referral, self->request->body) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "malformed message, or another version");
    self->move = referral.move;
    if (strcmp(move->pass.source, self->caller) != 0)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "only a session's source may ask to move it");
    memcpy(self->login.user, referral.user, sizeof referral.user);
    if (akma_peers_check(self->server->peers, move->target, err) != AKMA_OK ||
        akma_mec_find_login(accounts, &self->login, &move->key_id, err) != AKMA_OK)
        return err->status;

    *grant = (akma_grant){.way = AKMA_WAY_MAIN,
                          .session = referral.session,
                          .epoch = referral.epoch,
                          .seq = referral.seq,
                          .pass = move->pass};
    akma_status st = akma_random(accounts->crypto, &grant->nonce, sizeof grant->nonce);
    if (st == AKMA_OK)
        st = akma_nonce_seal(accounts->crypto, &self->sealed_nonce, &self->login.k_af, move,
                             &grant->nonce);
    if (st == AKMA_OK)
        st = derive(self, move->target);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

static void work(void *arg, size_t thread)
{
    (void)thread;
    job *self = arg;
    akma_access access;
    if (self->grant.way == AKMA_WAY_ENTER)
        self->err.status = grant_access(self, &access, &self->err);
    else
        self->err.status = grant_move(self, &self->err);
    OPENSSL_cleanse(&access, sizeof access);
    akma_main_server_censor(&self->err);
}

typedef struct {
    akma_request *request;
    uint8_t sealed_nonce[AKMA_SEALED_NONCE_LEN];
} referred;

static void on_receipt(void *context, akma_bytes receipt, const akma_error *err)
{
    referred *self = context;
    if (err != NULL) {
        akma_mec_refuse(self->request, err);
        return;
    }
    akma_buf message = {0};
    akma_put_bytes(&message, AKMA_ARRAY(self->sealed_nonce));
    akma_put_bytes(&message, receipt);
    akma_mec_reply(self->request, &message);
}

static void deliver(void *arg)
{
    job *self = arg;
    akma_request *request = self->request;
    akma_buf message = {0};
    if (self->err.status != AKMA_OK) {
        akma_mec_refuse(request, &self->err);
    } else if (self->grant.way == AKMA_WAY_ENTER) {
        akma_put_grant(&message, &self->grant);
        akma_mec_reply(request, &message);
    } else {
        referred next = {.request = request};
        memcpy(next.sealed_nonce, self->sealed_nonce.data, sizeof next.sealed_nonce);
        akma_put_grant(&message, &self->grant);
        akma_peers_post(self->server->peers, request->loop->base, self->move.target,
                        AKMA_MEC_PATH("peer/grant"), &message, AKMA_SEQUEL(on_receipt, &next));
    }
    akma_buf_free(&self->sealed_nonce);
    OPENSSL_clear_free(self, sizeof *self);
}

static void submit(akma_main_server *server, akma_request *request, akma_way way)
{
    job *self = OPENSSL_malloc(sizeof *self);
    if (self != NULL) {
        *self = (job){.server = server,
                      .request = request,
                      .caller = akma_peers_caller(server->peers, request),
                      .grant.way = way};
        if (akma_pool_submit(server->key_pool, request->loop->base, request->stream->remote, work,
                             deliver, self))
            return;
    }
    OPENSSL_free(self);
    akma_mec_refuse_as(request, AKMA_E_UNAVAILABLE, "the main server is busy; try again later");
}

static void on_access(akma_request *request, void *server)
{
    submit(server, request, AKMA_WAY_ENTER);
}

static void on_referral(akma_request *request, void *server)
{
    submit(server, request, AKMA_WAY_MAIN);
}

const akma_route akma_main_server_peer_routes[] = {
    {"POST", AKMA_MEC_PATH("peer/access"), AKMA_MEC_MESSAGE_MAX, on_access},
    {"POST", AKMA_MEC_PATH("peer/refer"), AKMA_MEC_MESSAGE_MAX, on_referral},
    {0},
};
