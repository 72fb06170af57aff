#include "ue-client/card/card.h"

#include "ue-client/card/modem.h"
#include "ue-client/card/reader.h"
#include "ue-client/card/usim.h"

static void close_card(akma_sim *sim)
{
    if (sim->card != NULL)
        sim->card->close(sim->card);
    sim->card = NULL;
}

static akma_status open_in_reader(akma_sim *sim, const akma_config *root, bool retry_pin,
                                  int timeout_ms, akma_error *err)
{
    const char *name = akma_config_text(root, "reader", "", err);
    const char *pin_file = akma_config_path(root, "pin_file", NULL, err);
    uint8_t pin = 0;
    akma_status st = err->status;

    if (st == AKMA_OK)
        st = akma_reader_open(&sim->card, name, timeout_ms, err);
    if (st == AKMA_OK)
        st = akma_usim_select(sim->card, &pin, err);
    if (st == AKMA_OK)
        st = akma_usim_unlock(sim->card, pin, pin_file, retry_pin, err);
    return st == AKMA_OK ? akma_usim_identify(sim->card, sim, err) : st;
}

/* Each way is tried with real commands, since modems claim more than they do. */
static akma_status open_in_modem(akma_sim *sim, const akma_config *root, int timeout_ms,
                                 akma_error *err)
{
    static const akma_modem_way usual[] = {AKMA_MODEM_BY_CGLA, AKMA_MODEM_BY_CSIM,
                                           AKMA_MODEM_BY_CRSM};
    const char *path = akma_config_path(root, "modem", "", err);
    bool basic = akma_config_bool(root, "basic_channel", false, err);
    const akma_sim given = *sim;
    akma_status st = err->status == AKMA_OK ? AKMA_E_UNSUPPORTED : err->status;

    for (size_t i = 0; st == AKMA_E_UNSUPPORTED && i < (basic ? 1 : AKMA_COUNT(usual)); i++) {
        close_card(sim);
        *sim = given;
        *err = (akma_error){0};
        st = akma_modem_open(&sim->card, path, basic ? AKMA_MODEM_BY_BASIC : usual[i], timeout_ms,
                             err);
        if (st == AKMA_OK)
            st = akma_usim_identify(sim->card, sim, err);
    }
    if (st == AKMA_E_UNSUPPORTED && !basic)
        akma_error_set(err, st, "%s; try `basic_channel: true` in %s", err->text, sim->path);
    return st;
}

static akma_status open_card(akma_sim *sim, const akma_config *root, bool retry_pin,
                             akma_error *err)
{
    int timeout_ms = (int)akma_config_uint(root, "timeout_ms", 5000, 1, 600000, err);

    return akma_config_find(root, "modem") != NULL
               ? open_in_modem(sim, root, timeout_ms, err)
               : open_in_reader(sim, root, retry_pin, timeout_ms, err);
}

const akma_card_driver akma_cards = {open_card, akma_usim_suci, akma_usim_authenticate, close_card};

static akma_status read_stored_key(akma_attach *attach, akma_key *k_ausf, akma_error *err)
{
    if (attach->sim.card == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "this method reads a card; set modem or reader in %s",
                         attach->sim.path);
    return akma_usim_k_ausf(attach->sim.card, k_ausf, err);
}

const akma_attach_method akma_attach_stored_key = {AKMA_STORED_KEY_METHOD, read_stored_key,
                                                   AKMA_NEEDS_NOTHING};
