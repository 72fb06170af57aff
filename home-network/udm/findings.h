/* The fields that one part of a JSON or YAML file holds, at whatever depth. */
#ifndef AKMA_HOME_NETWORK_UDM_FINDINGS_H
#define AKMA_HOME_NETWORK_UDM_FINDINGS_H

#include "home-network/udm/record.h"

typedef struct {
    char text[AKMA_SUPI_SIZE + 1]; /* one that is cut to fit is too long for any field */
    uint64_t line;
    uint64_t rival_line; /* of another value for the same field, or 0 */
    uint32_t key;        /* a hash of the key under which it came into this mapping */
    bool plausible;      /* `key: tls.key` and `amf: 10.0.0.1` are not, and give way */
    bool anchored;       /* so it may be there only to be used elsewhere */
} akma_finding;

/* Start it with `found` 0. */
typedef struct {
    uint32_t found; /* a bit for each field */
    akma_finding of[AKMA_FIELD_COUNT];
} akma_findings;

static inline const akma_finding *akma_finding_of(const akma_findings *all, akma_field field)
{
    return all->found & 1U << field ? &all->of[field] : NULL;
}

void akma_findings_add_text(akma_findings *all, akma_field field, akma_bytes text, uint64_t line,
                            uint32_t key, bool anchored);
void akma_findings_add(akma_findings *all, akma_field field, const akma_finding *finding,
                       uint32_t key);
void akma_findings_merge(akma_findings *all, const akma_findings *more, uint32_t key);
/* Wipes and forgets the fields of this mask. */
void akma_findings_drop(akma_findings *all, uint32_t fields);

/* Forgets what only has a field's name, unless it stands beside an IMSI or a key. */
void akma_findings_drop_noise(akma_findings *all);

bool akma_findings_name_someone(const akma_findings *all);
/* Whether they name a subscriber and K. */
bool akma_findings_are_whole(const akma_findings *all);

/* Passes them on as one subscriber, who starts on this line. */
AKMA_MUST_CHECK akma_status akma_findings_put(const akma_findings *all, uint64_t line,
                                              akma_record_sink *sink, akma_error *err);

#endif
