/* What a USIM's files and responses hold (TS 31.102, TS 102 221). No I/O. Each returns false for
 * anything malformed. */
#ifndef AKMA_UE_CLIENT_CARD_FILES_H
#define AKMA_UE_CLIENT_CARD_FILES_H

#include "core/aka.h"
#include "core/suci.h"

#define AKMA_USIM_AID_PREFIX "\xa0\x00\x00\x00\x87\x10\x02"
#define AKMA_AID_MAX 16

typedef struct {
    uint8_t bytes[AKMA_AID_MAX];
    size_t len;
} akma_aid;

/* From the response to SELECT. What it does not tell is 0. */
typedef struct {
    size_t size, record_len;
    uint8_t pin; /* the key reference of the application's PIN, if that is enabled */
} akma_fcp;

akma_fcp akma_fcp_read(akma_bytes response);

/* Whether a record of EF_DIR is a USIM's. */
AKMA_MUST_CHECK bool akma_ef_dir_read(akma_aid *aid, akma_bytes record);

AKMA_MUST_CHECK bool akma_ef_imsi_read(akma_supi *supi, akma_bytes file);

/* The length of the MNC, or 0. */
size_t akma_ef_ad_read(akma_bytes file);

bool akma_ef_ust_has(akma_bytes file, unsigned service);

/* Leaves rid as it is if the file is empty. */
AKMA_MUST_CHECK bool akma_ef_routing_read(char rid[AKMA_RID_SIZE], akma_bytes file);

/* Sets the best scheme that we have, with its key. Leaves params as it is if the file lists none.
 */
AKMA_MUST_CHECK bool akma_ef_suci_calc_read(akma_suci_params *params, akma_bytes file);

/* False too for a file that holds no key. */
AKMA_MUST_CHECK bool akma_ef_auth_keys_read(akma_key *k_ausf, akma_bytes file);

/* The response to GET IDENTITY. */
AKMA_MUST_CHECK bool akma_identity_read(akma_suci *suci, akma_bytes response);

/* The response to AUTHENTICATE. It sets res, ck and ik, or else auts and *is_stale. */
AKMA_MUST_CHECK bool akma_authentication_read(akma_aka_vector *vector, uint8_t auts[AKMA_AUTS_LEN],
                                              bool *is_stale, akma_bytes response);

#endif
