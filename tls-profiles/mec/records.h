/* The storage behind sessions.h: records found by session id or by handle. The caller holds the
 * lock. */
#ifndef AKMA_TLS_PROFILES_MEC_RECORDS_H
#define AKMA_TLS_PROFILES_MEC_RECORDS_H

#include <pthread.h>

#include "tls-profiles/mec/phase.h"

typedef struct akma_mec_record akma_mec_record;
typedef struct akma_sessions akma_sessions;

typedef struct {
    akma_token value;        /* first, as the tree's key */
    akma_mec_record *record; /* NULL unless it is in the tree */
    uint64_t seq;
} akma_handle;

/* All that an edge knows of one session: a grant that awaits its handshake, a copy, or both. */
struct akma_mec_record {
    akma_session_id id; /* first, as the tree's key */
    akma_mec_record *next;

    akma_grant awaited;
    akma_handle awaited_handle;
    bool awaited_spent;

    akma_grant held; /* its key is SK, and its seq the lowest that is unspent */
    akma_handle window[AKMA_HANDLE_WINDOW];
    akma_phase phase;
    uint64_t since;
    char target[AKMA_FQDN_SIZE]; /* for whom this epoch was frozen, or "" */
    int64_t thaw_at;
    bool owes_drop;     /* it is GONE, and the application has not confirmed that */
    bool unclaimed;     /* it came without its device, and its SK is still the source's */
    uint64_t claim_seq; /* the highest that the device has shown since */

    akma_order order; /* none while its target is "" */
    const akma_waiter *waiter;

    /* While the edge stops. */
    size_t targets_tried;
    int64_t next_try_ms;
};

struct akma_sessions {
    const akma_crypto *crypto;
    const char *name;
    size_t capacity;
    int64_t freeze_seconds;

    pthread_mutex_t lock;
    akma_mec_record *first;
    size_t count;
    bool closed; /* to arrivals */
    void *by_id; /* balanced trees, since clients choose some of the keys */
    void *by_handle;
};

akma_mec_record *akma_mec_record_find(akma_sessions *table, const akma_session_id *id);
/* Finds or adds one. NULL if there is no room. */
akma_mec_record *akma_mec_record_make(akma_sessions *table, const akma_session_id *id);
/* Wipes and frees the record that *link points to, in the list that starts at table->first. */
void akma_mec_record_remove(akma_sessions *table, akma_mec_record **link);

akma_handle *akma_handle_find(akma_sessions *table, const akma_token *value);
/* Gives one of the record's handles a new value. On failure it has none; AKMA_E_REPLAY if the value
 * is taken. */
akma_status akma_handle_set(akma_sessions *table, akma_mec_record *record, akma_handle *handle,
                            const akma_token *value);

/* Fills the window with the handles from first to before end, each in place of an older one. */
akma_status akma_mec_record_fill(akma_sessions *table, akma_mec_record *record, uint64_t first,
                                 uint64_t end);

/* The session as sessions.h hands it out. */
void akma_mec_record_describe(const akma_mec_record *record, akma_grant *session);
/* Moves the record to a phase, with what that entails for its epoch, key and waiter. */
void akma_mec_record_enter(akma_mec_record *record, akma_phase phase);
void akma_mec_record_freeze(const akma_sessions *table, akma_mec_record *record, const char *target,
                            int64_t now);

#endif
