/* Starts the drop-in, when the provider asks for it. */
#include <akma/tls.h>
#include <dlfcn.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/dropin.h"
#include "support/log.h"
#include "tls-profiles/dropin/hooks.h"

AKMA_API akma_dropin_starter akma_dropin_start;

/* No lock: loading a file needs OpenSSL's own locks, which another caller may be holding. */
static akma_status start_role(akma_role_kind kind, const char *path, akma_error *err)
{
    static _Atomic(char *) started[AKMA_ROLE_COUNT];
    char *mine = strdup(path), *first = NULL;
    akma_role *role = mine != NULL ? akma_role_load(kind, path) : NULL;
    akma_status status = AKMA_OK;

    if (role != NULL && role->broken.status == AKMA_E_NOT_FOUND && access(path, F_OK) != 0)
        akma_error_set(&role->broken, AKMA_E_NOT_FOUND,
                       "%s; correct %s in openssl.cnf, where a relative path starts at the "
                       "folder of OPENSSL_CONF",
                       role->broken.text, kind == AKMA_ROLE_UE ? "ue_config" : "af_config");
    if (role == NULL) {
        status = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    } else if (atomic_compare_exchange_strong(&started[kind], &first, mine)) {
        /* Even if it is broken: OpenSSL may ignore our failure, and the host would then run without
         * the checks that it was configured to have. */
        if (!akma_role_give_all(kind, role))
            return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
        *err = role->broken;
        return err->status;
    } else if (strcmp(first, path) != 0) {
        status =
            AKMA_FAIL(err, AKMA_E_CONFIG, "this process already uses %s, so not %s", first, path);
    }
    akma_role_free(role);
    free(mine);
    return status;
}

/* Only a warning, since the program may have a second copy that we do reach, as Python has when a
 * package brings its own. */
static void check_reach(const void *core)
{
    Dl_info theirs, ours;

    if (dladdr(core, &theirs) != 0 && dladdr(OpenSSL_version(OPENSSL_VERSION), &ours) != 0 &&
        theirs.dli_fbase != ours.dli_fbase)
        akma_log(AKMA_LOG_WARN, "%s has a private copy of OpenSSL, whose connections get no AKMA",
                 theirs.dli_fname);
}

akma_status akma_dropin_start(const char *ue_config, const char *af_config, const void *core,
                              akma_error *err)
{
    const char *paths[AKMA_ROLE_COUNT] = {[AKMA_ROLE_AF] = af_config, [AKMA_ROLE_UE] = ue_config};
    akma_status status = AKMA_OK;

    akma_log_init("akma", AKMA_LOG_WARN);
    check_reach(core);
    for (akma_role_kind kind = 0; kind < AKMA_ROLE_COUNT; kind++) {
        akma_error why = {0};

        if (paths[kind] == NULL || start_role(kind, paths[kind], &why) == AKMA_OK)
            continue;
        akma_log(AKMA_LOG_ERROR, "%s", why.text);
        *err = why;
        status = why.status;
    }
    return status;
}
