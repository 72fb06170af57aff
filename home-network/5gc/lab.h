/* `akma-hn init --nrf URL --core-listen ADDR:PORT` */
#ifndef AKMA_HOME_NETWORK_5GC_LAB_H
#define AKMA_HOME_NETWORK_5GC_LAB_H

#include "home-network/lab/lab.h"

extern const akma_option akma_5gc_init_options[];

/* Writes the section `core`, and for a core with TLS a certificate. */
AKMA_MUST_CHECK akma_status akma_5gc_write_lab(akma_lab *lab, akma_error *err);

#endif
