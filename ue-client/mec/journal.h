/* Where the device's session is. The processes of one device take turns with this file, and each
 * Seq is on disk before its handle is shown, so that no handle is shown twice by accident. */
#ifndef AKMA_UE_CLIENT_MEC_JOURNAL_H
#define AKMA_UE_CLIENT_MEC_JOURNAL_H

#include "support/file.h"
#include "ue-client/mec/mobile.h"

typedef struct {
    char edge[AKMA_FQDN_SIZE]; /* "" for none */
    akma_session_id session;
    akma_key sk;
    uint64_t seq; /* the lowest that is unused */
    int64_t expiry;
    uint64_t misses;       /* handshakes in a row that failed */
    uint64_t thaw_seconds; /* how long the edge waits for a target; 0 if it has not said */
} akma_place;

typedef struct {
    const akma_mobile *mobile;
    char user[AKMA_MEC_USER_SIZE];
    akma_place here;
    /* After a handshake with a target that has not answered yet: the session is at one of the two.
     */
    akma_place next;
    bool changed;
    int lock;
    char path[PATH_MAX];
} akma_journal;

/* Waits for the lock, and reads the file if there is one. Close it even after a failure. */
AKMA_MUST_CHECK akma_status akma_journal_open(akma_journal *journal, const akma_mobile *mobile,
                                              akma_error *err);
AKMA_MUST_CHECK akma_status akma_journal_save(akma_journal *journal, akma_error *err);

/* The session has turned out to be at place, which is here or next; or with NULL, nowhere. */
void akma_journal_settle(akma_journal *journal, const akma_place *place);

/* Marks a request as under way, until akma_state_unlock. -1 if that fails: a handover then does not
 * wait for it. */
int akma_journal_mark(const akma_journal *journal);

/* Waits for the marked requests of every process, for a tenth of the timeout at most. No other
 * starts while the journal is open. */
void akma_journal_await_quiet(const akma_journal *journal);

/* Saves what was settled, wipes the journal and releases the lock. */
void akma_journal_close(akma_journal *journal);

#endif
