#include "ue-client/ppse/state.h"

#include <openssl/crypto.h>

#include "keys/ue/state.h"
#include "support/clock.h"

static bool has_text(const json_t *object, const char *name, const char *expected)
{
    const char *text = akma_json_text(object, name);

    return text != NULL && strcmp(text, expected) == 0;
}

static akma_status load(akma_ppse_state *state, akma_error *err)
{
    json_t *file = NULL;
    akma_error why = {0};
    akma_status st = akma_state_read(&file, state->path, &why);

    if (st == AKMA_E_NOT_FOUND || st == AKMA_E_MALFORMED)
        return AKMA_OK;
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "%s", why.text);
    /* Registration told the network the routing indicator, so a new one needs another. */
    state->registered = has_text(file, "supi", state->sim->supi.text) &&
                        has_text(file, "rid", state->sim->home.rid) &&
                        akma_json_hex(file, "simcode", state->simcode, sizeof state->simcode);
    state->delegated = state->registered &&
                       akma_json_hex(file, "delegation", (uint8_t *)&state->delegation,
                                     sizeof state->delegation) &&
                       akma_json_hex(file, "handle", state->handle, sizeof state->handle);
    akma_json_free(file);
    return AKMA_OK;
}

akma_status akma_ppse_state_open(akma_ppse_state *state, const akma_ue *ue, const akma_sim *sim,
                                 akma_error *err)
{
    const akma_config *section = akma_config_find(akma_ue_config(ue), "ppse");
    const char *folder = akma_ue_settings_of(ue)->state;

    *state = (akma_ppse_state){.sim = sim, .lock = -1, .lai = AKMA_PPSE_DEFAULT_LAI};
    akma_config_only(section, "", AKMA_NAMES("location_area"), err);
    if (akma_config_find(section, "location_area") != NULL)
        akma_config_hex(section, "location_area", state->lai, sizeof state->lai, sizeof state->lai,
                        err);

    akma_status st = err->status;
    if (st == AKMA_OK)
        st = akma_path(state->path, err, "%s/ppse.json", folder);
    if (st == AKMA_OK)
        st = akma_state_lock(&state->lock, folder, "ppse", err);
    return st == AKMA_OK ? load(state, err) : st;
}

void akma_ppse_state_close(akma_ppse_state *state)
{
    akma_state_unlock(state->lock);
    OPENSSL_cleanse(state, sizeof *state);
}

akma_status akma_ppse_state_save(const akma_ppse_state *state, akma_error *err)
{
    akma_bytes none = {0};

    return akma_state_replace(
        state->path,
        json_pack("{ss ss so so so}", "supi", state->sim->supi.text, "rid", state->sim->home.rid,
                  "simcode", akma_json_of_hex(AKMA_ARRAY(state->simcode)), "delegation",
                  akma_json_of_hex(state->delegated ? AKMA_PPSE_BYTES(&state->delegation) : none),
                  "handle", akma_json_of_hex(state->delegated ? AKMA_ARRAY(state->handle) : none)),
        err);
}

int64_t akma_ppse_state_time(akma_ppse_state *state)
{
    int64_t now = akma_now_ms();

    state->last_time = now > state->last_time ? now : state->last_time + 1;
    return state->last_time;
}
