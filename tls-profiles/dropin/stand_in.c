#include "tls-profiles/dropin/stand_in.h"

#include <pthread.h>
#include <stdlib.h>

#include "support/clock.h"
#include "tls-profiles/cache.h"
#include "tls-profiles/dropin/certificate.h"
#include "tls-profiles/dropin/session_peer.h"
#include "tls-profiles/openssl/session.h"

/* Decoding a certificate costs as much as the whole handshake, so finished sessions are kept. */
#define KEPT_SESSIONS 16384
#define KEPT_ISSUERS 64
#define KEPT_MS (24 * 3600 * 1000)

struct akma_stand_ins {
    akma_issuer_key issuer;
    bool for_servers;
    X509 *model;
    akma_key salt;
    pthread_mutex_t lock;
    akma_cache *sessions; /* with no key in them */
    akma_cache *issuers;
};

static void free_session(void *session)
{
    SSL_SESSION_free(session);
}

static void free_issuer(void *issuer)
{
    X509_free(issuer);
}

akma_stand_ins *akma_stand_ins_new(const akma_crypto *crypto, bool for_servers, X509 *model)
{
    akma_stand_ins *self = calloc(1, sizeof *self);

    if (self == NULL)
        return NULL;
    pthread_mutex_init(&self->lock, NULL);
    self->for_servers = for_servers;
    self->model = model;
    self->sessions = akma_cache_new(KEPT_SESSIONS, free_session);
    self->issuers = akma_cache_new(KEPT_ISSUERS, free_issuer);
    if (akma_issuer_key_make(&self->issuer, crypto) && self->sessions != NULL &&
        self->issuers != NULL && akma_random(crypto, &self->salt, sizeof self->salt) == AKMA_OK)
        return self;
    akma_stand_ins_free(self);
    return NULL;
}

void akma_stand_ins_free(akma_stand_ins *stand_ins)
{
    if (stand_ins == NULL)
        return;
    akma_cache_free(stand_ins->sessions);
    akma_cache_free(stand_ins->issuers);
    EVP_PKEY_free(stand_ins->issuer.key);
    pthread_mutex_destroy(&stand_ins->lock);
    OPENSSL_cleanse(&stand_ins->salt, sizeof stand_ins->salt);
    free(stand_ins);
}

void akma_stand_in_free(akma_stand_in *stand_in)
{
    X509_free(stand_in->cert);
    X509_free(stand_in->issuer);
    *stand_in = (akma_stand_in){0};
}

static bool identify(const akma_stand_ins *stand_ins, akma_cache_key *id, const char *name,
                     akma_bytes realm)
{
    return akma_sha256(stand_ins->issuer.crypto, id->bytes,
                       AKMA_PARTS(akma_key_bytes(&stand_ins->salt),
                                  AKMA_BYTES(name, strlen(name) + 1), realm)) == AKMA_OK;
}

static X509 *reference(X509 *cert)
{
    return cert != NULL && X509_up_ref(cert) ? cert : NULL;
}

/* Realms are few: the AAnF gives keys only for those of its own A-KIDs. */
static X509 *issuer_for(akma_stand_ins *stand_ins, akma_bytes realm)
{
    int64_t now = akma_uptime_ms();
    akma_cache_key id;
    X509 *issuer;

    if (!identify(stand_ins, &id, "", realm))
        return NULL;
    pthread_mutex_lock(&stand_ins->lock);
    issuer = reference(akma_cache_get(stand_ins->issuers, &id, now));
    if (issuer == NULL) {
        issuer = akma_certify_issuer(&stand_ins->issuer, realm, stand_ins->model);
        if (reference(issuer) != NULL)
            akma_cache_put(stand_ins->issuers, &id, issuer, now, INT64_MAX);
    }
    pthread_mutex_unlock(&stand_ins->lock);
    return issuer;
}

static SSL_SESSION *copy_kept(akma_stand_ins *stand_ins, const akma_cache_key *id)
{
    SSL_SESSION *session;

    pthread_mutex_lock(&stand_ins->lock);
    session = akma_cache_get(stand_ins->sessions, id, akma_uptime_ms());
    if (session != NULL)
        session = SSL_SESSION_dup(session);
    pthread_mutex_unlock(&stand_ins->lock);
    return session;
}

static SSL_SESSION *make_and_keep(akma_stand_ins *stand_ins, SSL *ssl, const char *name,
                                  akma_bytes realm, const akma_cache_key *id)
{
    SSL_SESSION *kept = akma_psk_session_new(ssl, NULL), *copy = NULL;
    X509 *cert =
        akma_certify_peer(&stand_ins->issuer, realm, name, stand_ins->for_servers, id->bytes);
    int64_t now = akma_uptime_ms();

    if (kept != NULL && cert != NULL && akma_session_set_peer(kept, cert))
        copy = SSL_SESSION_dup(kept);
    X509_free(cert);
    if (copy == NULL) {
        SSL_SESSION_free(kept);
        return NULL;
    }
    pthread_mutex_lock(&stand_ins->lock);
    akma_cache_put(stand_ins->sessions, id, kept, now, now + KEPT_MS);
    pthread_mutex_unlock(&stand_ins->lock);
    return copy;
}

SSL_SESSION *akma_stand_in_session(akma_stand_ins *stand_ins, akma_stand_in *stand_in, SSL *ssl,
                                   const char *name, akma_bytes realm, const akma_key *key)
{
    SSL_SESSION *session;
    akma_cache_key id;

    akma_stand_in_free(stand_in);
    if (!identify(stand_ins, &id, name, realm))
        return NULL;
    session = copy_kept(stand_ins, &id);
    if (session == NULL)
        session = make_and_keep(stand_ins, ssl, name, realm, &id);
    if (session == NULL)
        return NULL;
    stand_in->cert = reference(SSL_SESSION_get0_peer(session));
    stand_in->issuer = issuer_for(stand_ins, realm);
    /* A session that seems old is passed over. */
    if (stand_in->cert != NULL && stand_in->issuer != NULL &&
        SSL_SESSION_set_time(session, (long)akma_now()) != 0 &&
        SSL_SESSION_set1_master_key(session, key->bytes, sizeof key->bytes))
        return session;
    akma_stand_in_free(stand_in);
    SSL_SESSION_free(session);
    return NULL;
}
