#include "ue-client/card/usim.h"

#include <stdio.h>

#include <openssl/crypto.h>

enum {
    VERIFY = 0x20,
    GET_IDENTITY = 0x78,
    AUTHENTICATE = 0x88,
    SELECT = 0xa4,
    READ_BINARY = 0xb0,
    READ_RECORD = 0xb2
};

#define BY_NAME 0x04
#define BY_PATH 0x08
#define WITH_FCP 0x04
#define SW_WRONG_MAC 0x9862
#define SW_TRIES_LEFT 0x63c0
#define ALL_TRIES 3
#define MAX_FILE_LEN 4096
#define MAX_APPLICATIONS 16
#define SERVICE_SUCI 124
#define SERVICE_SUCI_BY_CARD 125

/* Paths start below the master file, and 7FFF is the application that is selected. */
#define FILE_AT(name, path) ((file){name, AKMA_BYTES(path, sizeof(path) - 1)})
#define EF_DIR FILE_AT("EF_DIR", "\x2f\x00")
#define EF_IMSI FILE_AT("EF_IMSI", "\x7f\xff\x6f\x07")
#define EF_AD FILE_AT("EF_AD", "\x7f\xff\x6f\xad")
#define EF_UST FILE_AT("EF_UST", "\x7f\xff\x6f\x38")
#define EF_AUTH_KEYS FILE_AT("EF_5GAUTHKEYS", "\x7f\xff\x5f\xc0\x4f\x05")
#define EF_SUCI_CALC FILE_AT("EF_SUCI_Calc_Info", "\x7f\xff\x5f\xc0\x4f\x07")
#define EF_ROUTING FILE_AT("EF_Routing_Indicator", "\x7f\xff\x5f\xc0\x4f\x0a")

typedef struct {
    const char *name;
    akma_bytes path;
} file;

static akma_status select_file(akma_card *card, uint8_t by, akma_bytes name, akma_fcp *fcp,
                               const char *what, akma_error *err)
{
    akma_buf response = {0};
    akma_status st = akma_card_do(card, &(akma_command_apdu){0, SELECT, by, WITH_FCP, name, 0},
                                  &response, what, err);

    *fcp = akma_fcp_read(akma_buf_bytes(&response));
    akma_buf_free(&response);
    return st;
}

/* Replaces content. */
static akma_status read_file(akma_card *card, file wanted, akma_buf *content, akma_error *err)
{
    char what[64];
    akma_buf part = {0};
    akma_fcp fcp;

    snprintf(what, sizeof what, "read %s", wanted.name);
    akma_buf_free(content);

    akma_status st = select_file(card, BY_PATH, wanted.path, &fcp, what, err);
    if (st == AKMA_OK && fcp.size > MAX_FILE_LEN)
        st = akma_card_malformed(wanted.name, err);
    for (bool more = st == AKMA_OK; more; more = st == AKMA_OK && content->len < fcp.size) {
        size_t at = content->len, left = fcp.size - at;
        akma_command_apdu read = {0, READ_BINARY, (uint8_t)(at >> 8), (uint8_t)at,
                                  .le = left < UINT8_MAX ? (uint8_t)left : UINT8_MAX};

        st = akma_card_do(card, &read, &part, what, err);
        akma_put_bytes(content, akma_buf_bytes(&part));
        if (st == AKMA_OK && content->len == at)
            st = akma_card_malformed(wanted.name, err);
    }
    akma_buf_free(&part);
    return st;
}

/* One that is missing reads as empty. */
static akma_status read_if_there(akma_card *card, file wanted, akma_buf *content, akma_error *err)
{
    akma_error why = {0};
    akma_status st = read_file(card, wanted, content, &why);

    return st == AKMA_OK || st == AKMA_E_NOT_FOUND ? AKMA_OK : AKMA_FAIL(err, st, "%s", why.text);
}

akma_status akma_usim_find(akma_card *card, akma_aid *aid, akma_error *err)
{
    akma_buf record = {0};
    akma_fcp fcp;
    unsigned sw = AKMA_SW_OK;
    bool found = false;
    akma_status st = select_file(card, BY_PATH, EF_DIR.path, &fcp, "read EF_DIR", err);

    for (uint8_t n = 1; st == AKMA_OK && sw == AKMA_SW_OK && !found && n <= MAX_APPLICATIONS; n++) {
        akma_command_apdu read = {0, READ_RECORD, n, 0x04, .le = (uint8_t)fcp.record_len};

        st = akma_card_exchange(card, &read, &record, &sw, err);
        found = st == AKMA_OK && akma_ef_dir_read(aid, akma_buf_bytes(&record));
    }
    akma_buf_free(&record);
    if (st == AKMA_OK && !found)
        return AKMA_FAIL(err, AKMA_E_UNSUPPORTED, "the card's EF_DIR lists no USIM");
    return st;
}

akma_status akma_usim_select(akma_card *card, uint8_t *pin, akma_error *err)
{
    akma_aid aid;
    akma_fcp fcp = {0};
    akma_status st = akma_usim_find(card, &aid, err);

    if (st == AKMA_OK)
        st = select_file(card, BY_NAME, AKMA_BYTES(aid.bytes, aid.len), &fcp, "select the USIM",
                         err);
    *pin = fcp.pin;
    return st;
}

/* The digits in ASCII, padded with FF. */
static akma_status read_pin(uint8_t block[8], const char *path, akma_error *err)
{
    akma_buf text = {0};
    akma_status st = akma_file_read(&text, path, 64, err);
    akma_bytes rest = akma_text(akma_buf_text(&text));

    akma_bytes_skip(&rest, "\ufeff");

    const char *digits = (const char *)rest.data + strspn((const char *)rest.data, " \t\r\n");
    size_t len = strspn(digits, "0123456789");
    if (st == AKMA_OK &&
        (len < 4 || len > 8 || digits[len + strspn(digits + len, " \t\r\n")] != '\0'))
        st = AKMA_FAIL(err, AKMA_E_CONFIG, "%s must hold the PIN alone: 4 to 8 digits", path);
    memset(block, 0xff, 8);
    if (st == AKMA_OK)
        memcpy(block, digits, len);
    akma_buf_free(&text);
    return st == AKMA_OK ? st : AKMA_E_CONFIG;
}

static akma_status verify(akma_card *card, uint8_t pin, akma_bytes block, unsigned *sw,
                          akma_error *err)
{
    akma_buf none = {0};
    akma_status st =
        akma_card_exchange(card, &(akma_command_apdu){0, VERIFY, 0, pin, block, 0}, &none, sw, err);

    akma_buf_free(&none);
    if (st != AKMA_OK || *sw == AKMA_SW_OK ||
        ((*sw & ~0x0fu) == SW_TRIES_LEFT && *sw != SW_TRIES_LEFT))
        return st;
    return akma_card_refusal(*sw == SW_TRIES_LEFT ? 0x6983 : *sw, "present the PIN", err);
}

/* The card's own count is the only memory of a wrong PIN that outlasts everything here. */
akma_status akma_usim_unlock(akma_card *card, uint8_t pin, const char *path, bool again,
                             akma_error *err)
{
    uint8_t block[8];
    unsigned sw = 0;
    akma_status st = pin != 0 ? verify(card, pin, (akma_bytes){0}, &sw, err) : AKMA_OK;
    unsigned tries = sw & 0x0f;

    if (pin == 0 || st != AKMA_OK || sw == AKMA_SW_OK)
        return st;
    if (path == NULL)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "the card wants its PIN; set pin_file in sim.yaml");
    if (tries != ALL_TRIES && !(again && tries > 1))
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN,
                         "the card has %u PIN tries left, so none is sent; %s", tries,
                         tries > 1 ? "check pin_file, then run akma-ue attach --retry-pin"
                                   : "enter the PIN in another device");
    st = read_pin(block, path, err);
    if (st == AKMA_OK)
        st = verify(card, pin, AKMA_ARRAY(block), &sw, err);
    OPENSSL_cleanse(block, sizeof block);
    if (st == AKMA_OK && sw != AKMA_SW_OK)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN,
                         "the PIN in %s is wrong, and the card has %u tries left; correct it, then "
                         "run akma-ue attach --retry-pin",
                         path, sw & 0x0f);
    return st;
}

static akma_status read_subscriber(akma_card *card, akma_sim *sim, akma_buf *content,
                                   akma_error *err)
{
    const akma_plmn given = sim->home.plmn;
    size_t mnc_len = strlen(given.mnc);
    akma_status st = read_file(card, EF_IMSI, content, err);

    if (st == AKMA_OK && !akma_ef_imsi_read(&sim->supi, akma_buf_bytes(content)))
        st = akma_card_malformed("EF_IMSI", err);
    if (st == AKMA_OK && mnc_len == 0 &&
        (st = read_if_there(card, EF_AD, content, err)) == AKMA_OK &&
        (mnc_len = akma_ef_ad_read(akma_buf_bytes(content))) == 0)
        st = AKMA_FAIL(err, AKMA_E_CONFIG, "the card does not tell its MNC; set mcc and mnc in %s",
                       sim->path);
    if (st == AKMA_OK)
        st = akma_plmn_parse(&sim->home.plmn,
                             AKMA_BYTES(akma_supi_bare(&sim->supi).data, 3 + mnc_len));
    if (st == AKMA_OK && given.mnc[0] != '\0' &&
        (strcmp(given.mcc, sim->home.plmn.mcc) != 0 || strcmp(given.mnc, sim->home.plmn.mnc) != 0))
        st = AKMA_FAIL(err, AKMA_E_CONFIG, "the card's IMSI does not begin with mcc and mnc of %s",
                       sim->path);
    if (st != AKMA_OK || sim->home.rid[0] != '\0')
        return st;
    sim->home.rid[0] = '0';
    st = read_if_there(card, EF_ROUTING, content, err);
    if (st == AKMA_OK && content->len > 0 &&
        !akma_ef_routing_read(sim->home.rid, akma_buf_bytes(content)))
        st = akma_card_malformed(EF_ROUTING.name, err);
    return st;
}

/* TS 31.102 5.3.47 and 5.3.48 */
static akma_status read_protection(akma_card *card, akma_sim *sim, akma_buf *content,
                                   akma_error *err)
{
    akma_status st = read_if_there(card, EF_UST, content, err);
    bool conceals = akma_ef_ust_has(akma_buf_bytes(content), SERVICE_SUCI);

    if (conceals && akma_ef_ust_has(akma_buf_bytes(content), SERVICE_SUCI_BY_CARD)) {
        sim->concealment = AKMA_CONCEALED_BY_CARD;
        return st;
    }
    if (st == AKMA_OK && conceals &&
        (st = read_if_there(card, EF_SUCI_CALC, content, err)) == AKMA_OK &&
        !akma_ef_suci_calc_read(&sim->home, akma_buf_bytes(content)))
        st = AKMA_FAIL(err, AKMA_E_CONFIG,
                       "the card's EF_SUCI_Calc_Info has no scheme and key that we can use; set "
                       "protectionScheme and homeNetworkPublicKey in %s",
                       sim->path);
    if (st == AKMA_OK && sim->home.scheme != AKMA_SUCI_NULL)
        sim->concealment = AKMA_CONCEALED_BY_US;
    return st;
}

akma_status akma_usim_identify(akma_card *card, akma_sim *sim, akma_error *err)
{
    akma_buf content = {0};
    akma_status st = read_subscriber(card, sim, &content, err);

    if (st == AKMA_OK && sim->concealment == AKMA_CONCEALMENT_UNSET)
        st = read_protection(card, sim, &content, err);
    akma_buf_free(&content);
    return st;
}

akma_status akma_usim_suci(akma_card *card, akma_suci *suci, akma_error *err)
{
    akma_buf response = {0};
    akma_status st = akma_card_do(card, &(akma_command_apdu){0x80, GET_IDENTITY, 0, .p2 = 0x01},
                                  &response, "get a SUCI", err);

    if (st == AKMA_OK && !akma_identity_read(suci, akma_buf_bytes(&response)))
        st = akma_card_malformed("SUCI", err);
    akma_buf_free(&response);
    return st;
}

akma_status akma_usim_authenticate(akma_card *card, akma_aka_vector *vector,
                                   uint8_t auts[AKMA_AUTS_LEN], akma_error *err)
{
    akma_buf challenge = {0}, response = {0};
    unsigned sw = 0;
    bool is_stale = false;

    akma_put_vec8(&challenge, AKMA_ARRAY(vector->rand));
    akma_put_vec8(&challenge, AKMA_ARRAY(vector->autn));

    akma_command_apdu command = {0, AUTHENTICATE, 0, 0x81, akma_buf_bytes(&challenge), 0};
    akma_status st = akma_card_exchange(card, &command, &response, &sw, err);
    if (st == AKMA_OK && sw == SW_WRONG_MAC)
        st = AKMA_FAIL(err, AKMA_E_BAD_MAC,
                       "the card refused the challenge: its MAC does not match; the home network "
                       "must hold this card's keys");
    else if (st == AKMA_OK && sw != AKMA_SW_OK)
        st = akma_card_refusal(sw, "authenticate", err);
    else if (st == AKMA_OK &&
             !akma_authentication_read(vector, auts, &is_stale, akma_buf_bytes(&response)))
        st = akma_card_malformed("answer to the challenge", err);
    else if (st == AKMA_OK && is_stale)
        st = AKMA_FAIL(err, AKMA_E_SYNC, "the card refused the challenge's sequence number");
    akma_buf_free(&challenge);
    akma_buf_free(&response);
    return st;
}

akma_status akma_usim_k_ausf(akma_card *card, akma_key *k_ausf, akma_error *err)
{
    akma_buf content = {0};
    akma_status st = read_file(card, EF_AUTH_KEYS, &content, err);

    if (st == AKMA_OK && !akma_ef_auth_keys_read(k_ausf, akma_buf_bytes(&content)))
        st = AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                       "the card's K_AUSF is empty; a modem stores one only after registering to "
                       "a standalone 5G network, if at all");
    akma_buf_free(&content);
    return st;
}
