/* The operator's PE-AKMA keys. They live in the store, so that one command rotates them for every
 * instance while it runs. */
#ifndef AKMA_HOME_NETWORK_PE_KEYS_H
#define AKMA_HOME_NETWORK_PE_KEYS_H

#include "home-network/hn.h"
#include "keys/pe.h"

extern const akma_schema akma_pe_keys_schema;

/* AKMA_E_EXISTS if its id is taken. */
AKMA_MUST_CHECK akma_status akma_pe_keys_add(const akma_hn *hn, const akma_pe_key *key,
                                             akma_error *err);
/* AKMA_E_NOT_FOUND. */
AKMA_MUST_CHECK akma_status akma_pe_keys_remove(const akma_hn *hn, uint8_t id, akma_error *err);

/* Every key, oldest first. Start it as {0}. */
typedef struct {
    akma_buf stored; /* as they were read, to notice a change */
    akma_pe_key *keys[UINT8_MAX + 1];
    size_t count;
} akma_pe_keys;

AKMA_MUST_CHECK akma_status akma_pe_keys_read(const akma_hn *hn, akma_pe_keys *keys,
                                              akma_error *err);
/* Turns what was read into keys. One that this OpenSSL cannot use is logged and left out. */
AKMA_MUST_CHECK akma_status akma_pe_keys_open(const akma_hn *hn, akma_pe_keys *keys,
                                              akma_error *err);
void akma_pe_keys_free(akma_pe_keys *keys);

/* Appends the section of ue.yaml that makes a device use key. */
void akma_put_pe_section(akma_buf *yaml, const akma_pe_key *key);

/* The command `pe-keys`. */
extern const akma_command akma_pe_commands[];

#endif
