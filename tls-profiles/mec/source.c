/* The edge as a source of pre-shared keys. */
#include <openssl/crypto.h>
#include <stdio.h>
#include <sys/socket.h>

#include "support/clock.h"
#include "tls-profiles/mec/edge.h"
#include "tls-profiles/mec/task.h"
#include "tls-profiles/profile2/tls.h"

/* One connection. */
typedef struct {
    akma_edge *edge;
    akma_lookup *lookup;
    akma_pass pass;
    akma_token handle; /* by which this edge knows the key */
    akma_errand *pull;
    struct event *expiry;
    akma_visit visit;
} caller;

static void find_here(caller *client)
{
    akma_lookup *lookup = client->lookup;
    akma_grant *grant = &client->visit.grant;
    if (akma_sessions_find(client->edge->sessions, &client->visit, &client->handle, akma_now(),
                           &lookup->err) != AKMA_OK)
        return;
    lookup->credential =
        (akma_credential){.key = grant->key, .mode = AKMA_MODE_PE, .expiry = grant->expiry};
    snprintf(lookup->credential.peer, sizeof lookup->credential.peer, AKMA_MEC_IDENTITY_PREFIX "%s",
             grant->user);
    OPENSSL_cleanse(&grant->key, sizeof grant->key);
}

static akma_status expect_pulled(caller *client, akma_bytes reply, akma_error *err)
{
    akma_grant grant;
    if (akma_grant_parse(&grant, reply) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "%s sent a malformed grant", client->pass.source);
    grant.way = AKMA_WAY_PULL;
    grant.pass = client->pass;
    grant.nonce = client->pass.handle;
    akma_status st = akma_sessions_expect(client->edge->sessions, &grant, akma_now(), err);
    OPENSSL_cleanse(&grant, sizeof grant);
    /* Someone who copied the ClientHello may have been first. Only a Finished spends the handle. */
    return st == AKMA_E_REPLAY ? AKMA_OK : st;
}

static void on_pulled(void *context, akma_bytes reply, const akma_error *failure)
{
    caller *client = *(caller **)context;
    akma_lookup *lookup = client->lookup;
    akma_error err = {0};
    client->pull = NULL;
    if (failure == NULL && expect_pulled(client, reply, &err) == AKMA_OK)
        find_here(client);
    else
        lookup->err = failure != NULL ? *failure : err;
    if (lookup->pending)
        akma_lookup_resume(lookup);
}

static void pull(caller *client)
{
    akma_edge *edge = client->edge;
    akma_lookup *lookup = client->lookup;
    akma_status st = akma_mec_grant_handle(edge->crypto, &client->handle, &client->pass.handle);
    if (st != AKMA_OK) {
        akma_error_set(&lookup->err, st, "%s", akma_status_text(st));
        return;
    }
    akma_buf message = {0};
    akma_put_pass(&message, &client->pass);
    client->pull =
        akma_peers_post(edge->peers, lookup->base, client->pass.source, AKMA_MEC_PATH("peer/key"),
                        &message, (akma_sequel){on_pulled, &client, sizeof(caller *)});
    lookup->pending = client->pull != NULL;
}

static void find(void *self, akma_lookup *lookup)
{
    akma_pass pass;
    if (akma_mec_identity_parse(&pass, lookup->identity) != AKMA_OK) {
        akma_error_set(&lookup->err, AKMA_E_MALFORMED, "the PSK identity holds no valid handle");
        return;
    }
    caller *client = lookup->state = OPENSSL_malloc(sizeof *client);
    if (client == NULL) {
        akma_error_set(&lookup->err, AKMA_E_NO_MEMORY, "out of memory");
        return;
    }
    *client = (caller){.edge = self, .lookup = lookup, .pass = pass, .handle = pass.handle};
    bool pulls = pass.source[0] != '\0';
    if (pulls && !akma_sessions_begin_claim(client->edge->sessions, &pass.handle)) {
        pull(client);
    } else {
        find_here(client);
        client->visit.claims = pulls;
    }
}

static void hang_up(evutil_socket_t fd, short what, void *stream)
{
    (void)fd, (void)what;
    shutdown(((akma_stream *)stream)->fd, SHUT_RDWR);
}

/* A reply that never ends would otherwise outlive the key. */
static bool end_at_expiry(caller *client, akma_stream *stream)
{
    struct timeval left = {.tv_sec = (time_t)(client->visit.grant.expiry - akma_now())};
    client->expiry = evtimer_new(client->lookup->base, hang_up, stream);
    return client->expiry != NULL && evtimer_add(client->expiry, &left) == 0;
}

static void confirm(void *self, akma_lookup *lookup, struct akma_stream *stream)
{
    akma_edge *edge = self;
    caller *client = lookup->state;
    akma_visit *visit = &client->visit;
    if (akma_sessions_spend(edge->sessions, &client->handle, akma_now(), &lookup->err) != AKMA_OK)
        return;
    if (!end_at_expiry(client, stream))
        akma_error_set(&lookup->err, AKMA_E_NO_MEMORY, "out of memory");
    if (visit->since != 0 && !visit->claims)
        return;
    akma_status st = akma_stream_export(stream, AKMA_MEC_EXPORTER_LABEL, akma_text(""),
                                        visit->sk.bytes, sizeof visit->sk.bytes);
    if (st != AKMA_OK)
        akma_error_set(&lookup->err, st, "the TLS library exports no session key");
}

static void release(void *self, akma_lookup *lookup)
{
    (void)self;
    caller *client = lookup->state;
    if (client == NULL)
        return;
    akma_errand_cancel(client->pull);
    if (client->expiry != NULL)
        event_free(client->expiry);
    OPENSSL_clear_free(client, sizeof *client);
}

akma_psk_source akma_edge_make_source(akma_edge *edge)
{
    return (akma_psk_source){.prefix = AKMA_MEC_PSK_PREFIX,
                             .self = edge,
                             .find = find,
                             .confirm = confirm,
                             .release = release};
}

akma_visit *akma_edge_visit(const akma_edge *edge, const akma_request *request)
{
    const akma_lookup *lookup = akma_stream_psk(request->stream, &edge->source);
    return lookup != NULL ? &((caller *)lookup->state)->visit : NULL;
}

const akma_grant *akma_edge_session(const akma_edge *edge, const akma_request *request)
{
    const akma_visit *visit = akma_edge_visit(edge, request);
    return visit != NULL ? &visit->grant : NULL;
}
