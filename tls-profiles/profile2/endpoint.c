/* The endpoints of tls.h: loads a TLS library's binding, and makes connections with it. */
#include <dlfcn.h>
#include <openssl/crypto.h>
#include <pthread.h>
#include <stdlib.h>

#include "keys/provider.h"
#include "tls-profiles/profile2/stream.h"

#define SETTINGS_TEXTS 5

struct akma_endpoint {
    akma_endpoint_settings settings;
    char *texts[SETTINGS_TEXTS];
    pthread_mutex_t lock;
    akma_tls_generation *current;
};

/* wolfSSL is under the GPL, so only a program that asks for it loads it. It is never unloaded. */
static akma_status load_wolfssl(const akma_binding **binding, akma_error *err)
{
    char path[PATH_MAX];
    akma_status status = akma_library_path(path, "libakma-tls-wolfssl.so", err);
    void *library;

    if (status != AKMA_OK)
        return status;
    library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    *binding = library != NULL ? dlsym(library, "akma_binding_wolfssl") : NULL;
    if (*binding == NULL)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "the wolfSSL binding is not available (%s); install libwolfssl-dev and "
                         "build again, or use --tls openssl",
                         dlerror());
    return AKMA_OK;
}

static akma_status find_binding(const akma_binding **binding, const char *name, akma_error *err)
{
    *binding = &akma_binding_openssl;
    if (name == NULL || strcmp(name, "openssl") == 0)
        return AKMA_OK;
    if (strcmp(name, "wolfssl") == 0)
        return load_wolfssl(binding, err);
    return AKMA_FAIL(err, AKMA_E_USAGE, "the TLS library is openssl or wolfssl, not %s", name);
}

static akma_status new_generation(akma_tls_generation **generation, const akma_binding *binding,
                                  const akma_endpoint_settings *settings, akma_error *err)
{
    akma_tls_generation *self =
        calloc(1, sizeof *self + settings->source_count * sizeof(const akma_psk_source *));
    bool psk_tls12 = settings->psk_tls12 && settings->versions != AKMA_TLS_13_ONLY;
    akma_status status;

    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    self->references = 1;
    self->binding = binding;
    self->psk_tls13 = settings->versions != AKMA_TLS_12_ONLY;
    self->source_count = settings->source_count;
    for (size_t i = 0; i < settings->source_count; i++) {
        self->sources[i] = settings->sources[i];
        if (psk_tls12 && self->tls12_source == NULL && self->sources[i]->hint != NULL)
            self->tls12_source = self->sources[i];
    }
    status =
        binding->context_new(&self->context, settings,
                             self->tls12_source != NULL ? self->tls12_source->hint : NULL, err);
    if (status == AKMA_OK)
        *generation = self;
    else
        free(self);
    return status;
}

static bool keep_settings(akma_endpoint *endpoint, const akma_endpoint_settings *settings)
{
    akma_endpoint_settings *kept = &endpoint->settings;
    const char **texts[SETTINGS_TEXTS] = {&kept->cert, &kept->key, &kept->ca, &kept->groups,
                                          &kept->suites};

    *kept = *settings;
    kept->library = NULL;
    for (size_t i = 0; i < SETTINGS_TEXTS; i++) {
        if (*texts[i] != NULL && (endpoint->texts[i] = OPENSSL_strdup(*texts[i])) == NULL)
            return false;
        *texts[i] = endpoint->texts[i];
    }
    return true;
}

akma_status akma_endpoint_new(akma_endpoint **endpoint, const akma_endpoint_settings *settings,
                              akma_error *err)
{
    akma_endpoint *self = calloc(1, sizeof *self);
    const akma_binding *binding;
    akma_status status;

    *endpoint = NULL;
    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    pthread_mutex_init(&self->lock, NULL);
    status = find_binding(&binding, settings->library, err);
    if (status == AKMA_OK && !keep_settings(self, settings))
        status = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (status == AKMA_OK)
        status = new_generation(&self->current, binding, settings, err);
    if (status == AKMA_OK)
        *endpoint = self;
    else
        akma_endpoint_free(self);
    return status;
}

void akma_endpoint_free(akma_endpoint *endpoint)
{
    if (endpoint == NULL)
        return;
    akma_tls_generation_release(endpoint->current);
    for (size_t i = 0; i < SETTINGS_TEXTS; i++)
        OPENSSL_free(endpoint->texts[i]);
    pthread_mutex_destroy(&endpoint->lock);
    free(endpoint);
}

static akma_tls_generation *hold_current(akma_endpoint *endpoint)
{
    akma_tls_generation *generation;

    pthread_mutex_lock(&endpoint->lock);
    generation = endpoint->current;
    generation->references++;
    pthread_mutex_unlock(&endpoint->lock);
    return generation;
}

akma_status akma_endpoint_reload(akma_endpoint *endpoint, akma_error *err)
{
    akma_tls_generation *held = hold_current(endpoint), *next, *old;
    akma_endpoint_settings settings = endpoint->settings;
    akma_status status;

    settings.sources = held->sources;
    status = new_generation(&next, held->binding, &settings, err);
    akma_tls_generation_release(held);
    if (status != AKMA_OK)
        return status;
    pthread_mutex_lock(&endpoint->lock);
    old = endpoint->current;
    endpoint->current = next;
    pthread_mutex_unlock(&endpoint->lock);
    akma_tls_generation_release(old);
    return AKMA_OK;
}

akma_status akma_endpoint_accept(akma_endpoint *endpoint, akma_stream **stream, int fd,
                                 akma_error *err)
{
    return akma_handshake_stream(stream, hold_current(endpoint), fd, NULL, NULL, err);
}

akma_status akma_endpoint_connect(akma_endpoint *endpoint, akma_stream **stream, int fd,
                                  const char *name, const akma_psk_offer *offer, akma_error *err)
{
    return akma_handshake_stream(stream, hold_current(endpoint), fd, name, offer, err);
}
