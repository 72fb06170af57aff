/* One subscriber, from the text that a file gives for each field. */
#ifndef AKMA_HOME_NETWORK_UDM_RECORD_H
#define AKMA_HOME_NETWORK_UDM_RECORD_H

#include "home-network/udm/field.h"
#include "home-network/udm/udm.h"

#define AKMA_SUBSCRIBERS_MAX 10000000
#define AKMA_DEFAULT_AMF 0x8000

typedef struct {
    akma_subscriber subscriber;
    bool has_amf;
    akma_plmn plmn; /* for its SIM; empty if nothing tells the length of its MNC */
    uint64_t line;
} akma_record;

/* Sets plmn: to home, unless the IMSI starts otherwise. mnc_len is 0 where nobody has stated it. */
void akma_record_find_plmn(akma_record *record, const akma_plmn *home, size_t mnc_len);

/* Sets the subscriber, with fresh keys. */
AKMA_MUST_CHECK akma_status akma_record_invent(const akma_crypto *crypto, akma_record *record,
                                               const akma_supi *supi, akma_error *err);

typedef akma_status akma_record_fn(const akma_record *record, void *arg, akma_error *err);

/* Where a file's rows go. */
typedef struct {
    const akma_crypto *crypto;
    akma_plmn plmn;
    akma_record_fn *take;
    void *arg;
    uint64_t count;
    bool warned;
} akma_record_sink;

/* The field that names the subscriber. */
akma_field akma_record_identity(const akma_bytes fields[AKMA_FIELD_COUNT]);

/* Checks one row's fields, of which absent ones are empty, and passes the subscriber on. Where the
 * fields have lines of their own, field_lines gives them; else it is NULL. */
AKMA_MUST_CHECK akma_status akma_record_put(akma_record_sink *sink,
                                            const akma_bytes fields[AKMA_FIELD_COUNT],
                                            uint64_t line, const uint64_t *field_lines,
                                            akma_error *err);

#endif
