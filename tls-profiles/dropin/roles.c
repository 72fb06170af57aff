#include "tls-profiles/dropin/roles.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <strings.h>

#include "support/file.h"
#include "support/log.h"
#include "support/net/connect.h"
#include "support/net/tls.h"
#include "tls-profiles/openssl/session.h"

/* OpenSSL's hooks carry no argument and cannot be taken back, so this state is the process's. */
static int chosen_index[AKMA_ROLE_COUNT];
static struct dropin {
    akma_role_kind kind;
    akma_role *role;
    _Atomic int index; /* plus one, so that it is 0 until the drop-in starts */
    _Atomic size_t contexts;
} dropins[AKMA_ROLE_COUNT];

static akma_status read_subscribers_ca(akma_role *role, const akma_crypto *crypto, const char *path)
{
    akma_buf pem = {0};
    BIO *in;

    if (akma_file_read(&pem, path, AKMA_CONFIG_MAX_LEN, &role->broken) != AKMA_OK)
        return role->broken.status;
    in = BIO_new_mem_buf(akma_buf_text(&pem), (int)pem.len);
    role->subscribers_ca = X509_new_ex(crypto->libctx, crypto->propq);
    if (in == NULL || role->subscribers_ca == NULL ||
        PEM_read_bio_X509(in, &role->subscribers_ca, NULL, NULL) == NULL)
        akma_error_set(&role->broken, AKMA_E_CONFIG, "%s is not a PEM certificate", path);
    BIO_free(in);
    akma_buf_free(&pem);
    return role->broken.status;
}

/* The file also holds settings of akma-af that are unknown here, so not every misspelling can be
 * refused. This one would leave a server open. */
static akma_status check_spelling(const akma_config *root, akma_error *err)
{
    const char *key;

    for (size_t i = 0; akma_config_entry(root, i, &key) != NULL; i++)
        if (strncasecmp(key, "req", 3) == 0 && strcmp(key, "require_akma") != 0)
            akma_config_refuse(root, key, err, "unknown setting; expected require_akma");
    return err->status;
}

static akma_status load_af(akma_role *role, const akma_crypto *crypto, const char *path)
{
    akma_config *root;
    akma_status status = akma_config_load(&root, path, &role->broken);
    const char *ca;

    if (status != AKMA_OK)
        return status;
    status = check_spelling(root, &role->broken);
    if (status == AKMA_OK)
        status = akma_af_new(&role->af, crypto, root, &role->broken);
    akma_config_free(root);
    if (status != AKMA_OK)
        return status;
    ca = akma_af_settings_of(role->af)->subscribers_ca;
    return ca != NULL ? read_subscribers_ca(role, crypto, ca) : AKMA_OK;
}

static akma_status load(akma_role *role, akma_role_kind kind, const char *path)
{
    const akma_provider *provider = akma_provider_get(&role->broken);

    if (provider == NULL)
        return role->broken.status;
    role->stand_ins = akma_stand_ins_new(akma_provider_crypto(provider), kind == AKMA_ROLE_UE);
    if (role->stand_ins == NULL)
        return AKMA_FAIL_PLAIN(&role->broken, AKMA_E_CRYPTO);
    if (kind == AKMA_ROLE_UE)
        return akma_ue_load(&role->ue, path, &role->broken);
    return load_af(role, akma_provider_crypto(provider), path);
}

akma_role *akma_role_load(akma_role_kind kind, const char *path)
{
    akma_role *role = calloc(1, sizeof *role);

    akma_resolve_without_threads();
    if (role != NULL) {
        ERR_set_mark();
        role->broken.status = load(role, kind, path);
        ERR_pop_to_mark();
    }
    return role;
}

void akma_role_free(akma_role *role)
{
    if (role == NULL)
        return;
    akma_stand_ins_free(role->stand_ins);
    akma_ue_free(role->ue);
    akma_af_free(role->af);
    X509_free(role->subscribers_ca);
    free(role);
}

static void free_chosen(void *ctx, void *role, CRYPTO_EX_DATA *data, int index, long argl,
                        void *argp)
{
    (void)ctx, (void)data, (void)index, (void)argl, (void)argp;
    akma_role_free(role);
}

static void make_indexes(void)
{
    for (size_t kind = 0; kind < AKMA_ROLE_COUNT; kind++)
        chosen_index[kind] = SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, free_chosen);
}

static int index_of(akma_role_kind kind)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;

    pthread_once(&once, make_indexes);
    return chosen_index[kind];
}

const akma_role *akma_role_of(SSL_CTX *ctx, akma_role_kind kind)
{
    const akma_role *role = index_of(kind) >= 0 ? SSL_CTX_get_ex_data(ctx, index_of(kind)) : NULL;
    int dropin_index = dropins[kind].index - 1;

    if (role == NULL && dropin_index >= 0 && !akma_tls_is_own(ctx))
        role = SSL_CTX_get_ex_data(ctx, dropin_index);
    return role;
}

static bool hook(SSL_CTX *ctx, akma_role_kind kind, const akma_role *role)
{
    bool hooked = kind == AKMA_ROLE_AF ? akma_hook_server(ctx, role) : akma_hook_client(ctx);

    return hooked && akma_prefer_sha256(ctx);
}

bool akma_role_give(SSL_CTX *ctx, akma_role_kind kind, akma_role *role)
{
    role->chosen = true;
    return index_of(kind) >= 0 && hook(ctx, kind, role) &&
           SSL_CTX_set_ex_data(ctx, index_of(kind), role);
}

/* libssl calls this inside every SSL_CTX_new, which it cannot fail. */
static void on_new_context(void *ctx, void *unused, CRYPTO_EX_DATA *data, int index, long argl,
                           void *argp)
{
    struct dropin *dropin = argp;

    (void)unused, (void)argl;
    if (CRYPTO_set_ex_data(data, index, dropin->role)) {
        dropin->contexts++;
        if (hook(ctx, dropin->kind, dropin->role))
            return;
    }
    akma_log(AKMA_LOG_ERROR, "cannot add AKMA to a TLS context, which will refuse every peer");
    SSL_CTX_set_options(ctx, SSL_OP_NO_SSL_MASK);
}

static void on_free_context(void *ctx, void *role, CRYPTO_EX_DATA *data, int index, long argl,
                            void *argp)
{
    (void)ctx, (void)data, (void)index, (void)argl;
    if (role != NULL)
        ((struct dropin *)argp)->contexts--;
}

bool akma_role_give_all(akma_role_kind kind, akma_role *role)
{
    struct dropin *dropin = &dropins[kind];

    dropin->kind = kind;
    dropin->role = role;
    dropin->index = 1 + SSL_CTX_get_ex_new_index(0, dropin, on_new_context, NULL, on_free_context);
    return dropin->index > 0;
}

size_t akma_role_contexts(akma_role_kind kind)
{
    return dropins[kind].contexts;
}
