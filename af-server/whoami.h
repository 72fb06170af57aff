/* GET /whoami: tells a client who the service takes it for. */
#ifndef AKMA_AF_SERVER_WHOAMI_H
#define AKMA_AF_SERVER_WHOAMI_H

#include "af-server/module.h"

extern const akma_site_module akma_whoami_module;

#endif
