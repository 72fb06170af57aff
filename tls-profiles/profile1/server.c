#include "tls-profiles/profile1/server.h"

#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <strings.h>

#include <openssl/crypto.h>

#include "core/identity.h"
#include "support/clock.h"
#include "tls-profiles/profile1/common.h"

enum {
    STAMP_LEN = 8,
    TAG_LEN = 16,
    /* Requests that share a nonce may overtake each other by this many counts. */
    WINDOW = 64,
    US_PER_SECOND = 1000000
};

/* The counts used under one nonce: bit i of `seen` stands for highest - i. */
typedef struct {
    uint64_t stamp;
    uint64_t seen;
    uint32_t highest;
} nonce_use;

/* A nonce is its stamp and a MAC of that. The stamp is the time since the start, in microseconds,
 * and never repeats. The MAC chooses the slot in `uses`. */
struct akma_profile1_server {
    const akma_crypto *crypto;
    char realm[sizeof AKMA_PROFILE1_REALM + AKMA_FQDN_SIZE];
    const char *algorithms[AKMA_PROFILE1_MAX_CHALLENGES];
    const char *qop;
    uint64_t lifetime_us;

    akma_key nonce_key;
    int64_t started_us;
    _Atomic uint64_t last_stamp;

    pthread_mutex_t lock;
    nonce_use *uses;
    size_t use_count;
};

/* Reads a list of at most two distinct names into out. By default it holds the first. */
static void read_pair(const char *out[2], const akma_config *root, const char *key,
                      const char *const *names, akma_error *err)
{
    const akma_config *list = akma_config_find(root, key);

    out[0] = names[0];
    for (size_t i = 0; i < akma_config_count(list); i++) {
        const char *name = names[akma_config_choice(akma_config_item(list, i), "", 0, names, err)];

        if (i >= 2 || (i == 1 && name == out[0]))
            akma_config_refuse(list, "", err, "%s is listed twice", name);
        else
            out[i] = name;
    }
}

static akma_status read_settings(akma_profile1_server *server, const akma_config *root,
                                 akma_error *err)
{
    akma_error first = {0};
    const char *qop[2] = {0};

    akma_config_only(root, "digest", AKMA_NAMES("algorithms", "qop", "nonce_seconds", "nonces"),
                     &first);
    read_pair(server->algorithms, root, "digest.algorithms", AKMA_NAMES("SHA-256", "MD5"), &first);
    read_pair(qop, root, "digest.qop", AKMA_NAMES("auth", "auth-int"), &first);
    /* In the other order, Python's requests gives no answer at all. */
    server->qop = qop[1] != NULL ? "auth,auth-int" : qop[0];
    server->lifetime_us =
        US_PER_SECOND * akma_config_uint(root, "digest.nonce_seconds", 300, 1, 86400, &first);
    server->use_count = (size_t)akma_config_uint(root, "digest.nonces", 65536, 1, 1 << 24, &first);
    return first.status == AKMA_OK ? AKMA_OK : AKMA_FAIL(err, first.status, "%s", first.text);
}

akma_status akma_profile1_server_new(akma_profile1_server **server, const akma_crypto *crypto,
                                     const char *fqdn, const akma_config *root, akma_error *err)
{
    akma_profile1_server *made = OPENSSL_zalloc(sizeof *made);

    *server = NULL;
    if (made == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    pthread_mutex_init(&made->lock, NULL);
    made->crypto = crypto;
    made->started_us = akma_uptime_us();
    snprintf(made->realm, sizeof made->realm, AKMA_PROFILE1_REALM "%s", fqdn);

    akma_status st = read_settings(made, root, err);
    if (st == AKMA_OK && (made->uses = calloc(made->use_count, sizeof *made->uses)) == NULL)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (st == AKMA_OK && akma_random(crypto, &made->nonce_key, sizeof made->nonce_key) != AKMA_OK)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_CRYPTO);
    if (st == AKMA_OK)
        *server = made;
    else
        akma_profile1_server_free(made);
    return st;
}

void akma_profile1_server_free(akma_profile1_server *server)
{
    if (server == NULL)
        return;
    pthread_mutex_destroy(&server->lock);
    free(server->uses);
    OPENSSL_clear_free(server, sizeof *server);
}

static uint64_t age_of_server(const akma_profile1_server *server)
{
    return (uint64_t)(akma_uptime_us() - server->started_us);
}

static uint64_t next_stamp(akma_profile1_server *server)
{
    uint64_t now = age_of_server(server);
    uint64_t last = atomic_load(&server->last_stamp);
    uint64_t stamp;

    do
        stamp = now > last ? now : last + 1;
    while (!atomic_compare_exchange_weak(&server->last_stamp, &last, stamp));
    return stamp;
}

static void put_nonce(akma_buf *raw, const akma_profile1_server *server, uint64_t stamp)
{
    uint8_t tag[AKMA_SHA256_LEN] = {0};

    akma_put_uint(raw, STAMP_LEN, stamp);
    if (raw->status == AKMA_OK)
        raw->status = akma_hmac_sha256(server->crypto, tag, akma_key_bytes(&server->nonce_key),
                                       AKMA_PARTS(akma_buf_bytes(raw)));
    akma_put_bytes(raw, AKMA_BYTES(tag, TAG_LEN));
}

akma_status akma_profile1_challenge(akma_profile1_server *server, akma_profile1_challenges *out,
                                    bool stale)
{
    char nonce[AKMA_BASE64_SIZE(STAMP_LEN + TAG_LEN)];
    size_t starts[AKMA_PROFILE1_MAX_CHALLENGES];
    size_t count = server->algorithms[1] != NULL ? 2 : 1;
    akma_buf raw = {0};

    put_nonce(&raw, server, next_stamp(server));
    *out = (akma_profile1_challenges){.storage.status = raw.status};
    akma_base64_encode(nonce, AKMA_BASE64URL, akma_buf_bytes(&raw));
    akma_buf_free(&raw);

    for (size_t i = 0; i < count; i++) {
        starts[i] = out->storage.len;
        akma_put_digest_challenge(&out->storage, &(akma_digest){.realm = server->realm,
                                                                .algorithm = server->algorithms[i],
                                                                .qop = server->qop,
                                                                .nonce = nonce,
                                                                .stale = stale ? "true" : NULL});
        akma_put_uint(&out->storage, 1, '\0');
    }
    for (size_t i = 0; i < count && out->storage.status == AKMA_OK; i++)
        out->values[i] = akma_buf_text(&out->storage) + starts[i];
    return out->storage.status;
}

static bool offers_algorithm(const akma_profile1_server *server, const char *algorithm)
{
    for (size_t i = 0; i < AKMA_COUNT(server->algorithms); i++)
        if (server->algorithms[i] != NULL && strcasecmp(server->algorithms[i], algorithm) == 0)
            return true;
    return false;
}

static akma_status check_choices(const akma_profile1_server *server, const akma_digest *answer,
                                 const char *target, akma_error *err)
{
    const char *algorithm = answer->algorithm != NULL ? answer->algorithm : "MD5";

    if (strcmp(answer->uri, target) != 0)
        return AKMA_FAIL(err, AKMA_E_MALFORMED, "the Digest uri is not the request's target");
    if (strcmp(answer->realm, server->realm) != 0)
        return AKMA_FAIL(err, AKMA_E_WRONG_PEER, "wrong Digest realm; this service's is %s",
                         server->realm);
    if (!offers_algorithm(server, algorithm))
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED, "Digest algorithm %.20s was not offered; use %s",
                         algorithm, server->algorithms[0]);
    if (!akma_digest_offers(server->qop, answer->qop))
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED, "Digest qop %.20s was not offered; use %s",
                         answer->qop, server->qop);
    if (answer->userhash != NULL && strcasecmp(answer->userhash, "false") != 0)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                         "a Digest userhash hides the A-KID; send the username as it is");
    return AKMA_OK;
}

akma_status akma_profile1_parse(const akma_profile1_server *server, akma_digest *answer,
                                const char *authorization, const char *target, akma_error *err)
{
    *answer = (akma_digest){0};

    akma_status st = authorization != NULL
                         ? akma_digest_parse_credentials(answer, akma_text(authorization))
                         : AKMA_E_NOT_FOUND;
    if (st == AKMA_E_NOT_FOUND)
        return AKMA_FAIL(err, st, "no Digest credentials; authenticate with AKMA");
    if (st == AKMA_E_TOO_LONG)
        return AKMA_FAIL(err, st, "a Digest parameter is too long; the limit is %d octets",
                         AKMA_DIGEST_VALUE_MAX);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st,
                         "malformed Digest credentials; they need username, realm, uri, nonce, "
                         "cnonce, nc, qop and response, once each");

    st = check_choices(server, answer, target, err);
    if (st != AKMA_OK)
        akma_digest_free(answer);
    return st;
}

bool akma_profile1_covers_body(const akma_digest *answer)
{
    return answer->qop != NULL && strcasecmp(answer->qop, "auth-int") == 0;
}

/* The slot of a nonce that this server made, or NULL. */
static nonce_use *find_slot(const akma_profile1_server *server, const char *nonce, uint64_t *stamp)
{
    akma_buf given = {0};
    akma_buf expected = {0};
    uint64_t tag_start = 0;
    bool ours = akma_put_unbase64(&given, AKMA_BASE64URL, akma_text(nonce)) == AKMA_OK;
    akma_reader in = akma_reader_of(akma_buf_bytes(&given));

    ours = ours && akma_read_u64(&in, stamp) && akma_read_u64(&in, &tag_start);
    if (ours)
        put_nonce(&expected, server, *stamp);
    ours = ours && expected.status == AKMA_OK &&
           akma_bytes_equal(akma_buf_bytes(&given), akma_buf_bytes(&expected));
    akma_buf_free(&given);
    akma_buf_free(&expected);
    return ours ? &server->uses[tag_start % server->use_count] : NULL;
}

bool akma_profile1_made_nonce(const akma_profile1_server *server, const akma_digest *answer)
{
    return find_slot(server, answer->nonce, &(uint64_t){0}) != NULL;
}

/* A slot only ever passes to a younger nonce, so one whose counts were forgotten is never taken
 * again. Count 0 is spent from the start. */
static akma_status spend(nonce_use *use, uint64_t stamp, uint32_t count)
{
    if (stamp < use->stamp)
        return AKMA_E_EXPIRED;
    if (stamp > use->stamp)
        *use = (nonce_use){.stamp = stamp, .seen = 1};
    if (count > use->highest) {
        use->seen = count - use->highest < WINDOW ? use->seen << (count - use->highest) : 0;
        use->highest = count;
    }
    if (use->highest - count >= WINDOW)
        return AKMA_E_EXPIRED;

    uint64_t bit = UINT64_C(1) << (use->highest - count);
    if (use->seen & bit)
        return AKMA_E_REPLAY;
    use->seen |= bit;
    return AKMA_OK;
}

akma_status akma_profile1_check(akma_profile1_server *server, const akma_digest *answer,
                                const akma_key *k_af, const char *method, akma_bytes body,
                                akma_error *err)
{
    char password[AKMA_PROFILE1_PASSWORD_SIZE];
    char expected[AKMA_DIGEST_HEX_SIZE] = "";
    akma_status st = akma_digest_response(server->crypto, expected, answer,
                                          akma_profile1_password(password, k_af), method, body);
    bool right = akma_bytes_equal(akma_text(expected), akma_text(answer->response));

    OPENSSL_cleanse(password, sizeof password);
    OPENSSL_cleanse(expected, sizeof expected);
    if (st != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, st);
    if (!right)
        return AKMA_FAIL(err, AKMA_E_WRONG_KEY,
                         "wrong key: the Digest response does not match; K_AF depends on the "
                         "connection's cipher suite");

    uint64_t stamp = 0;
    nonce_use *use = find_slot(server, answer->nonce, &stamp);
    st = AKMA_E_EXPIRED;
    if (use != NULL && stamp + server->lifetime_us >= age_of_server(server)) {
        pthread_mutex_lock(&server->lock);
        st = spend(use, stamp, akma_digest_count(answer));
        pthread_mutex_unlock(&server->lock);
    }
    if (st == AKMA_E_REPLAY)
        return AKMA_FAIL(err, st, "replayed Digest: this nonce count has been used");
    return st == AKMA_OK ? st : AKMA_FAIL(err, st, AKMA_PROFILE1_STALE);
}

akma_status akma_profile1_prove(const akma_profile1_server *server, akma_buf *out,
                                const akma_digest *answer, const akma_key *k_af,
                                akma_bytes reply_body)
{
    char password[AKMA_PROFILE1_PASSWORD_SIZE];
    char rspauth[AKMA_DIGEST_HEX_SIZE];
    akma_status st = akma_digest_rspauth(server->crypto, rspauth, answer,
                                         akma_profile1_password(password, k_af), reply_body);

    OPENSSL_cleanse(password, sizeof password);
    if (st != AKMA_OK)
        return st;
    akma_put_digest_info(out, &(akma_digest){.rspauth = rspauth,
                                             .qop = answer->qop,
                                             .cnonce = answer->cnonce,
                                             .nc = answer->nc});
    return out->status;
}
