/* Primary authentication by EAP-AKA' (TS 33.501 6.1.3.1). */
#include <openssl/crypto.h>

#include "core/eap/peer.h"
#include "keys/ue/attach.h"

/* A challenge, one more after resynchronising, a notification and the result. */
#define MAX_PACKETS 4

typedef struct {
    akma_attach *attach;
    akma_key *k_ausf;
    bool answered;  /* the last request was a genuine challenge; only then does success count */
    akma_error why; /* the reason for a failure that is yet to be announced */
} peer;

static akma_status ask_sim(peer *self, akma_buf *out, const akma_eap_packet *packet,
                           const uint8_t *rand, const uint8_t *autn)
{
    const akma_attach *attach = self->attach;
    akma_eap_names names = {AKMA_EAP_LABEL, akma_supi_bare(&attach->sim.supi), attach->snn};
    uint8_t auts[AKMA_AUTS_LEN];
    akma_aka_vector vector;
    akma_eap_keys keys;
    akma_error refusal = {0};
    akma_status st = akma_sim_authenticate(&attach->sim, &vector, auts, rand, autn, &refusal);

    if (st == AKMA_E_SYNC) {
        akma_narrate(attach->device, "EAP: the sequence number is stale; resynchronising");
        return akma_eap_peer_resync(out, packet, auts);
    }
    if (st != AKMA_OK) {
        self->why = refusal;
        return akma_eap_peer_give_up(out, packet->id, AKMA_EAP_AUTHENTICATION_REJECT);
    }
    st = akma_eap_peer_answer(attach->sim.crypto, &keys, out, packet, &names, &vector);
    akma_eap_k_ausf(self->k_ausf, &keys);
    OPENSSL_cleanse(&keys, sizeof keys);
    OPENSSL_cleanse(&vector, sizeof vector);
    self->answered = st == AKMA_OK;
    if (st == AKMA_OK) {
        akma_narrate(attach->device, "EAP: AUTN and AT_MAC are genuine; answering with AT_RES");
        return st;
    }
    akma_error_set(&self->why, st, "the EAP challenge is refused: %s", akma_status_text(st));
    return akma_eap_peer_give_up(out, packet->id, AKMA_EAP_CLIENT_ERROR);
}

static akma_status respond(peer *self, akma_buf *out, const akma_eap_packet *packet)
{
    uint8_t rand[AKMA_RAND_LEN];
    uint8_t autn[AKMA_AUTN_LEN];

    self->answered = false;
    if (packet->subtype == AKMA_EAP_NOTIFICATION) {
        const char *detail = akma_json_text(self->attach->reply, "detail");

        akma_error_set(&self->why, AKMA_E_FORBIDDEN, "the home network refused our answer: %.200s",
                       detail != NULL ? detail : "general failure");
        return akma_eap_peer_give_up(out, packet->id, AKMA_EAP_NOTIFICATION);
    }

    akma_status st = akma_eap_peer_read(rand, autn, packet, self->attach->snn);
    if (st == AKMA_OK)
        return ask_sim(self, out, packet, rand, autn);
    akma_error_set(&self->why, st, "the EAP challenge is refused: %s",
                   st == AKMA_E_WRONG_PEER    ? "it names another network"
                   : st == AKMA_E_UNSUPPORTED ? "it asks for an unknown key derivation function"
                                              : akma_status_text(st));
    return akma_eap_peer_give_up(out, packet->id,
                                 st == AKMA_E_MALFORMED ? AKMA_EAP_CLIENT_ERROR
                                                        : AKMA_EAP_AUTHENTICATION_REJECT);
}

static akma_status send_packet(akma_attach *attach, akma_bytes packet, akma_error *err)
{
    akma_narrate(attach->device, "EAP: sending a response, %zu octets", packet.len);
    return akma_attach_confirm(attach, json_pack("{so}", "eapPayload", akma_json_of_hex(packet)),
                               err);
}

/* Takes the packet in the last reply. Sets *done on EAP-Success. */
static akma_status take_packet(peer *self, bool *done, akma_error *err)
{
    akma_buf in = {0};
    akma_buf out = {0};
    akma_eap_packet packet;
    akma_status st = akma_json_unhex(self->attach->reply, "eapPayload", &in);

    akma_narrate(self->attach->device, "EAP: received a packet, %zu octets", in.len);
    if (st == AKMA_OK)
        st = akma_eap_parse(&packet, akma_buf_bytes(&in));
    if (st == AKMA_OK && packet.code == AKMA_EAP_REQUEST)
        st = respond(self, &out, &packet);
    if (st != AKMA_OK)
        akma_error_set(err, st, "the home network's EAP packet: %s", akma_status_text(st));
    else if (packet.code == AKMA_EAP_REQUEST)
        st = send_packet(self->attach, akma_buf_bytes(&out), err);
    else if (packet.code == AKMA_EAP_SUCCESS && self->answered)
        *done = true;
    else
        st = AKMA_FAIL(err, AKMA_E_FORBIDDEN, "EAP-AKA' ended %s",
                       packet.code == AKMA_EAP_SUCCESS ? "before the network had proved itself"
                                                       : "in EAP-Failure");
    akma_buf_free(&out);
    akma_buf_free(&in);
    return st;
}

static akma_status run(akma_attach *attach, akma_key *k_ausf, akma_error *err)
{
    peer self = {.attach = attach, .k_ausf = k_ausf};
    bool done = false;
    akma_buf suci = {0};
    akma_status st = akma_attach_suci(attach, &suci, err);

    if (st == AKMA_OK)
        st = akma_attach_start(attach, "EAP_AKA_PRIME",
                               json_pack("{ss}", "supiOrSuci", akma_buf_text(&suci)), err);
    akma_buf_free(&suci);
    for (int i = 0; st == AKMA_OK && !done && i < MAX_PACKETS; i++)
        st = take_packet(&self, &done, err);
    if (st == AKMA_OK && !done)
        st = AKMA_FAIL(err, AKMA_E_SYNC, "EAP-AKA' does not come to an end");
    return self.why.status != AKMA_OK ? AKMA_FAIL(err, self.why.status, "%s", self.why.text) : st;
}

const akma_attach_method akma_attach_eap_aka_prime = {"eap-aka-prime", run, AKMA_NEEDS_AKA};
