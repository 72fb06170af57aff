#include "ue-client/agent/apps.h"

#include <pwd.h>
#include <stdlib.h>
#include <unistd.h>

#include "core/codec.h"

static uid_t read_user(const akma_config *app, akma_error *err)
{
    const char *name = akma_config_text(app, "user", AKMA_REQUIRED, err);
    const struct passwd *entry = getpwnam(name);
    uint64_t number = 0;

    if (entry == NULL && !akma_decimal_decode(&number, akma_text(name), INT32_MAX))
        akma_config_refuse(app, "user", err, "there is no user '%.60s'", name);
    return entry != NULL ? entry->pw_uid : (uid_t)number;
}

static void read_app(akma_apps *apps, const akma_config *app, akma_error *err)
{
    const akma_config *afs = akma_config_find(app, "afs");
    size_t count = akma_config_count(afs);
    struct akma_grant *grants = reallocarray(apps->grants, apps->count + count + 1, sizeof *grants);

    akma_config_only(app, "", AKMA_NAMES("user", "afs"), err);
    if (grants == NULL) {
        (void)AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
        return;
    }
    apps->grants = grants;
    grants += apps->count;
    apps->count += count + 1;
    grants[count] = (struct akma_grant){.user = read_user(app, err)};
    for (size_t i = 0; i < count; i++) {
        const akma_config *name = akma_config_item(afs, i);

        grants[i].user = grants[count].user;
        if (akma_fqdn_parse(grants[i].fqdn, akma_text(akma_config_text(name, "", "", err))) !=
            AKMA_OK)
            akma_config_refuse(name, "", err,
                               "expected a host name, with no scheme, port or wildcard");
    }
}

akma_status akma_apps_read(akma_apps *apps, const akma_config *root, akma_error *err)
{
    const akma_config *list = akma_config_find(root, "apps");

    for (size_t i = 0; err->status == AKMA_OK && i < akma_config_count(list); i++)
        read_app(apps, akma_config_item(list, i), err);
    return err->status;
}

bool akma_apps_allow(const akma_apps *apps, uid_t user, const char *fqdn)
{
    for (size_t i = 0; i < apps->count; i++)
        if (apps->grants[i].user == user &&
            (fqdn == NULL || strcmp(apps->grants[i].fqdn, fqdn) == 0))
            return true;
    return user == geteuid();
}
