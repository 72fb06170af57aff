/* Research: attach --method ppse, which is PPSE-AKA's phase 1, and reauth, which is phase 2. */
#include <stdio.h>

#include <openssl/crypto.h>

#include "core/ppse/ue.h"
#include "ue-client/module.h"
#include "ue-client/ppse/state.h"

#define ROUTES "/akma-lab/v1/ppse/"

static json_t *carrying(akma_bytes message)
{
    return json_pack("{so}", "message", akma_json_of_hex(message));
}

static akma_status read_message(const json_t *reply, void *message, size_t len, akma_error *err)
{
    return akma_json_hex(reply, "message", message, len)
               ? AKMA_OK
               : AKMA_FAIL(err, AKMA_E_MALFORMED, "the reply holds no PPSE-AKA message");
}

static akma_status explain(akma_status st, akma_error *err)
{
    if (st == AKMA_E_BAD_MAC)
        return AKMA_FAIL(err, st, "the network's MAC is wrong: it does not hold this SIM's key");
    if (st == AKMA_E_EXPIRED)
        return AKMA_FAIL(err, st, "the network's time stamp is too far off; check the clocks");
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

static akma_status register_device(akma_attach *attach, akma_ppse_state *state, akma_error *err)
{
    const akma_sim *sim = &attach->sim;
    akma_ppse_registration request;
    akma_ppse_registered answer;
    akma_buf suci = {0};
    json_t *reply = NULL;
    akma_status st = explain(
        akma_ppse_register_begin(sim->crypto, &request, sim->keys.k, akma_ppse_state_time(state)),
        err);

    akma_narrate(attach->device, "PPSE-AKA: registering for a Simcode");
    if (st == AKMA_OK)
        st = akma_attach_suci(attach, &suci, err);
    if (st == AKMA_OK)
        st = akma_home_post(attach->home, ROUTES "registrations",
                            json_pack("{ss ss so}", "supiOrSuci", akma_buf_text(&suci),
                                      "servingNetworkName", attach->snn, "message",
                                      akma_json_of_hex(AKMA_PPSE_BYTES(&request))),
                            &reply, err);
    if (st == AKMA_OK)
        st = read_message(reply, &answer, sizeof answer, err);
    if (st == AKMA_OK)
        st = explain(
            akma_ppse_register_finish(sim->crypto, state->simcode, &request, sim->keys.k, &answer),
            err);
    if (st == AKMA_OK)
        st = akma_ppse_state_save(state, err);
    akma_json_free(reply);
    akma_buf_free(&suci);
    return st;
}

static akma_status send_request(akma_attach *attach, akma_ppse_state *state, akma_ppse_run *run,
                                akma_error *err)
{
    const akma_sim *sim = &attach->sim;
    akma_ppse_subscriber subscriber = {sim->keys.k, akma_supi_bare(&sim->supi)};
    akma_status st = akma_ppse_phase1_begin(sim->crypto, run, &subscriber, state->simcode,
                                            state->lai, akma_ppse_state_time(state));

    akma_narrate(attach->device, "PPSE-AKA: phase 1: sending the request, %zu octets",
                 sizeof run->request);
    return st == AKMA_OK ? akma_attach_start(attach, "PPSE_AKA",
                                             carrying(AKMA_PPSE_BYTES(&run->request)), err)
                         : explain(st, err);
}

static akma_status answer_challenge(akma_attach *attach, akma_ppse_state *state,
                                    const akma_ppse_run *run, akma_error *err)
{
    const akma_crypto *crypto = attach->sim.crypto;
    akma_ppse_challenge challenge;
    akma_status st = read_message(attach->reply, &challenge, sizeof challenge, err);

    if (st == AKMA_OK)
        st = explain(akma_ppse_phase1_finish(crypto, run, &challenge), err);
    if (st != AKMA_OK)
        return st;
    akma_narrate(attach->device, "PPSE-AKA: AUTN_SN is genuine, %zu octets", sizeof challenge);
    akma_narrate(attach->device, "PPSE-AKA: sending RES, %zu octets", sizeof run->vector.res);
    memcpy(state->simcode, run->next_simcode, sizeof state->simcode);
    state->delegation = run->vector.delegation;
    state->delegated = true;
    st = explain(akma_ppse_next_handle(crypto, state->handle, &state->delegation, NULL), err);
    if (st == AKMA_OK)
        st = akma_ppse_state_save(state, err);
    return st == AKMA_OK ? akma_attach_confirm(attach, carrying(AKMA_ARRAY(run->vector.res)), err)
                         : st;
}

static akma_status phase1(akma_attach *attach, akma_key *k_ausf, akma_error *err)
{
    akma_ppse_state state;
    akma_ppse_run run = {0};
    akma_status st = akma_ppse_state_open(&state, attach->device->ue, &attach->sim, err);
    bool opened = st == AKMA_OK;

    if (opened && state.registered)
        st = send_request(attach, &state, &run, err);
    /* No lost message leads here. A repeated one does, a restored backup, or new SIM keys. */
    if (opened && (!state.registered || st == AKMA_E_NOT_FOUND)) {
        *err = (akma_error){0};
        st = register_device(attach, &state, err);
        if (st == AKMA_OK)
            st = send_request(attach, &state, &run, err);
    }
    if (st == AKMA_OK)
        st = answer_challenge(attach, &state, &run, err);
    *k_ausf = run.k_ausf;
    OPENSSL_cleanse(&run, sizeof run);
    akma_ppse_state_close(&state);
    return st;
}

static akma_status take_challenge(akma_ppse_state *state, akma_ppse_session *session,
                                  const akma_ppse_renewal *renewal, const json_t *reply,
                                  akma_error *err)
{
    const akma_crypto *crypto = state->sim->crypto;
    akma_ppse_challenge challenge;
    akma_status st = read_message(reply, &challenge, sizeof challenge, err);

    if (st != AKMA_OK)
        return st;
    st = akma_ppse_phase2_finish(crypto, session, &state->delegation, renewal, &challenge);
    if (st == AKMA_OK)
        st = akma_ppse_next_handle(crypto, state->handle, &state->delegation, renewal->handle);
    return st == AKMA_OK ? akma_ppse_state_save(state, err) : explain(st, err);
}

static akma_status phase2(const akma_device *device, akma_home *home, akma_ppse_state *state,
                          akma_error *err)
{
    akma_ppse_renewal renewal;
    akma_ppse_session session;
    json_t *challenge = NULL;
    json_t *outcome = NULL;
    akma_status st =
        explain(akma_ppse_phase2_begin(state->sim->crypto, &renewal, &state->delegation,
                                       state->handle, state->lai, akma_ppse_state_time(state)),
                err);

    akma_narrate(device, "PPSE-AKA: phase 2: sending the request, %zu octets", sizeof renewal);
    if (st == AKMA_OK)
        st = akma_home_post(home, ROUTES "renewals", carrying(AKMA_PPSE_BYTES(&renewal)),
                            &challenge, err);
    if (st == AKMA_E_NOT_FOUND)
        akma_error_set(err, st, "%s; if phase 1 is used up, run: akma-ue attach --method ppse",
                       err->text);
    if (st == AKMA_OK)
        st = take_challenge(state, &session, &renewal, challenge, err);
    if (st == AKMA_OK) {
        akma_narrate(device, "PPSE-AKA: AUTN_SN is genuine, %zu octets",
                     sizeof(akma_ppse_challenge));
        akma_narrate(device, "PPSE-AKA: sending RES, %zu octets", sizeof session.res);
        st = akma_home_post(home, ROUTES "renewals/confirmation",
                            json_pack("{so so}", "message",
                                      akma_json_of_hex(AKMA_ARRAY(session.res)), "handle",
                                      akma_json_of_hex(AKMA_ARRAY(renewal.handle))),
                            &outcome, err);
    }
    if (st == AKMA_OK)
        printf("authenticated; %" JSON_INTEGER_FORMAT " more before phase 1 must run again\n",
               json_integer_value(json_object_get(outcome, "renewalsLeft")));
    akma_json_free(outcome);
    akma_json_free(challenge);
    OPENSSL_cleanse(&session, sizeof session);
    return st;
}

static akma_status reauthenticate(const akma_args *args, akma_error *err)
{
    akma_device device;
    akma_sim sim;
    akma_ppse_state state = {.lock = -1};
    akma_home *home = NULL;
    akma_status st = akma_ue_open(&device, args, err);

    if (st == AKMA_OK)
        st = akma_sim_load(&sim, device.ue, err);
    if (st == AKMA_OK)
        st = akma_ppse_state_open(&state, device.ue, &sim, err);
    if (st == AKMA_OK && !state.delegated)
        st = AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                       "phase 2 needs phase 1 first; run: akma-ue attach --method ppse");
    if (st == AKMA_OK)
        st = akma_home_new(&home, &device, err);
    if (st == AKMA_OK)
        st = phase2(&device, home, &state, err);
    akma_home_free(home);
    akma_ppse_state_close(&state);
    OPENSSL_cleanse(&sim, sizeof sim);
    akma_ue_close(&device);
    return st;
}

static const akma_option options[] = {AKMA_UE_OPTIONS, {0}};

static const akma_command commands[] = {
    {.name = "reauth",
     .help = "Research: authenticate again at the serving network alone (PPSE-AKA phase 2)",
     .options = options,
     .run = reauthenticate},
    {0},
};

static const akma_attach_method method = {"ppse", phase1, AKMA_NEEDS_K};

const akma_ue_module akma_ue_ppse_module = {
    .cli = {.commands = commands},
    .section = "ppse",
    .method = &method,
};
