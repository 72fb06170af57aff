/* What a subscriber file may say of a subscriber, and the names under which it does. */
#ifndef AKMA_HOME_NETWORK_UDM_FIELD_H
#define AKMA_HOME_NETWORK_UDM_FIELD_H

#include "core/bytes.h"

typedef enum {
    AKMA_FIELD_SUPI,
    AKMA_FIELD_IMSI,
    AKMA_FIELD_UE_ID, /* counts only without those two */
    AKMA_FIELD_K,
    AKMA_FIELD_OPC,
    AKMA_FIELD_OP,
    AKMA_FIELD_OP_OR_OPC,
    AKMA_FIELD_TOPC,
    AKMA_FIELD_TOP,
    AKMA_FIELD_OP_TYPE,
    AKMA_FIELD_ALGORITHM,
    AKMA_FIELD_ITERATIONS,
    AKMA_FIELD_RES_LENGTH,
    AKMA_FIELD_AMF,
    AKMA_FIELD_SQN,
    AKMA_FIELD_DECIMAL_SQN,
    AKMA_FIELD_MSISDN,
    AKMA_FIELD_MNC,
    AKMA_FIELD_PLMN,
    AKMA_FIELD_HOW_MANY, /* this and the next make it a range */
    AKMA_FIELD_LAST_IMSI,
    AKMA_FIELD_COUNT,
    AKMA_FIELD_OTHER = AKMA_FIELD_COUNT
} akma_field;

/* The field that a column heading or a key names, in any letter case and punctuation. Of a path
 * such as "security.opc", the end counts. */
akma_field akma_field_named(akma_bytes name);
/* Whether it is one of our names, and so beats another program's for the same field. */
bool akma_field_is_own_name(akma_bytes name);

bool akma_field_is_identity(akma_field field);
bool akma_field_is_secret(akma_field field);

static inline bool akma_is_one_of(uint8_t c, const char *characters)
{
    return c != '\0' && strchr(characters, c) != NULL;
}

/* Tells a line that holds a key from one that only speaks of keys. */
size_t akma_longest_hex_run(akma_bytes text);

/* The length of the space that text starts with, the invisible ones of Unicode included; or 0. */
size_t akma_field_space_len(akma_bytes text);
/* text without such spaces around it. */
akma_bytes akma_field_trim(akma_bytes text);

#endif
