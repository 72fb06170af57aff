/* What `get` and `forward` share: a connection by the profile and mode that the options name. */
#ifndef AKMA_UE_CLIENT_GET_H
#define AKMA_UE_CLIENT_GET_H

#include "ue-client/module.h"

/* clang-format off */
#define AKMA_UE_GET_OPTIONS                                                                      \
    {"profile", 0, "1|2", .help = "1: certificate, then HTTP Digest; 2: TLS PSK (default)"},     \
    {"mode", 0, "MODE", .help = AKMA_MODE_NAMES " (default: mode in ue.yaml, or akma)"},         \
    AKMA_UE_USER_ID_OPTION,                                                                      \
    AKMA_UE_LINK_OPTIONS,                                                                        \
    {"tls12", .help = "use TLS 1.2 in place of 1.3"}
/* clang-format on */

/* From those options, and the URL that is the first operand. */
AKMA_MUST_CHECK akma_status akma_ue_get_settings(akma_requester_settings *settings,
                                                 const akma_device *device, const akma_args *args,
                                                 akma_error *err);

/* AKMA_E_USAGE for a call that the profile cannot carry. */
AKMA_MUST_CHECK akma_status akma_ue_check_call(const akma_requester_settings *settings,
                                               const akma_call *call, akma_error *err);

AKMA_MUST_CHECK akma_status akma_ue_connect(akma_requester **requester, const akma_device *device,
                                            const akma_requester_settings *settings,
                                            const akma_args *args, akma_error *err);

#endif
