/* One TLS-PSK connection to an edge, by each of the ways to get its key. None of these sends a
 * request on it: the first request is what makes a target fetch the session. */
#ifndef AKMA_UE_CLIENT_MEC_HOP_H
#define AKMA_UE_CLIENT_MEC_HOP_H

#include "ue-client/mec/journal.h"

/* Start it as {0}. Each function below closes what it held before. */
typedef struct {
    akma_requester *requester;
    akma_place *place; /* in the journal: where the session is if this edge answers */
    int patience_ms;   /* for that answer, if it is to end a handover; otherwise 0 */
} akma_hop;

void akma_hop_close(akma_hop *hop);

/* Resumes at a place of the journal. AKMA_E_WRONG_KEY if that edge refuses. */
AKMA_MUST_CHECK akma_status akma_hop_resume(akma_hop *hop, akma_journal *journal, akma_place *place,
                                            akma_error *err);

/* The other three set journal->next, and save it. */

/* Protocol 5C: a new session. */
AKMA_MUST_CHECK akma_status akma_hop_enter(akma_hop *hop, akma_journal *journal, const char *edge,
                                           akma_error *err);

/* Has the key sent ahead, by AKMA_WAY_MAIN or AKMA_WAY_PUSH, from journal->here. */
AKMA_MUST_CHECK akma_status akma_hop_ahead(akma_hop *hop, akma_journal *journal, const char *target,
                                           akma_way way, akma_error *err);

/* Has target pull the key from a place of the journal, with no word to that edge. */
AKMA_MUST_CHECK akma_status akma_hop_pull(akma_hop *hop, akma_journal *journal, akma_place *from,
                                          const char *target, akma_error *err);

#endif
