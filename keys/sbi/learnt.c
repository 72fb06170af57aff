#include "keys/sbi/learnt.h"

#include "support/clock.h"

#define RETRY_MS 1000

void akma_learnt_free(akma_learnt *learnt)
{
    akma_routes_release(learnt->routes);
    for (size_t i = 0; i < AKMA_COUNT(learnt->tokens); i++)
        akma_buf_free(&learnt->tokens[i].authorization);
}

static bool take_turn(int64_t *due, int64_t now)
{
    if (now < *due)
        return false;
    *due = now + RETRY_MS;
    return true;
}

akma_routes *akma_learnt_routes(akma_learnt *learnt, bool *renew)
{
    pthread_mutex_lock(&learnt->lock);
    akma_routes *routes = akma_routes_hold(learnt->routes);
    if (renew != NULL)
        *renew = take_turn(&learnt->search_at, akma_uptime_ms()) || routes == NULL;
    pthread_mutex_unlock(&learnt->lock);
    return routes;
}

void akma_learn_routes(akma_learnt *learnt, akma_routes *routes, int64_t seconds)
{
    pthread_mutex_lock(&learnt->lock);
    /* An unchanged list stays, since it knows which addresses fail. */
    if (learnt->routes == NULL || !akma_routes_equal(learnt->routes, routes)) {
        akma_routes *old = learnt->routes;

        learnt->routes = routes;
        routes = old;
    }
    learnt->searched_at = akma_uptime_ms();
    learnt->search_at = learnt->searched_at + seconds * 1000;
    pthread_mutex_unlock(&learnt->lock);
    akma_routes_release(routes);
}

void akma_doubt_routes(akma_learnt *learnt)
{
    int64_t soon = akma_uptime_ms() + RETRY_MS;

    pthread_mutex_lock(&learnt->lock);
    if (learnt->search_at > soon)
        learnt->search_at = learnt->searched_at + RETRY_MS;
    pthread_mutex_unlock(&learnt->lock);
}

static akma_token *token_for(akma_learnt *learnt, const char *scope)
{
    akma_token *token = learnt->tokens, *last = token + AKMA_COUNT(learnt->tokens) - 1;

    while (token < last && token->scope != NULL && strcmp(token->scope, scope) != 0)
        token++;
    if (token->scope == NULL || strcmp(token->scope, scope) != 0)
        token->expiry = 0;
    token->scope = scope;
    return token;
}

bool akma_learnt_token(akma_learnt *learnt, const char *scope, akma_buf *authorization)
{
    int64_t now = akma_uptime_ms();

    pthread_mutex_lock(&learnt->lock);
    akma_token *token = token_for(learnt, scope);
    bool holds = now < token->expiry, renew = take_turn(&token->renew_at, now) || !holds;
    if (holds)
        akma_put_bytes(authorization, akma_buf_bytes(&token->authorization));
    pthread_mutex_unlock(&learnt->lock);
    return renew;
}

void akma_learn_token(akma_learnt *learnt, const char *scope, akma_bytes authorization,
                      int64_t seconds)
{
    int64_t now = akma_uptime_ms();

    pthread_mutex_lock(&learnt->lock);
    akma_token *token = token_for(learnt, scope);
    akma_buf_free(&token->authorization);
    akma_put_bytes(&token->authorization, authorization);
    /* Half of its life is left to ride out an NRF that is away. */
    token->renew_at = now + seconds * 500;
    token->expiry = now + seconds * 1000;
    pthread_mutex_unlock(&learnt->lock);
}
