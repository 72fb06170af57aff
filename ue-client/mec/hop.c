#include "ue-client/mec/hop.h"

#include <openssl/crypto.h>
#include <stdio.h>

#include "core/mec/schedule.h"
#include "keys/pe.h"
#include "tls-profiles/mec/phase.h"
#include "tls-profiles/mec/wire.h"
#include "ue-client/mec/account.h"

/* An edge knows only a window of handles. After this many failures the last one is shown again. */
#define MAX_MISSES (AKMA_HANDLE_WINDOW / 2)
/* For a source that does not say: what the default settings give. */
#define USUAL_THAW_SECONDS 10

/* One handshake in the making. */
typedef struct {
    akma_journal *journal;
    const akma_crypto *crypto;
    const char *edge;
    akma_way way;
    akma_place *from; /* set if a Seq of this place is still to be spent */
    akma_pass pass;   /* what the PSK identity shows */
    akma_grant grant;
    int patience_ms;
} attempt;

static attempt attempt_at(akma_journal *journal, const char *edge, akma_way way, akma_place *from)
{
    return (attempt){journal, journal->mobile->crypto, edge, way, from, .grant.way = way};
}

static akma_status plain(akma_status st, akma_error *err)
{
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

void akma_hop_close(akma_hop *hop)
{
    akma_requester_close(hop->requester);
    *hop = (akma_hop){0};
}

/* Spends the next Seq of a place on a pass and a key for self->edge. */
static akma_status spend(attempt *self, akma_place *from, akma_pass *pass, akma_error *err)
{
    uint64_t seq = from->seq++;
    if (akma_journal_save(self->journal, err) != AKMA_OK)
        return err->status;
    self->grant.session = from->session;
    self->grant.expiry = from->expiry;
    memcpy(pass->source, from->edge, sizeof pass->source);
    akma_status st =
        akma_mec_session_handle(self->crypto, &pass->handle, &from->sk, &from->session, seq);
    if (st == AKMA_OK)
        st = akma_pass_sign(self->crypto, pass, &from->sk, self->edge);
    if (st == AKMA_OK)
        st = akma_mec_hop_key(self->crypto, &self->grant.key, &from->sk, self->edge, seq);
    return plain(st, err);
}

/* Runs once TCP is up, so an edge that is out of reach costs no Seq. */
static akma_status offer_key(void *arg, uint16_t suite, const char *hint, akma_buf *identity,
                             akma_key *key, akma_error *err)
{
    (void)suite, (void)hint;
    attempt *self = arg;
    if (self->from != NULL && spend(self, self->from, &self->pass, err) != AKMA_OK)
        return err->status;
    self->from = NULL;
    if (self->way != AKMA_WAY_PULL)
        self->pass.source[0] = '\0';
    akma_put_mec_identity(identity, &self->pass);
    *key = self->grant.key;
    return plain(identity->status, err);
}

/* A handshake that fails here has sent no Finished, so its handle is still good. */
static void count_outcome(akma_journal *journal, akma_place *place, bool has_failed)
{
    journal->changed |= has_failed || place->misses > 0;
    if (!has_failed)
        place->misses = 0;
    else if (place->misses < MAX_MISSES)
        place->misses++;
    else
        place->seq--;
}

/* A requester of this kind never reconnects, so the offer need not outlive the handshake. */
static akma_status shake_hands(akma_hop *hop, attempt *self, akma_error *err)
{
    const akma_mobile *mobile = self->journal->mobile;
    akma_psk_offer offer = {self, offer_key};
    akma_requester_settings settings;
    akma_place *from = self->from;
    akma_hop_close(hop);
    akma_status st = akma_mobile_aim(mobile, &settings, self->edge, err);
    settings.kind = AKMA_REQUESTER_OFFER;
    settings.offer = &offer;
    settings.connect_ms = self->patience_ms;
    if (st == AKMA_OK)
        st = akma_requester_open(&hop->requester, mobile->device, &settings, err);
    if (from != NULL && self->from == NULL)
        count_outcome(self->journal, from, st != AKMA_OK);
    if (st == AKMA_E_WRONG_KEY)
        akma_error_set(err, st, "%s refused the session's key%s; its log tells why", self->edge,
                       self->way == AKMA_WAY_PULL ? ", or could not pull it" : "");
    else if (st != AKMA_OK)
        akma_error_set(err, st, "%s: %s", self->edge, err->text);
    return st;
}

akma_status akma_hop_resume(akma_hop *hop, akma_journal *journal, akma_place *place,
                            akma_error *err)
{
    attempt self = attempt_at(journal, place->edge, AKMA_WAY_ENTER, place);
    akma_status st = shake_hands(hop, &self, err);
    hop->place = place;
    OPENSSL_cleanse(&self, sizeof self);
    return st;
}

/* Once the source has thawed the session, there is no use in waiting for the target. */
static int patience_of(const akma_journal *journal)
{
    uint64_t said = journal->here.thaw_seconds;
    uint64_t seconds = said != 0 ? said : USUAL_THAW_SECONDS;
    int timeout_ms = journal->mobile->timeout_ms;
    return seconds < (uint64_t)timeout_ms / 1000 ? 1000 * ((int)seconds + 1) : timeout_ms;
}

/* The handshake with a new edge, unless st is a failure already. Wipes the attempt. */
static akma_status arrive(akma_hop *hop, attempt *self, akma_status st, akma_error *err)
{
    akma_journal *journal = self->journal;
    akma_place *source = self->from;
    self->patience_ms = self->way != AKMA_WAY_ENTER ? patience_of(journal) : 0;
    if (st == AKMA_OK && source == NULL)
        st =
            plain(akma_mec_grant_handle(self->crypto, &self->pass.handle, &self->grant.nonce), err);
    if (st == AKMA_OK)
        st = shake_hands(hop, self, err);

    akma_place next = {.session = self->grant.session, .expiry = self->grant.expiry};
    snprintf(next.edge, sizeof next.edge, "%s", self->edge);
    if (st == AKMA_OK)
        st =
            plain(akma_stream_export(akma_requester_stream(hop->requester), AKMA_MEC_EXPORTER_LABEL,
                                     akma_text(""), next.sk.bytes, sizeof next.sk),
                  err);
    if (st == AKMA_OK) {
        /* Only the session's owner gives a key to be pulled. A new session replaces any other. */
        akma_journal_settle(journal, self->way == AKMA_WAY_ENTER ? NULL
                                     : source != NULL            ? source
                                                                 : &journal->here);
        if (self->way == AKMA_WAY_ENTER)
            memcpy(journal->user, self->grant.user, sizeof journal->user);
        journal->next = next;
        hop->place = &journal->next;
        hop->patience_ms = self->patience_ms;
        st = akma_journal_save(journal, err);
    }
    OPENSSL_cleanse(&next, sizeof next);
    OPENSSL_cleanse(self, sizeof *self);
    return st;
}

akma_status akma_hop_pull(akma_hop *hop, akma_journal *journal, akma_place *from,
                          const char *target, akma_error *err)
{
    attempt self = attempt_at(journal, target, AKMA_WAY_PULL, from);
    akma_narrate(journal->mobile->device, "pull: %s is to fetch its key from %s", target,
                 from->edge);
    return arrive(hop, &self, AKMA_OK, err);
}

static akma_status derive_k_afd(attempt *self, const akma_membership *member, akma_error *err)
{
    akma_grant *grant = &self->grant;
    const akma_provider *provider = akma_ue_provider(self->journal->mobile->device->ue);
    memcpy(grant->user, member->user, sizeof grant->user);
    return plain(akma_derive_k_afd(provider, &grant->key, &member->k_af, self->edge, member->user,
                                   AKMA_ARRAY(grant->nonce.bytes)),
                 err);
}

static akma_status check_receipt(attempt *self, akma_bytes receipt, akma_error *err)
{
    akma_status st = akma_receipt_open(self->crypto, &self->grant, self->edge, receipt);
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "MAC failure: %s has not shown that it holds the key",
                         self->edge);
    akma_narrate(self->journal->mobile->device, "%s: %s holds its key", akma_way_name(self->way),
                 self->edge);
    return AKMA_OK;
}

/* Protocol 5C, step 2. */
static akma_status seal_access(attempt *self, akma_buf *sealed, const akma_membership *member,
                               akma_error *err)
{
    akma_pe_key *ek = NULL;
    if (akma_pe_key_from_public(akma_ue_provider(self->journal->mobile->device->ue), &ek,
                                member->suite, 0, AKMA_BYTES(member->ek, member->ek_len),
                                err) != AKMA_OK)
        return err->status;
    akma_access access = {0};
    akma_buf message = {0};
    memcpy(access.user, member->user, sizeof access.user);
    snprintf(access.edge, sizeof access.edge, "%s", self->edge);
    akma_status st = akma_random(self->crypto, &access.nonce, sizeof access.nonce);
    if (st == AKMA_OK)
        st = akma_mec_key_id(self->crypto, &access.key_id, &member->k_af);
    self->grant.nonce = access.nonce;
    akma_put_access(&message, &access);
    if (st == AKMA_OK && (st = message.status) == AKMA_OK)
        st = akma_pe_seal(ek, sealed, NULL, AKMA_ACCESS_PURPOSE, akma_buf_bytes(&message));
    OPENSSL_cleanse(&access, sizeof access);
    akma_buf_free(&message);
    akma_pe_key_free(ek);
    return plain(st, err);
}

static akma_status request_access(const akma_membership *member, void *arg, akma_error *err)
{
    attempt *self = arg;
    const akma_mobile *mobile = self->journal->mobile;
    akma_requester_settings settings;
    akma_requester *requester = NULL;
    akma_buf sealed = {0};
    akma_response response = {0};
    akma_status st = akma_mobile_aim(mobile, &settings, self->edge, err);
    if (st == AKMA_OK)
        st = akma_requester_open(&requester, mobile->device, &settings, err);
    if (st == AKMA_OK)
        st = seal_access(self, &sealed, member, err);
    if (st == AKMA_OK)
        st = akma_mobile_post(requester, self->edge, AKMA_MEC_PATH("access"), AKMA_MEC_CONTENT_TYPE,
                              &sealed, &response, err);
    if (st == AKMA_OK)
        st = derive_k_afd(self, member, err);
    if (st == AKMA_OK)
        st = check_receipt(self, akma_buf_bytes(&response.body), err);
    akma_response_free(&response);
    akma_requester_close(requester);
    return st;
}

akma_status akma_hop_enter(akma_hop *hop, akma_journal *journal, const char *edge, akma_error *err)
{
    attempt self = attempt_at(journal, edge, AKMA_WAY_ENTER, NULL);
    return arrive(hop, &self, akma_membership_use(journal->mobile, request_access, &self, err),
                  err);
}

/* Protocol 5D, step 9; leaves the receipt in answer. */
static akma_status open_nonce(attempt *self, akma_reader *answer, const akma_membership *member,
                              const akma_move *move, akma_error *err)
{
    akma_bytes sealed;
    if (!akma_read_bytes(answer, AKMA_SEALED_NONCE_LEN, &sealed) ||
        akma_nonce_open(self->crypto, &self->grant.nonce, &member->k_af, move, sealed) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_BAD_MAC, "MAC failure: the answer is not the main server's");
    return derive_k_afd(self, member, err);
}

/* member is NULL for push. */
static akma_status request_move(const akma_membership *member, void *arg, akma_error *err)
{
    attempt *self = arg;
    akma_journal *journal = self->journal;
    akma_move move = {.way = self->way};
    akma_hop source = {0};
    akma_buf message = {0};
    akma_response response = {0};
    snprintf(move.target, sizeof move.target, "%s", self->edge);
    akma_status st = akma_hop_resume(&source, journal, &journal->here, err);
    if (st == AKMA_E_WRONG_KEY)
        st = err->status = AKMA_E_NOT_FOUND; /* signing in again would not help */
    if (st == AKMA_OK)
        st = spend(self, &journal->here, &move.pass, err);
    if (st == AKMA_OK && member != NULL)
        st = plain(akma_mec_key_id(self->crypto, &move.key_id, &member->k_af), err);
    if (st == AKMA_OK) {
        akma_put_move(&message, &move);
        st = akma_mobile_post(source.requester, journal->here.edge, AKMA_MEC_PATH("move"),
                              AKMA_MEC_CONTENT_TYPE, &message, &response, err);
    }
    akma_hop_close(&source);

    akma_reader answer = akma_reader_of(akma_buf_bytes(&response.body));
    self->grant.nonce = move.pass.handle;
    memcpy(self->grant.user, journal->user, sizeof journal->user);
    if (st == AKMA_OK && member != NULL)
        st = open_nonce(self, &answer, member, &move, err);
    if (st == AKMA_OK)
        st = check_receipt(self, AKMA_BYTES(answer.next, answer.left), err);
    akma_response_free(&response);
    return st;
}

akma_status akma_hop_ahead(akma_hop *hop, akma_journal *journal, const char *target, akma_way way,
                           akma_error *err)
{
    attempt self = attempt_at(journal, target, way, NULL);
    akma_status st = way == AKMA_WAY_MAIN
                         ? akma_membership_use(journal->mobile, request_move, &self, err)
                         : request_move(NULL, &self, err);
    return arrive(hop, &self, st, err);
}
