#include "af-server/admission.h"

#include <openssl/crypto.h>

#include "af-server/visitor.h"
#include "core/pe/concealed.h"
#include "support/clock.h"
#include "support/log.h"
#include "tls-profiles/profile2/tls.h"

/* How often a request in progress outlasts trouble with the AAnF, for two seconds each time. */
#define MAX_FAILED_RENEWALS 3

struct akma_admission {
    akma_af *af;
    akma_profile1_server *digest;
    akma_metric *admitted[2]; /* by profile */
    akma_metric *refused;
};

/* One request on its way in. It ends with the request. */
typedef struct {
    akma_admission *admission;
    akma_request *request;
    int profile;
    akma_digest answer;
    akma_lookup lookup;
    int64_t renew_at;
    int64_t shown_at; /* when the connection first showed this id */
    int failed_renewals;
} entry;

/* The last key found for a connection. It spares the AAnF a request for each use of a one-time
 * id, which the shared cache does not keep. */
typedef struct {
    akma_credential credential;
    int64_t renew_at, shown_at;
    size_t identity_len;
    uint8_t identity[];
} memo;

static const char memo_slot;

akma_status akma_admission_new(akma_admission **admission, const akma_site *site, akma_error *err)
{
    static const char admitted_help[] = "Requests admitted.";
    akma_metrics *metrics = akma_server_metrics(site->server);
    akma_admission *self = *admission = OPENSSL_zalloc(sizeof *self);

    if (self == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    self->af = site->af;
    self->admitted[0] =
        akma_metric_new(metrics, "akma_af_admitted_total{profile=\"1\"}", admitted_help);
    self->admitted[1] =
        akma_metric_new(metrics, "akma_af_admitted_total{profile=\"2\"}", admitted_help);
    self->refused = akma_metric_new(metrics, "akma_af_refused_total",
                                    "Requests whose credentials were refused.");
    return akma_profile1_server_new(&self->digest, site->crypto,
                                    akma_af_settings_of(site->af)->fqdn, site->config, err);
}

void akma_admission_free(akma_admission *admission)
{
    if (admission != NULL)
        akma_profile1_server_free(admission->digest);
    OPENSSL_free(admission);
}

static void entry_free(void *user)
{
    entry *self = user;

    akma_af_cancel(self->admission->af, &self->lookup);
    akma_digest_free(&self->answer);
    OPENSSL_clear_free(self, sizeof *self);
}

static void memo_free(void *value)
{
    OPENSSL_clear_free(value, sizeof(memo));
}

/* When to ask the AAnF again for the key just found. That of a one-time id outlives the cache,
 * and is due while it can still serve its connection's last request. */
static int64_t renewal_time(const entry *self)
{
    const akma_credential *found = &self->lookup.credential;
    int64_t now = akma_now();
    int64_t stale = now + akma_af_settings_of(self->admission->af)->cache_seconds + 1;
    int64_t last = found->mode == AKMA_MODE_AKMA ? found->expiry : (now + found->expiry) / 2;

    return stale < last ? stale : last;
}

/* The AAnF answers for a one-time id for minutes only, so that later its refusal would say nothing
 * of the subscriber. The key then serves until its own expiry. */
static bool is_past_asking(const entry *self, const akma_credential *credential)
{
    int64_t now = akma_now();

    return credential->mode != AKMA_MODE_AKMA && now > self->shown_at + AKMA_PE_SURE_SECONDS &&
           now < credential->expiry;
}

static void remember(entry *self, akma_bytes identity)
{
    memo *kept = OPENSSL_malloc(sizeof *kept + identity.len);

    self->renew_at = renewal_time(self);
    if (kept == NULL)
        return;
    kept->credential = self->lookup.credential;
    kept->renew_at = self->renew_at;
    kept->shown_at = self->shown_at;
    kept->identity_len = identity.len;
    memcpy(kept->identity, identity.data, identity.len);
    akma_slot_set(self->request, &memo_slot, kept, memo_free);
}

static void note_refusal(const entry *self, const akma_error *why)
{
    akma_metric_add(self->admission->refused, 1);
    if (akma_request_may_log(self->request))
        akma_log(AKMA_LOG_INFO, "refused %s: %s", self->request->peer, why->text);
}

/* An error with no realm tells the device that another challenge would not help. */
static void refuse_key(const entry *self)
{
    const akma_error *why = &self->lookup.err;

    note_refusal(self, why);
    if (self->profile == 2)
        akma_reply_then_close(self->request);
    if (akma_status_blames_client(why->status)) {
        akma_reply_problem(self->request, 403, NULL, "%s", why->text);
        return;
    }
    akma_reply_header(self->request, "Retry-After", "1");
    akma_reply_problem(self->request, 503, NULL,
                       "the service cannot get keys from the AAnF; try again later");
}

static void refuse_answer(const entry *self, const akma_error *why)
{
    akma_request *request = self->request;
    akma_profile1_challenges challenges = {0};

    if (why->status != AKMA_E_NOT_FOUND)
        note_refusal(self, why);
    if (why->status == AKMA_E_MALFORMED || why->status == AKMA_E_TOO_LONG) {
        akma_reply_problem(request, 400, NULL, "%s", why->text);
    } else if (akma_profile1_challenge(self->admission->digest, &challenges,
                                       why->status == AKMA_E_EXPIRED) != AKMA_OK) {
        akma_reply_problem(request, 500, NULL, "cannot make a challenge");
    } else {
        for (size_t i = 0; i < AKMA_COUNT(challenges.values) && challenges.values[i] != NULL; i++)
            akma_reply_header(request, "WWW-Authenticate", challenges.values[i]);
        akma_reply_problem(request, 401, NULL, "%s", why->text);
    }
    akma_buf_free(&challenges.storage);
}

/* What to ask the AAnF about this request's key. False if the connection's key has no A-KID. */
static bool name_key(const entry *self, akma_bytes *identity, akma_ua_id *ua_id)
{
    const akma_stream *stream = self->request->stream;
    akma_a_kid a_kid;

    *ua_id = akma_ua_id_of_suite(stream->suite);
    if (self->profile == 1) {
        *identity = akma_text(self->answer.username);
        return true;
    }
    if (akma_psk_identity_parse(
            &a_kid, akma_stream_psk(stream, akma_af_source(self->admission->af))->identity) !=
        AKMA_OK)
        return false;
    *identity = a_kid.text;
    if (stream->version == AKMA_TLS_1_3)
        *ua_id = AKMA_UA_ID_TLS13_PSK;
    return true;
}

static akma_lookup new_lookup(entry *self, akma_bytes identity, void (*wake)(void *))
{
    return (akma_lookup){.identity = identity,
                         .remote = self->request->stream->remote,
                         .base = self->request->loop->base,
                         .wake = wake,
                         .asker = self};
}

static void renewal_answered(void *arg)
{
    entry *self = arg;
    akma_request *request = self->request;
    const akma_lookup *lookup = &self->lookup;

    if (lookup->err.status != AKMA_OK) {
        if (akma_status_blames_client(lookup->err.status) ||
            self->failed_renewals++ == MAX_FAILED_RENEWALS)
            akma_visitor_dismiss(request, lookup->err.text);
        else
            akma_visitor_serve_until(request, 0);
    } else if (akma_bytes_equal(akma_key_bytes(&lookup->credential.key),
                                akma_key_bytes(&akma_visitor_of(request)->credential.key))) {
        self->failed_renewals = 0;
        akma_visitor_serve_until(request, renewal_time(self));
    } else {
        akma_visitor_dismiss(request, "its key has been replaced");
    }
}

/* A tunnel or a stream goes on under the same rule as a connection: see check_profile2. */
static void renew(void *arg)
{
    entry *self = arg;
    const akma_credential *credential = &akma_visitor_of(self->request)->credential;
    akma_bytes identity;
    akma_ua_id ua_id;

    if (is_past_asking(self, credential)) {
        akma_visitor_serve_until(self->request, credential->expiry);
        return;
    }
    if (!name_key(self, &identity, &ua_id)) {
        akma_visitor_dismiss(self->request, "its key has expired");
        return;
    }
    self->lookup = new_lookup(self, identity, renewal_answered);
    akma_af_find(self->admission->af, &self->lookup, ua_id);
    if (!self->lookup.pending)
        renewal_answered(self);
}

static void admit(entry *self)
{
    akma_visitor visitor = {.credential = self->lookup.credential,
                            .profile = self->profile,
                            .renew = renew,
                            .renew_arg = self,
                            .renew_at = self->renew_at};

    if (self->profile == 1 && akma_profile1_covers_body(&self->answer)) {
        visitor.prover = self->admission->digest;
        visitor.answer = &self->answer;
    }
    akma_metric_add(self->admission->admitted[self->profile - 1], 1);
    akma_visitor_admit(self->request, &visitor);
    OPENSSL_cleanse(&visitor, sizeof visitor);
}

static void check_answer(akma_request *request, void *arg)
{
    entry *self = arg;
    const akma_key *k_af = &self->lookup.credential.key;
    akma_error why = {0};
    akma_buf proof = {0};

    if (akma_profile1_check(self->admission->digest, &self->answer, k_af, request->method,
                            request->body, &why) != AKMA_OK) {
        refuse_answer(self, &why);
        return;
    }
    if (!akma_profile1_covers_body(&self->answer) &&
        akma_profile1_prove(self->admission->digest, &proof, &self->answer, k_af, akma_text("")) ==
            AKMA_OK)
        akma_reply_header(request, "Authentication-Info", akma_buf_text(&proof));
    akma_buf_free(&proof);
    admit(self);
}

static void use_key(entry *self)
{
    akma_request *request = self->request;

    if (self->profile == 1) {
        if (akma_profile1_covers_body(&self->answer))
            akma_request_collect(request, AKMA_AUTH_INT_MAX_BODY_LEN, check_answer, self);
        else
            check_answer(request, self);
    } else if (akma_bytes_equal(akma_key_bytes(&self->lookup.credential.key),
                                akma_key_bytes(&request->stream->credential->key))) {
        admit(self);
    } else {
        akma_error_set(&self->lookup.err, AKMA_E_EXPIRED,
                       "the key of this connection has been replaced; connect again");
        refuse_key(self);
    }
}

static void key_answered(void *arg)
{
    entry *self = arg;

    if (self->lookup.err.status == AKMA_OK) {
        remember(self, self->lookup.identity);
        use_key(self);
    } else if (self->lookup.err.status == AKMA_E_STATE) {
        refuse_answer(self, &(akma_error){AKMA_E_EXPIRED, AKMA_PROFILE1_STALE});
    } else {
        refuse_key(self);
    }
}

/* Takes the connection's last key, if it is this identity's and need not be asked for again. */
static bool recall(entry *self, akma_bytes identity)
{
    const memo *kept = akma_slot_get(self->request, &memo_slot);

    if (kept == NULL || !akma_bytes_equal(identity, AKMA_BYTES(kept->identity, kept->identity_len)))
        return false;
    self->shown_at = kept->shown_at;
    if (akma_now() >= kept->renew_at) {
        if (!is_past_asking(self, &kept->credential))
            return false;
        /* The next connection brings a new id, which the AAnF can judge. */
        akma_reply_then_close(self->request);
    }
    self->lookup.credential = kept->credential;
    self->renew_at = kept->renew_at;
    return true;
}

static void find_key(entry *self)
{
    akma_bytes a_kid;
    akma_ua_id ua_id;

    if (!name_key(self, &a_kid, &ua_id)) {
        akma_error_set(&self->lookup.err, AKMA_E_EXPIRED,
                       "the key of this connection has expired; connect again");
        refuse_key(self);
        return;
    }
    if (recall(self, a_kid)) {
        use_key(self);
        return;
    }
    self->lookup = new_lookup(self, a_kid, key_answered);
    /* The nonce may be another process's. A key at hand still tells a stale answer from a wrong
     * one. */
    if (self->profile == 1 && !akma_profile1_made_nonce(self->admission->digest, &self->answer))
        self->lookup.patience = AKMA_WAIT_NOT;
    akma_af_find(self->admission->af, &self->lookup, ua_id);
    if (!self->lookup.pending)
        key_answered(self);
}

/* A connection may outlast its key's time in the cache. It then goes on only while the AAnF
 * still gives that key, so keeping it open does not keep a removed subscriber in. */
static void check_profile2(entry *self, const akma_lookup *handshake)
{
    bool one_time = handshake->credential.mode != AKMA_MODE_AKMA;
    akma_bytes identity;
    akma_ua_id ua_id;

    self->profile = 2;
    if (akma_now() >= handshake->credential.expiry ||
        (one_time && akma_slot_get(self->request, &memo_slot) != NULL)) {
        find_key(self);
        return;
    }
    self->lookup.credential = handshake->credential;
    self->renew_at = handshake->credential.expiry;
    if (one_time && name_key(self, &identity, &ua_id))
        remember(self, identity);
    admit(self);
}

static void check_profile1(entry *self)
{
    const akma_request *request = self->request;
    const char *authorization = akma_header_find(request->headers, "authorization");
    akma_error why = {0};

    self->profile = 1;
    if (akma_header_count(request->headers, "authorization") > 1)
        akma_error_set(&why, AKMA_E_MALFORMED, "more than one Authorization header");
    else if (akma_profile1_parse(self->admission->digest, &self->answer, authorization,
                                 request->target, &why) == AKMA_OK)
        find_key(self);
    if (why.status != AKMA_OK)
        refuse_answer(self, &why);
}

void akma_admission_check(akma_admission *admission, akma_request *request)
{
    const akma_lookup *handshake = akma_stream_psk(request->stream, akma_af_source(admission->af));
    entry *self = OPENSSL_zalloc(sizeof *self);

    if (self == NULL) {
        akma_reply_problem(request, 500, NULL, "out of memory");
        return;
    }
    self->admission = admission;
    self->request = request;
    self->shown_at = akma_now();
    request->user = self;
    request->free_user = entry_free;
    if (handshake != NULL)
        check_profile2(self, handshake);
    else
        check_profile1(self);
}
