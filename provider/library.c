#include "provider/library.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include <openssl/conf.h>
#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/provider.h>

#include "core/dropin.h"

#define LIBRARY "libakma-tls.so.0"

static bool path_beside(char out[PATH_MAX], const char *file, const char *name)
{
    char real[PATH_MAX];

    if (file == NULL || realpath(file, real) == NULL)
        return false;
    *strrchr(real, '/') = '\0';
    return snprintf(out, PATH_MAX, "%s/%s", real, name) < PATH_MAX;
}

void *akma_prov_library_symbol(const akma_prov *prov, const char *name)
{
    /* Kept, since a worker that has dropped root may be unable to find the file again. */
    static _Atomic(void *) library;
    char path[PATH_MAX];
    Dl_info self;

    if (library == NULL) {
        /* Not by the search path, where the library might be of another release. */
        if (dladdr(LIBRARY, &self) == 0 || !path_beside(path, self.dli_fname, "../" LIBRARY)) {
            (void)AKMA_RAISE(prov, AKMA_E_IO, "cannot tell where akma.so is installed");
            return NULL;
        }
        library = dlopen(path, RTLD_NOW | RTLD_LOCAL);
    }
    void *symbol = library != NULL ? dlsym(library, name) : NULL;
    if (symbol == NULL)
        (void)AKMA_RAISE(prov, AKMA_E_IO, "%s; install akma again", dlerror());
    return symbol;
}

/* As in every configuration file of ours, a relative path starts at the file's own folder. */
static const char *config_path(char room[PATH_MAX], const akma_prov *prov, const char *setting,
                               const char *variable)
{
    const char *path = akma_prov_setting(prov, setting);

    if (path == NULL) {
        path = secure_getenv(variable);
    } else if (path[0] != '/' && path[0] != '\0') {
        char *config = CONF_get1_default_config_file();

        if (path_beside(room, config, path))
            path = room;
        OPENSSL_free(config);
    }
    return path != NULL && path[0] != '\0' ? path : NULL;
}

static bool make_absolute(char out[PATH_MAX], const char *path)
{
    char folder[PATH_MAX] = "";

    return (path[0] == '/' || getcwd(folder, sizeof folder) != NULL) &&
           snprintf(out, PATH_MAX, "%s%s%s", folder, path[0] == '/' ? "" : "/", path) < PATH_MAX;
}

static int note_provider(OSSL_PROVIDER *provider, void *found)
{
    (void)provider;
    *(bool *)found = true;
    return 1;
}

/* `-provider akma` ends the implicit loading of default, which leaves TLS with no cipher. So load
 * it, unless the host has chosen already, or a configuration file is naming the providers. */
static void keep_implicit_default(const akma_prov *prov)
{
    /* Never unloaded: OpenSSL may tear us down after its own locks are gone. */
    static _Atomic(OSSL_PROVIDER *) kept;
    bool found = false;

    if (kept == NULL && akma_prov_setting(prov, "activate") == NULL &&
        OSSL_PROVIDER_do_all(NULL, note_provider, &found) && !found)
        kept = OSSL_PROVIDER_load(NULL, "default");
}

int akma_prov_start_dropin(akma_prov *prov)
{
    char ue_room[PATH_MAX], af_room[PATH_MAX];
    const char *name = akma_prov_setting(prov, OSSL_PROV_PARAM_CORE_PROV_NAME);
    const char *ue = config_path(ue_room, prov, "ue_config", "AKMA_UE_CONFIG");
    const char *af = config_path(af_room, prov, "af_config", "AKMA_AF_CONFIG");
    akma_dropin_starter *start;
    akma_error err = {0};

    if ((ue == NULL && af == NULL) || (name != NULL && strcmp(name, AKMA_PRIVATE_PROVIDER) == 0))
        return 1;
    /* A 2POS key reads it at each signature, when the host may be in another folder. */
    if (ue != NULL && !make_absolute(prov->ue_config, ue))
        return AKMA_RAISE(prov, AKMA_E_CONFIG, "cannot make %.200s an absolute path", ue);
    keep_implicit_default(prov);
    *(void **)&start = akma_prov_library_symbol(prov, AKMA_DROPIN_STARTER);
    if (start == NULL)
        return 0;
    return start(ue, af, *(void **)&prov->core_get_params, &err) == AKMA_OK
               ? 1
               : AKMA_RAISE(prov, err.status, "%s", err.text);
}
