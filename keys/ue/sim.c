#include "keys/ue/sim.h"

#include <openssl/crypto.h>

#include "keys/ue/state.h"
#include "support/log.h"

#define P256_UNCOMPRESSED_LEN 65
#define NAME_HASH_LEN 8

/* For a card each setting is optional, and overrides the card's own. */
static void read_routing(akma_sim *sim, const akma_config *root, akma_error *err)
{
    const char *rid = akma_config_text(root, "routingIndicator", sim->is_card ? NULL : "0", err);

    if (rid != NULL &&
        (!akma_rid_is_valid(akma_text(rid)) ||
         akma_copy_text(sim->home.rid, sizeof sim->home.rid, akma_text(rid)) != AKMA_OK))
        akma_config_refuse(root, "routingIndicator", err, "expected one to four digits");
    if (sim->is_card && akma_config_find(root, "mnc") == NULL)
        return;

    const char *mcc = akma_config_text(root, "mcc", AKMA_REQUIRED, err);
    const char *mnc = akma_config_text(root, "mnc", AKMA_REQUIRED, err);
    if (akma_plmn_make(&sim->home.plmn, akma_text(mcc), akma_text(mnc)) != AKMA_OK)
        akma_config_refuse(root, "mcc", err,
                           "mcc needs three digits and mnc two or three, with their leading zeros");
}

static void read_supi(akma_sim *sim, const akma_config *root, akma_error *err)
{
    const akma_plmn *plmn = &sim->home.plmn;

    if (akma_supi_parse(&sim->supi,
                        akma_text(akma_config_text(root, "supi", AKMA_REQUIRED, err))) != AKMA_OK)
        akma_config_refuse(root, "supi", err,
                           "expected imsi- and up to 15 digits, or nai-USER@REALM");
    read_routing(sim, root, err);

    akma_bytes digits = akma_supi_bare(&sim->supi);
    if (err->status == AKMA_OK && akma_supi_is_imsi(&sim->supi) &&
        !(akma_bytes_skip(&digits, plmn->mcc) && akma_bytes_skip(&digits, plmn->mnc)))
        akma_config_refuse(root, "supi", err, "the IMSI must begin with mcc and mnc, %s%s",
                           plmn->mcc, plmn->mnc);
}

static void read_protection(akma_sim *sim, const akma_config *root, akma_error *err)
{
    static const char key[] = "homeNetworkPublicKey";
    akma_suci_params *home = &sim->home;
    uint8_t point[P256_UNCOMPRESSED_LEN] = {0};

    if (sim->is_card && akma_config_find(root, "protectionScheme") == NULL)
        sim->concealment = AKMA_CONCEALMENT_UNSET;
    if (sim->is_card && akma_config_find(root, key) != NULL)
        akma_config_require(root, "protectionScheme", err);
    home->scheme = (akma_suci_scheme)akma_config_uint(root, "protectionScheme", AKMA_SUCI_NULL,
                                                      AKMA_SUCI_NULL, AKMA_SUCI_PROFILE_B, err);
    if (home->scheme == AKMA_SUCI_NULL)
        return;
    akma_config_require(root, key, err);
    home->key_id = (uint8_t)akma_config_uint(root, "homeNetworkPublicKeyId", 1, 0, UINT8_MAX, err);

    bool is_a = home->scheme == AKMA_SUCI_PROFILE_A;
    size_t len = akma_config_hex(root, key, point, is_a ? 32 : 33, is_a ? 32 : sizeof point, err);
    if (!akma_suci_key_set(home, AKMA_BYTES(point, len)))
        akma_config_refuse(root, key, err, "expected a P-256 point of 66 or 130 hex digits");
}

static void read_keys(akma_sim *sim, const akma_config *root, akma_error *err)
{
    akma_sim_keys *keys = &sim->keys;
    uint8_t k[AKMA_TUAK_KEY_LEN] = {0}, op[AKMA_TUAK_KEY_LEN] = {0};

    sim->has_keys = akma_config_find(root, "key") != NULL;
    if (!sim->has_keys)
        return;

    size_t type =
        akma_config_choice(root, "opType", 1, AKMA_NAMES("OPC", "OP", "TOPC", "TOP"), err);
    size_t op_len = type >= 2 ? AKMA_TUAK_KEY_LEN : AKMA_SIM_KEY_LEN;
    size_t k_len = akma_config_hex(root, "key", k, AKMA_SIM_KEY_LEN, op_len, err);
    if (k_len % AKMA_SIM_KEY_LEN != 0)
        akma_config_refuse(root, "key", err, "expected 32 or 64 hex digits");
    akma_config_require(root, "op", err);
    akma_config_hex(root, "op", op, op_len, op_len, err);
    akma_sim_keys_set(keys, AKMA_BYTES(k, k_len), AKMA_BYTES(op, op_len));
    if (type >= 2)
        keys->tuak_iterations =
            (uint8_t)akma_config_uint(root, "iterations", 1, 1, AKMA_TUAK_MAX_ITERATIONS, err);
    if (!akma_sim_keys_set_res_len(
            keys, akma_config_uint(root, "resLength", AKMA_RES_LEN, 0, UINT8_MAX, err)))
        akma_config_refuse(root, "resLength", err, "expected " AKMA_RES_LENGTHS);
    if (type % 2 == 1 && akma_aka_opc(sim->crypto, keys) != AKMA_OK)
        akma_config_refuse(root, "op", err, "cannot compute OPc");
    OPENSSL_cleanse(k, sizeof k);
    OPENSSL_cleanse(op, sizeof op);
}

/* One file for each SUPI, so that changing SIMs and back forgets nothing. A hash names it, since
 * errors show paths. */
static akma_status name_sqn_file(akma_sim *sim, const char *folder, akma_error *err)
{
    uint8_t hash[AKMA_SHA256_LEN];
    char name[AKMA_HEX_SIZE(NAME_HASH_LEN)];
    akma_status st = akma_sha256(sim->crypto, hash, AKMA_PARTS(akma_text(sim->supi.text)));

    if (st != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, st);
    return akma_path(sim->sqn_path, err, "%s/sqn-%s.json", folder,
                     akma_hex_encode(name, AKMA_BYTES(hash, NAME_HASH_LEN)));
}

static void read_settings(akma_sim *sim, const akma_config *root, const char *folder,
                          akma_error *err)
{
    bool in_reader = akma_config_find(root, "reader") != NULL;
    bool in_modem = akma_config_find(root, "modem") != NULL;

    sim->is_card = in_reader || in_modem;
    if (in_reader + in_modem + (akma_config_find(root, "key") != NULL) > 1)
        akma_config_refuse(root, in_reader ? "reader" : "modem", err,
                           "give one of reader, modem and key");
    (sim->is_card ? read_routing : read_supi)(sim, root, err);
    read_protection(sim, root, err);
    read_keys(sim, root, err);
    if (err->status == AKMA_OK && !sim->is_card)
        name_sqn_file(sim, folder, err);
}

static void open_card(akma_sim *sim, const akma_config *root, const akma_device *device,
                      akma_error *err)
{
    sim->driver = device->cards;
    if (sim->driver == NULL)
        akma_error_set(
            err, AKMA_E_CONFIG,
            "only akma-ue touches a card; run `akma-ue agent`, and set agent in ue.yaml");
    else
        err->status = sim->driver->open(sim, root, device->retry_pin, err);
}

/* device is NULL if no card is to be opened. */
static akma_status load(akma_sim *sim, const akma_ue *ue, const akma_device *device,
                        akma_error *err)
{
    const akma_ue_settings *settings = akma_ue_settings_of(ue);
    akma_error first = {0};
    akma_config *root = NULL;

    *sim = (akma_sim){.crypto = akma_ue_crypto(ue)};
    if (settings->agent != NULL)
        akma_ue_kept_by_agent(&first);
    else if (akma_path(sim->path, &first, "%s", settings->sim) == AKMA_OK &&
             akma_config_load(&root, sim->path, &first) == AKMA_E_NOT_FOUND)
        akma_error_set(&first, AKMA_E_CONFIG, "no SIM: %s; `sim` in ue.yaml names its file",
                       first.text);
    if (first.status == AKMA_OK)
        read_settings(sim, root, settings->state, &first);
    if (first.status == AKMA_OK && sim->is_card && device != NULL)
        open_card(sim, root, device, &first);
    akma_config_free(root);
    if (first.status == AKMA_OK)
        return AKMA_OK;
    akma_sim_close(sim);
    return AKMA_FAIL(err, first.status, "%s", first.text);
}

akma_status akma_sim_load(akma_sim *sim, const akma_ue *ue, akma_error *err)
{
    return load(sim, ue, NULL, err);
}

akma_status akma_sim_open(akma_sim *sim, const akma_device *device, akma_error *err)
{
    return load(sim, device->ue, device, err);
}

void akma_sim_close(akma_sim *sim)
{
    if (sim->driver != NULL)
        sim->driver->close(sim);
    OPENSSL_cleanse(sim, sizeof *sim);
}

akma_status akma_sim_suci(akma_sim *sim, akma_buf *out, akma_error *err)
{
    akma_suci suci;
    akma_status st;

    if (sim->concealment == AKMA_CONCEALED_BY_CARD) {
        if ((st = sim->driver->suci(sim->card, &suci, err)) != AKMA_OK)
            return st;
        sim->home.plmn = suci.plmn;
        sim->home.scheme = suci.scheme;
        memcpy(sim->home.rid, suci.rid, sizeof suci.rid);
    } else if ((st = akma_suci_conceal(sim->crypto, &suci, &sim->supi, &sim->home, NULL)) !=
               AKMA_OK) {
        return AKMA_FAIL(err, st, "%s: cannot conceal the SUPI under homeNetworkPublicKey: %s",
                         sim->path, akma_status_text(st));
    }
    if (sim->concealment != AKMA_CONCEALED_BY_US && suci.scheme == AKMA_SUCI_NULL)
        akma_log(AKMA_LOG_WARN,
                 "the card has no key to conceal its SUPI, so the null scheme is used; set "
                 "protectionScheme in %s",
                 sim->path);
    akma_put_suci(out, &suci);
    return out->status == AKMA_OK ? AKMA_OK : AKMA_FAIL_PLAIN(err, out->status);
}

static akma_status read_sqn(const akma_sim *sim, uint64_t *sqn, akma_error *err)
{
    akma_error why = {0};
    json_t *object = NULL;
    akma_status st = akma_state_read(&object, sim->sqn_path, &why);
    const json_t *value = json_object_get(object, "sqn");

    *sqn = (uint64_t)json_integer_value(value);
    if (st == AKMA_OK && (!json_is_integer(value) || *sqn > AKMA_SQN_MAX))
        st = akma_state_damaged(sim->sqn_path, &why);
    akma_json_free(object);
    return st == AKMA_OK || st == AKMA_E_NOT_FOUND ? AKMA_OK : AKMA_FAIL(err, st, "%s", why.text);
}

static akma_status explain_refusal(const akma_sim *sim, akma_status st, akma_error *err)
{
    switch (st) {
    case AKMA_E_BAD_MAC:
        return AKMA_FAIL(err, st,
                         "the SIM refused the challenge: its MAC does not match; key, op and "
                         "opType in %s must be those that the home network holds",
                         sim->path);
    case AKMA_E_FORBIDDEN:
        return AKMA_FAIL(err, st,
                         "the SIM refused the challenge: its AMF lacks the separation bit of 5G");
    case AKMA_E_SYNC:
        return AKMA_FAIL(err, st,
                         "the SIM refused the challenge: its sequence number is not new, so it "
                         "may be a replay");
    default:
        return AKMA_FAIL_PLAIN(err, st);
    }
}

/* A card does not look at the separation bit, so the device must (TS 33.501 6.1.3.2.0). */
static akma_status ask_card(const akma_sim *sim, akma_aka_vector *out, uint8_t auts[AKMA_AUTS_LEN],
                            const uint8_t *rand, const uint8_t *autn, akma_error *err)
{
    *out = (akma_aka_vector){0};
    if ((autn[AKMA_SQN_LEN] << 8 & AKMA_AMF_SEPARATION_BIT) == 0)
        return explain_refusal(sim, AKMA_E_FORBIDDEN, err);
    memcpy(out->rand, rand, sizeof out->rand);
    memcpy(out->autn, autn, sizeof out->autn);

    akma_status st = sim->driver->authenticate(sim->card, out, auts, err);
    if (st != AKMA_OK)
        OPENSSL_cleanse(out, sizeof *out);
    return st;
}

akma_status akma_sim_authenticate(const akma_sim *sim, akma_aka_vector *out,
                                  uint8_t auts[AKMA_AUTS_LEN], const uint8_t rand[AKMA_RAND_LEN],
                                  const uint8_t autn[AKMA_AUTN_LEN], akma_error *err)
{
    if (sim->is_card)
        return ask_card(sim, out, auts, rand, autn, err);

    uint64_t sqn;
    akma_status st = read_sqn(sim, &sqn, err);

    *out = (akma_aka_vector){0};
    if (st != AKMA_OK)
        return st;
    st = akma_aka_answer(sim->crypto, out, &sim->keys, &sqn, rand, autn);
    if (st == AKMA_E_SYNC && akma_aka_auts(sim->crypto, auts, &sim->keys, sqn, rand) != AKMA_OK)
        st = AKMA_E_CRYPTO;
    if (st != AKMA_OK)
        return explain_refusal(sim, st, err);

    st = akma_state_replace(sim->sqn_path, json_pack("{sI}", "sqn", (json_int_t)sqn), err);
    if (st != AKMA_OK)
        OPENSSL_cleanse(out, sizeof *out);
    return st;
}

akma_status akma_sim_recompute(const akma_sim *sim, akma_aka_vector *out,
                               const uint8_t rand[AKMA_RAND_LEN], const uint8_t autn[AKMA_AUTN_LEN],
                               akma_error *err)
{
    akma_status st = akma_aka_answer(sim->crypto, out, &sim->keys, NULL, rand, autn);

    return st == AKMA_OK ? st : explain_refusal(sim, st, err);
}
