#include "ue-client/module.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

#include "keys/ue/exchange.h"
#include "support/clock.h"
#include "ue-client/card/card.h"

#define OWN_KEYS                                                                           \
    "sim", "state", "agent", "home_network", "ca", "afs", "default_af", "mode", "user_id", \
        "allow_fallback", "pe_akma", "a_kid", "digest"

static akma_status check_keys(const akma_config *root, akma_error *err)
{
    const char *keys[sizeof((const char *[]){OWN_KEYS}) / sizeof(char *) + AKMA_UE_MAX_MODULES] = {
        OWN_KEYS};
    size_t count = 0;

    while (keys[count] != NULL)
        count++;
    for (const akma_ue_module *const *module = akma_ue_modules; *module != NULL; module++)
        if ((*module)->section != NULL)
            keys[count++] = (*module)->section;
    akma_config_only(root, "", keys, err);
    akma_config_only(root, "home_network", AKMA_NAMES("url", "ca", "method", "timeout_ms"), err);
    akma_config_only(root, "a_kid", AKMA_NAMES("label", "encoding"), err);
    akma_config_only(root, "digest", AKMA_NAMES("md5"), err);
    return err->status;
}

akma_status akma_ue_open(akma_device *device, const akma_args *args, akma_error *err)
{
    const akma_attach_method **methods = calloc(AKMA_UE_MAX_MODULES, sizeof(void *));

    *device = (akma_device){.methods = methods,
                            .cards = &akma_cards,
                            .verbose = akma_arg(args, "verbose") != NULL,
                            .started_us = akma_uptime_us()};
    if (methods == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    for (const akma_ue_module *const *module = akma_ue_modules; *module != NULL; module++)
        if ((*module)->method != NULL)
            *methods++ = (*module)->method;

    akma_status st = akma_ue_load(&device->ue, akma_arg(args, "config"), err);
    return st == AKMA_OK ? check_keys(akma_ue_config(device->ue), err) : st;
}

void akma_ue_close(akma_device *device)
{
    akma_ue_free(device->ue);
    free((void *)device->methods);
    *device = (akma_device){0};
}

akma_status akma_ue_mode(akma_mode *mode, const akma_device *device, const akma_args *args,
                         akma_error *err)
{
    const char *name = akma_arg(args, "mode");

    *mode = akma_ue_settings_of(device->ue)->mode;
    if (name != NULL && !akma_mode_parse(mode, name))
        return AKMA_FAIL(err, AKMA_E_USAGE, "--mode takes " AKMA_MODE_NAMES ", not '%.60s'", name);
    /* Whoever names a pseudonym does not expect to show a SUPI. */
    if (akma_arg(args, "user-id") != NULL && *mode != AKMA_MODE_PE && *mode != AKMA_MODE_E2E)
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "--user-id selects a pseudonym, so it needs --mode pe or e2e");
    return AKMA_OK;
}

akma_status akma_ue_requester_settings(akma_requester_settings *settings, const akma_args *args,
                                       const char *url, akma_error *err)
{
    static const char *const libraries[] = {AKMA_TLS_LIBRARIES, NULL};
    const char *connect = akma_arg(args, "connect");

    *settings = (akma_requester_settings){
        .library = libraries[akma_arg_choice(args, "tls", 0, libraries, err)],
        .timeout_ms = 1000 * (int)akma_arg_uint(args, "timeout", 30, 1, 86400, err),
        .user_id = akma_arg(args, "user-id")};
    if (err->status != AKMA_OK)
        return err->status;
    if (akma_url_parse(&settings->url, url, err) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "%s", err->text);
    if (connect != NULL && akma_address_parse(&settings->connect, connect, err) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--connect: %s", err->text);
    return AKMA_OK;
}

akma_status akma_ue_print(akma_requester *requester, const akma_call *call, akma_error *err)
{
    akma_response response = {0};
    akma_bytes part;
    akma_status st =
        akma_requester_send(requester, call != NULL ? call : &(akma_call){0}, &response, err);

    while (st == AKMA_OK && (st = akma_requester_read(requester, &part, err)) == AKMA_OK &&
           part.len > 0)
        if (fwrite(part.data, 1, part.len, stdout) != part.len || fflush(stdout) != 0)
            st = AKMA_FAIL(err, AKMA_E_IO, "cannot write the output: %s", strerror(errno));
    if (st == AKMA_OK && response.status >= 400)
        st = akma_http_refusal(&response, "the service", err);
    akma_response_free(&response);
    return st;
}
