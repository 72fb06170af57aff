#include "tls-profiles/dropin/stand_in.h"

#include <pthread.h>
#include <stdlib.h>

#include "keys/af/lru.h"
#include "tls-profiles/dropin/certificate.h"
#include "tls-profiles/dropin/internals.h"

/* Making a certificate costs a third as much as the whole handshake. */
#define KEPT_PEERS 4096
#define KEPT_ISSUERS 64
#define SESSION_SECONDS 300

struct akma_stand_ins {
    akma_issuer_key issuer;
    bool for_servers;
    X509 *model;
    akma_key salt;
    pthread_mutex_t lock;
    akma_lru *peers, *issuers;
};

static void free_certificate(void *cert)
{
    X509_free(cert);
}

akma_stand_ins *akma_stand_ins_new(const akma_crypto *crypto, bool for_servers, X509 *model)
{
    akma_stand_ins *self = calloc(1, sizeof *self);

    if (self == NULL)
        return NULL;
    pthread_mutex_init(&self->lock, NULL);
    self->for_servers = for_servers;
    self->model = model;
    self->peers = akma_lru_new(KEPT_PEERS, free_certificate);
    self->issuers = akma_lru_new(KEPT_ISSUERS, free_certificate);
    if (akma_issuer_key_make(&self->issuer, crypto) && self->peers != NULL &&
        self->issuers != NULL && akma_random(crypto, &self->salt, sizeof self->salt) == AKMA_OK)
        return self;
    akma_stand_ins_free(self);
    return NULL;
}

void akma_stand_ins_free(akma_stand_ins *stand_ins)
{
    if (stand_ins == NULL)
        return;
    akma_lru_free(stand_ins->peers);
    akma_lru_free(stand_ins->issuers);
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

static X509 *reference(X509 *cert)
{
    return cert != NULL && X509_up_ref(cert) ? cert : NULL;
}

/* Of name, or with none of the realm's issuer. Realms are few: the AAnF gives keys only for those
 * of its own A-KIDs. */
static X509 *certificate_of(akma_stand_ins *self, const char *name, akma_bytes realm)
{
    akma_lru *kept = name != NULL ? self->peers : self->issuers;
    akma_bytes subject = name != NULL ? AKMA_BYTES(name, strlen(name) + 1) : akma_text("");
    akma_lru_key id;
    X509 *cert;

    if (akma_sha256(self->issuer.crypto, id.bytes,
                    AKMA_PARTS(akma_key_bytes(&self->salt), subject, realm)) != AKMA_OK)
        return NULL;
    pthread_mutex_lock(&self->lock);
    cert = reference(akma_lru_get(kept, &id, 0));
    pthread_mutex_unlock(&self->lock);
    if (cert != NULL)
        return cert;
    cert = name != NULL ? akma_certify_peer(&self->issuer, realm, name, self->for_servers, id.bytes)
                        : akma_certify_issuer(&self->issuer, realm, self->model);
    pthread_mutex_lock(&self->lock);
    if (reference(cert) != NULL)
        akma_lru_put(kept, &id, cert, 0, INT64_MAX);
    pthread_mutex_unlock(&self->lock);
    return cert;
}

/* Version 1 of OpenSSL's encoding, TLS 1.3, TLS_AES_128_GCM_SHA256, no id and no key. Unlike a new
 * session, it does not call its peer unverified. */
static SSL_SESSION *blank_session(void)
{
    static const uint8_t der[] = {0x30, 15, 2, 1, 1, 2, 2, 3, 4, 4, 2, 0x13, 1, 4, 0, 4, 0};
    const uint8_t *next = der;

    return d2i_SSL_SESSION(NULL, &next, sizeof der);
}

SSL_SESSION *akma_stand_in_session(akma_stand_ins *stand_ins, akma_stand_in *stand_in,
                                   const char *name, akma_bytes realm, const akma_key *key)
{
    SSL_SESSION *session = blank_session();

    akma_stand_in_free(stand_in);
    stand_in->cert = certificate_of(stand_ins, name, realm);
    stand_in->issuer = certificate_of(stand_ins, NULL, realm);
    if (session != NULL && stand_in->cert != NULL && stand_in->issuer != NULL &&
        akma_session_set_peer(session, stand_in->cert) &&
        SSL_SESSION_set_timeout(session, SESSION_SECONDS) &&
        SSL_SESSION_set1_master_key(session, key->bytes, sizeof key->bytes))
        return session;
    akma_stand_in_free(stand_in);
    SSL_SESSION_free(session);
    return NULL;
}
