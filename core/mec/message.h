/* The messages of edge access and handover; docs/reference/mec-protocol.md gives their octets. A
 * parser takes the whole of its input or gives AKMA_E_MALFORMED, and its output is then all zero.
 */
#ifndef AKMA_CORE_MEC_MESSAGE_H
#define AKMA_CORE_MEC_MESSAGE_H

#include "core/identity.h"

#define AKMA_MEC_PSK_PREFIX "AKMA-MEC;"
#define AKMA_MEC_USER_SIZE 65
#define AKMA_MEC_PROFILE_SIZE 513
#define AKMA_MEC_DEVICE_SIZE 129
#define AKMA_MEC_STATE_MAX (1024 * 1024)
/* A user names a device by this many octets of the SHA-256 of its H-ID. */
#define AKMA_MEC_DEVICE_ID_LEN 8
/* Bounds every message but those that carry state. */
#define AKMA_MEC_MESSAGE_MAX 4096

/* The names of the ways from AKMA_WAY_MAIN on. */
#define AKMA_WAY_NAMES "main", "push", "pull"

/* How an edge comes by a device's key. */
typedef enum {
    AKMA_WAY_ENTER, /* protocol 5C: a new session */
    AKMA_WAY_MAIN,  /* protocol 5D */
    AKMA_WAY_PUSH,
    AKMA_WAY_PULL
} akma_way;

const char *akma_way_name(akma_way way);
/* Takes one of AKMA_WAY_NAMES, or NULL for none. */
AKMA_MUST_CHECK bool akma_way_parse(akma_way *way, const char *name);

#define AKMA_MEC_USER_RULE "a user name has 1 to 64 ASCII letters, digits, or any of . _ - + @"

/* Writes such a name in lower case. */
AKMA_MUST_CHECK bool akma_mec_user_parse(char out[AKMA_MEC_USER_SIZE], akma_bytes name);

/* A value that is no key, but that nobody else can guess or link: a handle, nonce or key id. */
typedef struct {
    uint8_t bytes[32];
} akma_token;

typedef struct {
    uint8_t bytes[16];
} akma_session_id;

/* The device's consent that one target may have its session from source. */
typedef struct {
    akma_token handle;
    uint8_t mac[16];
    char source[AKMA_FQDN_SIZE];
} akma_pass;

void akma_put_pass(akma_buf *buf, const akma_pass *pass);
AKMA_MUST_CHECK akma_status akma_pass_parse(akma_pass *pass, akma_bytes in);

/* A PSK identity holds a handle alone if source is empty, and for pull the whole pass. */
void akma_put_mec_identity(akma_buf *buf, const akma_pass *pass);
AKMA_MUST_CHECK akma_status akma_mec_identity_parse(akma_pass *pass, akma_bytes identity);

/* The plaintext of M in protocol 5C. Its length does not depend on the user. */
typedef struct {
    char user[AKMA_MEC_USER_SIZE];
    akma_token key_id; /* H(K'_AF) */
    akma_token nonce;  /* X */
    char edge[AKMA_FQDN_SIZE];
} akma_access;

#define AKMA_ACCESS_PURPOSE "mec access"

void akma_put_access(akma_buf *buf, const akma_access *access);
AKMA_MUST_CHECK akma_status akma_access_parse(akma_access *access, akma_bytes in);

/* What one edge needs to let one handshake in. Wipe it with OPENSSL_cleanse. */
typedef struct {
    akma_way way;
    akma_session_id session;
    uint64_t epoch; /* the session's at the source, and the pass's Seq: they order grants */
    uint64_t seq;
    int64_t expiry;
    akma_key key;
    akma_token nonce; /* X, R, or the pass's handle. Its hash is the handle at the target */
    char user[AKMA_MEC_USER_SIZE];
    char device[AKMA_MEC_DEVICE_SIZE]; /* the H-ID */
    char profile[AKMA_MEC_PROFILE_SIZE];
    akma_pass pass; /* all zero for AKMA_WAY_ENTER */
} akma_grant;

void akma_put_grant(akma_buf *buf, const akma_grant *grant);
AKMA_MUST_CHECK akma_status akma_grant_parse(akma_grant *grant, akma_bytes in);

/* A session and its state, from a source that stops. The way is AKMA_WAY_PULL, and the key SK. */
void akma_put_bequest(akma_buf *buf, const akma_grant *session, akma_bytes state);
AKMA_MUST_CHECK akma_status akma_bequest_parse(akma_grant *session, akma_bytes *state,
                                               akma_bytes in);

/* The device asks its edge to send a key ahead, by AKMA_WAY_MAIN or AKMA_WAY_PUSH. */
typedef struct {
    akma_way way;
    char target[AKMA_FQDN_SIZE];
    akma_token key_id; /* for the main server; zero for push */
    akma_pass pass;
} akma_move;

void akma_put_move(akma_buf *buf, const akma_move *move);
AKMA_MUST_CHECK akma_status akma_move_parse(akma_move *move, akma_bytes in);

/* The source passes such a request on to the main server. */
typedef struct {
    akma_move move;
    akma_session_id session;
    uint64_t epoch;
    uint64_t seq;
    char user[AKMA_MEC_USER_SIZE];
} akma_referral;

void akma_put_referral(akma_buf *buf, const akma_referral *referral);
AKMA_MUST_CHECK akma_status akma_referral_parse(akma_referral *referral, akma_bytes in);

/* One version of a session's state. The source sends it, and the target acknowledges with the
 * same message without the state. The view points into the octets that were parsed. */
typedef struct {
    akma_session_id session;
    uint64_t epoch;
    akma_bytes state;
} akma_transfer;

void akma_put_transfer(akma_buf *buf, const akma_transfer *transfer);
AKMA_MUST_CHECK akma_status akma_transfer_parse(akma_transfer *transfer, akma_bytes in);

#endif
