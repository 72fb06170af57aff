#include "tls-profiles/dropin/roles.h"

#include <fnmatch.h>
#include <openssl/err.h>
#include <openssl/pem.h>
#include <stdlib.h>
#include <strings.h>
#include <unistd.h>

#include "support/file.h"
#include "support/net/connect.h"
#include "support/net/expiry.h"
#include "tls-profiles/profile2/hello.h"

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
    /* A stand-in's issuer can copy the limits of one CA, but not those of the CAs above it. */
    else if (X509_self_signed(role->subscribers_ca, 0) != 1)
        akma_error_set(&role->broken, AKMA_E_CONFIG,
                       "%s is not self-signed; use the subscribers-ca.pem of akma-hn init", path);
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

/* These programs ask for certificates before a key is looked up, or when SNI picks a context, so a
 * listener of theirs that seems open is open; and they skip no check on a resumed session. It is
 * the file that counts, not argv[0]. */
static bool is_known_host(void)
{
    static const char *const names[] = {"nginx",  "nginx-debug",  "haproxy", "mosquitto",
                                        "python", "python[0-9]*", "openssl"};
    char path[PATH_MAX] = "";
    const char *name =
        readlink("/proc/self/exe", path, sizeof path - 1) > 0 ? strrchr(path, '/') : NULL;

    for (size_t i = 0; name != NULL && i < AKMA_COUNT(names); i++)
        if (fnmatch(names[i], name + 1, 0) == 0)
            return true;
    return false;
}

static void warn_of_expiry(const char *path)
{
    if (path != NULL)
        akma_expiry_log(path, akma_pem_expiry(path, false));
}

static akma_status load_af(akma_role *role, const akma_crypto *crypto, const char *path)
{
    akma_config *root;
    akma_status status = akma_config_load(&root, path, &role->broken);

    if (status != AKMA_OK)
        return status;
    role->open_listeners = akma_config_bool(root, "open_listeners", false, &role->broken);
    status = check_spelling(root, &role->broken);
    if (status == AKMA_OK)
        status = akma_af_new(&role->af, crypto, root, &role->broken);
    akma_config_free(root);
    if (status != AKMA_OK)
        return status;
    const akma_af_settings *settings = akma_af_settings_of(role->af);
    warn_of_expiry(settings->cert);
    warn_of_expiry(settings->subscribers_ca);
    return settings->subscribers_ca != NULL
               ? read_subscribers_ca(role, crypto, settings->subscribers_ca)
               : AKMA_OK;
}

static akma_status load(akma_role *role, akma_role_kind kind, const char *path)
{
    const akma_provider *provider = akma_provider_get(&role->broken);
    akma_status status;

    if (provider == NULL)
        return role->broken.status;
    status = kind == AKMA_ROLE_UE ? akma_ue_load(&role->ue, path, &role->broken)
                                  : load_af(role, akma_provider_crypto(provider), path);
    if (status != AKMA_OK)
        return status;
    role->stand_ins = akma_stand_ins_new(akma_provider_crypto(provider), kind == AKMA_ROLE_UE,
                                         role->subscribers_ca);
    return role->stand_ins != NULL ? AKMA_OK : AKMA_FAIL_PLAIN(&role->broken, AKMA_E_CRYPTO);
}

akma_role *akma_role_load(akma_role_kind kind, const char *path)
{
    akma_role *role = calloc(1, sizeof *role);

    akma_resolve_on_threads(false);
    if (role != NULL) {
        role->host_is_known = is_known_host();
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

bool akma_role_requires_akma(const akma_role *role)
{
    return role != NULL &&
           (role->broken.status != AKMA_OK || akma_af_settings_of(role->af)->require_akma);
}

/* nginx lets a request's Host differ from SNI only where no client certificate is asked for, and
 * lets it name any server if there is no SNI. */
bool akma_role_is_named(const akma_role *role, const akma_bytes *server_name)
{
    char name[AKMA_FQDN_SIZE];
    akma_bytes sent;

    if (server_name == NULL)
        return role->chosen;
    return akma_hello_server_name(*server_name, &sent) && akma_fqdn_parse(name, sent) == AKMA_OK &&
           strcmp(name, akma_af_settings_of(role->af)->fqdn) == 0;
}
