/* The commands `serve` and `store`. */
#ifndef AKMA_HOME_NETWORK_SERVE_H
#define AKMA_HOME_NETWORK_SERVE_H

#include "support/cli.h"

extern const akma_cli akma_serve_cli;

#endif
