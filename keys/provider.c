#include "keys/provider.h"

#include <dlfcn.h>
#include <link.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include <openssl/core_names.h>
#include <openssl/err.h>
#include <openssl/evp.h>
#include <openssl/kdf.h>
#include <openssl/params.h>
#include <openssl/provider.h>

#include "core/provider_names.h"

typedef enum {
    K_AKMA,
    A_TID,
    K_AF,
    K_AFD,
    PE_K_AF,
    PE_T,
    PE_H_ID,
    KDF_COUNT
} kdf_id;

static const char *const kdf_names[KDF_COUNT] = {
    [K_AKMA] = AKMA_KDF_K_AKMA,   [A_TID] = AKMA_KDF_A_TID,     [K_AF] = AKMA_KDF_K_AF,
    [K_AFD] = AKMA_KDF_K_AFD,     [PE_K_AF] = AKMA_KDF_PE_K_AF, [PE_T] = AKMA_KDF_PE_T,
    [PE_H_ID] = AKMA_KDF_PE_H_ID,
};

struct akma_provider {
    OSSL_LIB_CTX *libctx;
    OSSL_PROVIDER *builtin;
    OSSL_PROVIDER *akma;
    akma_crypto *crypto;
    EVP_KDF *kdfs[KDF_COUNT];
    char path[PATH_MAX];
};

/* This code is either in the folder of libraries, or in a program one level below the prefix. */
akma_status akma_library_path(char path[PATH_MAX], const char *name, akma_error *err)
{
    struct link_map *self = NULL;
    char folder[PATH_MAX];
    Dl_info info;
    bool in_library =
        dladdr1(kdf_names, &info, (void **)&self, RTLD_DL_LINKMAP) != 0 && self->l_name[0] != '\0';

    if (realpath(in_library ? self->l_name : "/proc/self/exe", folder) == NULL)
        return AKMA_FAIL(err, AKMA_E_IO, "cannot tell where akma is installed; is /proc mounted?");
    *strrchr(folder, '/') = '\0';
    if (!in_library && strrchr(folder, '/') != NULL)
        *strrchr(folder, '/') = '\0';
    if (snprintf(path, PATH_MAX, "%s%s/%s", folder, in_library ? "" : "/" AKMA_LIBDIR, name) >=
        PATH_MAX)
        return AKMA_FAIL(err, AKMA_E_TOO_LONG, "the path to %s is too long", name);
    return AKMA_OK;
}

static void unload(akma_provider *provider)
{
    for (size_t i = 0; i < KDF_COUNT; i++)
        EVP_KDF_free(provider->kdfs[i]);
    akma_crypto_free(provider->crypto);
    OSSL_PROVIDER_unload(provider->akma);
    OSSL_PROVIDER_unload(provider->builtin);
    OSSL_LIB_CTX_free(provider->libctx);
    free(provider);
}

static akma_status load(akma_provider *provider, akma_error *err)
{
    char *path = provider->path;
    OSSL_provider_init_fn *init = NULL;
    akma_status st = akma_library_path(path, "ossl-modules/akma.so", err);

    if (st != AKMA_OK)
        return st;

    /* OpenSSL would name the module by its path; as a built-in it takes the name that we give. */
    void *module = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    if (module == NULL || (*(void **)&init = dlsym(module, "OSSL_provider_init")) == NULL)
        return AKMA_FAIL(err, AKMA_E_IO, "cannot load the provider (%s): install akma again",
                         dlerror());

    OSSL_LIB_CTX *libctx = provider->libctx = OSSL_LIB_CTX_new();
    bool ok = libctx != NULL && EVP_set_default_properties(libctx, "?provider!=akma") &&
              OSSL_PROVIDER_add_builtin(libctx, AKMA_PRIVATE_PROVIDER, init) &&
              (provider->builtin = OSSL_PROVIDER_load(libctx, "default")) != NULL &&
              (provider->akma = OSSL_PROVIDER_load(libctx, AKMA_PRIVATE_PROVIDER)) != NULL &&
              (provider->crypto = akma_crypto_new(libctx, NULL)) != NULL;
    for (size_t i = 0; ok && i < KDF_COUNT; i++)
        ok = (provider->kdfs[i] = EVP_KDF_fetch(libctx, kdf_names[i], AKMA_PROPERTY)) != NULL;
    return ok ? AKMA_OK
              : AKMA_FAIL(err, AKMA_E_CRYPTO, "OpenSSL cannot start %s: install akma again", path);
}

/* Threads race rather than lock: the drop-in calls this while OpenSSL holds its own locks. */
const akma_provider *akma_provider_get(akma_error *err)
{
    static _Atomic(akma_provider *) shared;
    akma_provider *winner = atomic_load(&shared);

    if (winner != NULL)
        return winner;

    akma_provider *mine = calloc(1, sizeof *mine);
    if (mine == NULL) {
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
        return NULL;
    }
    if (load(mine, err) == AKMA_OK && atomic_compare_exchange_strong(&shared, &winner, mine))
        return mine;
    unload(mine);
    return winner;
}

const akma_crypto *akma_provider_crypto(const akma_provider *provider)
{
    return provider->crypto;
}

const char *akma_provider_path(const akma_provider *provider)
{
    return provider->path;
}

akma_status akma_provider_failure(akma_error *err)
{
    const char *text = NULL;
    unsigned long code = ERR_peek_last_error_data(&text, NULL);
    /* OpenSSL numbers the error libraries of providers from ERR_LIB_USER up. */
    bool ours = !ERR_SYSTEM_ERROR(code) && ERR_GET_LIB(code) >= ERR_LIB_USER;
    akma_status st = ours ? (akma_status)ERR_GET_REASON(code) : AKMA_E_CRYPTO;

    akma_error_set(err, st, "%s", ours ? text : akma_status_text(st));
    return st;
}

static OSSL_PARAM input(const char *name, akma_bytes value)
{
    return OSSL_PARAM_construct_octet_string(name, (void *)value.data, value.len);
}

static akma_status run(const akma_provider *provider, kdf_id id, akma_key *out,
                       const OSSL_PARAM params[])
{
    akma_status st = AKMA_OK;

    ERR_set_mark();
    EVP_KDF_CTX *ctx = EVP_KDF_CTX_new(provider->kdfs[id]);
    if (ctx == NULL || EVP_KDF_derive(ctx, out->bytes, sizeof out->bytes, params) <= 0) {
        st = akma_provider_failure(NULL);
        OPENSSL_cleanse(out, sizeof *out);
    }
    EVP_KDF_CTX_free(ctx);
    ERR_pop_to_mark();
    return st;
}

#define DERIVE(provider, id, out, key, ...)                                               \
    run((provider), (id), (out),                                                          \
        (const OSSL_PARAM[]){input(OSSL_KDF_PARAM_KEY, akma_key_bytes(key)), __VA_ARGS__, \
                             OSSL_PARAM_END})

/* A GCI or GLI enters a KDF as the NAI that it is (TS 33.501 A.7.0). */
static akma_bytes for_kdf(const akma_supi *supi)
{
    return supi->text[0] == 'g' ? akma_supi_bare(supi) : akma_text(supi->text);
}

akma_status akma_derive_k_akma(const akma_provider *provider, akma_key *k_akma,
                               const akma_key *k_ausf, const akma_supi *supi)
{
    return DERIVE(provider, K_AKMA, k_akma, k_ausf, input(AKMA_PARAM_SUPI, for_kdf(supi)));
}

akma_status akma_derive_a_tid(const akma_provider *provider, akma_key *a_tid,
                              const akma_key *k_ausf, const akma_supi *supi)
{
    return DERIVE(provider, A_TID, a_tid, k_ausf, input(AKMA_PARAM_SUPI, for_kdf(supi)));
}

akma_status akma_derive_k_af(const akma_provider *provider, akma_key *k_af, const akma_key *k_akma,
                             const akma_af_id *af_id)
{
    return DERIVE(provider, K_AF, k_af, k_akma, input(AKMA_PARAM_FQDN, akma_text(af_id->fqdn)),
                  input(AKMA_PARAM_UA_ID, AKMA_ARRAY(af_id->ua_id.bytes)));
}

akma_status akma_derive_pe_k_af(const akma_provider *provider, akma_key *out, const akma_key *k_sh,
                                const akma_key *k_af)
{
    return DERIVE(provider, PE_K_AF, out, k_sh, input(AKMA_PARAM_K_AF, akma_key_bytes(k_af)));
}

akma_status akma_derive_pe_t(const akma_provider *provider, akma_key *t, const akma_key *k_ue,
                             const char *user_id, const char *fqdn)
{
    return DERIVE(provider, PE_T, t, k_ue, input(AKMA_PARAM_USER, akma_text(user_id)),
                  input(AKMA_PARAM_FQDN, akma_text(fqdn)));
}

akma_status akma_derive_h_id(const akma_provider *provider, char h_id[AKMA_H_ID_SIZE],
                             const akma_key *k_mno, const akma_key *t, const akma_supi *supi,
                             const char *fqdn)
{
    akma_key hash;
    akma_status st = DERIVE(provider, PE_H_ID, &hash, k_mno, input(AKMA_PARAM_T, akma_key_bytes(t)),
                            input(AKMA_PARAM_SUPI, akma_text(supi->text)),
                            input(AKMA_PARAM_FQDN, akma_text(fqdn)));

    memset(h_id, 0, AKMA_H_ID_SIZE);
    if (st == AKMA_OK)
        akma_base64_encode(h_id, AKMA_BASE64URL, akma_key_bytes(&hash));
    return st;
}

akma_status akma_derive_k_afd(const akma_provider *provider, akma_key *k_afd, const akma_key *k_af,
                              const char *fqdn, const char *user, akma_bytes nonce)
{
    return DERIVE(provider, K_AFD, k_afd, k_af, input(AKMA_PARAM_FQDN, akma_text(fqdn)),
                  input(AKMA_PARAM_USER, akma_text(user)), input(AKMA_PARAM_NONCE, nonce));
}
