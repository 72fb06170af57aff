/* One input of a KDF: checked, and stored in the form that is hashed. */
#ifndef AKMA_PROVIDER_KDF_INPUT_H
#define AKMA_PROVIDER_KDF_INPUT_H

#include "provider/provider.h"

typedef enum {
    AKMA_INPUT_OCTETS,
    AKMA_INPUT_CODE, /* a few public octets, which may also come as hex text */
    AKMA_INPUT_SUPI,
    AKMA_INPUT_FQDN
} akma_input_kind;

typedef struct {
    const char *name;
    akma_input_kind kind;
    size_t min_len, max_len; /* for the first two kinds */
} akma_input_rule;

/* Replaces value with param, which may be text or octets. Raises the reason if it breaks rule. */
int akma_input_set(const akma_prov *prov, akma_buf *value, const akma_input_rule *rule,
                   const OSSL_PARAM *param);

#endif
