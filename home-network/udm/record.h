/* One subscriber, from the text that a file gives for each field. */
#ifndef AKMA_HOME_NETWORK_UDM_RECORD_H
#define AKMA_HOME_NETWORK_UDM_RECORD_H

#include "home-network/udm/udm.h"

#define AKMA_SUBSCRIBERS_MAX 10000000
#define AKMA_DEFAULT_AMF 0x8000

typedef enum {
    AKMA_FIELD_SUPI,
    AKMA_FIELD_IMSI,
    AKMA_FIELD_K,
    AKMA_FIELD_OPC,
    AKMA_FIELD_OP,
    AKMA_FIELD_OP_TYPE,
    AKMA_FIELD_TOPC,
    AKMA_FIELD_TOP,
    AKMA_FIELD_ALGORITHM,
    AKMA_FIELD_ITERATIONS,
    AKMA_FIELD_RES_LENGTH,
    AKMA_FIELD_AMF,
    AKMA_FIELD_SQN,
    AKMA_FIELD_MSISDN,
    AKMA_FIELD_MNC,
    AKMA_FIELD_COUNT,
    AKMA_FIELD_OTHER = AKMA_FIELD_COUNT
} akma_field;

/* The field that a column heading or a YAML key names, in any letter case and punctuation. */
akma_field akma_field_named(akma_bytes name);

/* The length of the space that text starts with, the invisible ones of Unicode included; or 0. */
size_t akma_field_space_len(akma_bytes text);
/* text without such spaces around it. */
akma_bytes akma_field_trim(akma_bytes text);

typedef struct {
    akma_subscriber subscriber;
    bool has_amf;
    akma_plmn plmn; /* for its SIM: the home network's, unless the IMSI starts otherwise */
    uint64_t line;
} akma_record;

typedef akma_status akma_record_fn(const akma_record *record, void *arg, akma_error *err);

/* Where a file's rows go. */
typedef struct {
    const akma_crypto *crypto;
    akma_plmn plmn;
    akma_record_fn *take;
    void *arg;
    uint64_t count;
} akma_record_sink;

/* Checks one row's fields, of which absent ones are empty, and passes the subscriber on. Where the
 * fields have lines of their own, field_lines gives them; else it is NULL. */
AKMA_MUST_CHECK akma_status akma_record_put(akma_record_sink *sink,
                                            const akma_bytes fields[AKMA_FIELD_COUNT],
                                            uint64_t line, const uint64_t *field_lines,
                                            akma_error *err);

#endif
