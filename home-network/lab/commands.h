/* The commands that write a party's files: `init`, and later `af`, `ue` and `cert`. */
#ifndef AKMA_HOME_NETWORK_LAB_COMMANDS_H
#define AKMA_HOME_NETWORK_LAB_COMMANDS_H

#include "support/cli.h"

extern const akma_cli akma_init_cli, akma_af_cli, akma_ue_cli, akma_cert_cli;

#endif
