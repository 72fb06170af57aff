/* The commands `serve`, which puts the service together from af.yaml and its modules and runs it,
 * and `store`. */
#ifndef AKMA_AF_SERVER_SERVE_H
#define AKMA_AF_SERVER_SERVE_H

#include "support/cli.h"

extern const akma_cli akma_site_serve_cli;

#endif
