/* What a feature adds to akma-ue: a folder of its own, and one line in modules.c. */
#ifndef AKMA_UE_CLIENT_MODULE_H
#define AKMA_UE_CLIENT_MODULE_H

#include "keys/ue/attach.h"
#include "support/cli.h"
#include "tls-profiles/device/requester.h"

/* A value of `get --mode` that authenticates in its own way. */
typedef struct {
    akma_mode mode;
    /* Opens a requester from settings, which it may change, on which requests are then
     * authenticated.
     */
    akma_status (*open)(akma_requester **requester, const akma_device *device,
                        akma_requester_settings *settings, const akma_args *args, akma_error *err);
} akma_ue_get_mode;

/* Any member may be zero. */
typedef struct {
    akma_cli cli;
    const char *section; /* its top-level key in ue.yaml; read it from akma_ue_config */
    const akma_attach_method *method;
    const akma_ue_get_mode *get_mode;
} akma_ue_module;

#define AKMA_UE_MAX_MODULES 32

/* Ends in NULL. */
extern const akma_ue_module *const akma_ue_modules[];

/* clang-format off */
/* The options that akma_ue_open reads, and those that akma_ue_requester_settings reads. */
#define AKMA_UE_OPTIONS                                                                     \
    {"config", 'c', "FILE", "the device's ue.yaml", true, false},                           \
    {"verbose", 'v', NULL, "narrate each step on stderr, with its time", false, false}
#define AKMA_UE_LINK_OPTIONS                                                                \
    {"tls", 0, "LIBRARY", "openssl (default) or wolfssl", false, false},                    \
    AKMA_UE_CONNECT_OPTIONS
#define AKMA_UE_CONNECT_OPTIONS                                                             \
    {"connect", 0, "HOST:PORT", "connect here in place of the URL's host", false, false},   \
    {"timeout", 0, "SECONDS", "give up after this long a silence (default 30)", false, false}
#define AKMA_UE_USER_ID_OPTION                                                              \
    {"user-id", 0, "TEXT", "selects the pseudonym or account (default: user_id in ue.yaml)", \
     false, false}
/* clang-format on */

/* Loads the device for a command, with every module's attach method. Close it even on failure. */
AKMA_MUST_CHECK akma_status akma_ue_open(akma_device *device, const akma_args *args,
                                         akma_error *err);
void akma_ue_close(akma_device *device);

/* The value of --mode, or else of `mode` in ue.yaml. */
AKMA_MUST_CHECK akma_status akma_ue_mode(akma_mode *mode, const akma_device *device,
                                         const akma_args *args, akma_error *err);

/* Replaces settings with url and those of the options above that were given, leaving kind and mode
 * for the caller. A bad value is AKMA_E_USAGE. */
AKMA_MUST_CHECK akma_status akma_ue_requester_settings(akma_requester_settings *settings,
                                                       const akma_args *args, const char *url,
                                                       akma_error *err);

/* Sends call, or with NULL a GET of the URL, and copies the reply's body to stdout as it arrives.
 * A status of 400 or more is then a failure. */
AKMA_MUST_CHECK akma_status akma_ue_print(akma_requester *requester, const akma_call *call,
                                          akma_error *err);

#endif
