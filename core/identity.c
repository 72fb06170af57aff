#include "core/identity.h"

#include <stdio.h>

#include "core/codec.h"

enum {
    LABEL_MAX = 63,
    IMSI_MIN = 6,
    IMSI_MAX = 15,
    NAI_MAX = 253
};

static bool is_run_of(akma_bytes text, char low, char high, size_t min, size_t max)
{
    if (text.len < min || text.len > max)
        return false;
    for (size_t i = 0; i < text.len; i++)
        if (text.data[i] < low || text.data[i] > high)
            return false;
    return true;
}

static bool is_digits(akma_bytes text, size_t min, size_t max)
{
    return is_run_of(text, '0', '9', min, max);
}

static bool is_visible(akma_bytes text)
{
    return is_run_of(text, '!', '~', 1, SIZE_MAX);
}

akma_status akma_plmn_make(akma_plmn *plmn, akma_bytes mcc, akma_bytes mnc)
{
    *plmn = (akma_plmn){0};
    if (!is_digits(mcc, 3, 3) || !is_digits(mnc, 2, 3))
        return AKMA_E_MALFORMED;
    memcpy(plmn->mcc, mcc.data, mcc.len);
    memcpy(plmn->mnc, mnc.data, mnc.len);
    return AKMA_OK;
}

akma_status akma_plmn_parse(akma_plmn *plmn, akma_bytes digits)
{
    *plmn = (akma_plmn){0};
    if (digits.len < 3)
        return AKMA_E_MALFORMED;
    return akma_plmn_make(plmn, AKMA_BYTES(digits.data, 3),
                          AKMA_BYTES(digits.data + 3, digits.len - 3));
}

static char *network_name(char *out, size_t size, const char *prefix, const akma_plmn *plmn)
{
    char mnc[4] = "000";
    size_t len = strnlen(plmn->mnc, 3);

    memcpy(mnc + 3 - len, plmn->mnc, len);
    snprintf(out, size, "%smnc%s.mcc%.3s.3gppnetwork.org", prefix, mnc, plmn->mcc);
    return out;
}

char *akma_plmn_realm(char out[AKMA_REALM_SIZE], const akma_plmn *plmn)
{
    return network_name(out, AKMA_REALM_SIZE, "5gc.", plmn);
}

char *akma_plmn_snn(char out[AKMA_SNN_SIZE], const akma_plmn *plmn)
{
    return network_name(out, AKMA_SNN_SIZE, "5G:", plmn);
}

bool akma_snn_is_valid(const char *text)
{
    static const char form[AKMA_SNN_SIZE] = "5G:mnc###.mcc###.3gppnetwork.org:XXXXXXXXXXX";
    size_t i = 0;

    for (; text[i] != '\0'; i++)
        if (form[i] == '#'   ? strchr("0123456789", text[i]) == NULL
            : form[i] == 'X' ? strchr("0123456789ABCDEF", text[i]) == NULL
                             : text[i] != form[i])
            return false;
    return form[i] == '\0' || strncmp(form + i, ":X", 2) == 0;
}

bool akma_rid_is_valid(akma_bytes rid)
{
    return is_digits(rid, 1, AKMA_RID_SIZE - 1);
}

/* user@realm, where the realm is a domain name. */
static bool split_nai(akma_bytes nai, akma_bytes *user, akma_bytes *realm)
{
    char scratch[AKMA_FQDN_SIZE];

    *realm = nai;
    return akma_bytes_split(realm, '@', user) && is_visible(*user) &&
           akma_fqdn_parse(scratch, *realm) == AKMA_OK;
}

akma_status akma_supi_parse(akma_supi *supi, akma_bytes text)
{
    akma_supi parsed = {0};
    akma_bytes user, realm;
    akma_status st = AKMA_OK;
    bool imsi = akma_bytes_skip(&text, "imsi-") ||
                (!akma_bytes_skip(&text, "nai-") && is_digits(text, 0, SIZE_MAX));

    if (text.len > NAI_MAX)
        st = AKMA_E_TOO_LONG;
    else if (imsi ? is_digits(text, IMSI_MIN, IMSI_MAX) : split_nai(text, &user, &realm))
        memcpy(stpcpy(parsed.text, imsi ? "imsi-" : "nai-"), text.data, text.len);
    else
        st = AKMA_E_MALFORMED;
    *supi = parsed;
    return st;
}

static bool is_name_after(akma_bytes text, const char *prefix, const char *other)
{
    return text.len < AKMA_SUPI_SIZE &&
           (akma_bytes_skip(&text, prefix) || akma_bytes_skip(&text, other)) && is_visible(text);
}

akma_status akma_supi_parse_any(akma_supi *supi, akma_bytes text)
{
    if (!is_name_after(text, "gci-", "gli-"))
        return akma_supi_parse(supi, text);
    *supi = (akma_supi){0};
    return akma_copy_text(supi->text, sizeof supi->text, text);
}

bool akma_gpsi_is_valid(akma_bytes text)
{
    return is_name_after(text, "msisdn-", "extid-");
}

akma_bytes akma_supi_bare(const akma_supi *supi)
{
    const char *dash = strchr(supi->text, '-');

    return akma_text(dash != NULL ? dash + 1 : supi->text);
}

bool akma_supi_is_imsi(const akma_supi *supi)
{
    return supi->text[0] == 'i';
}

static akma_status lower_labels(char *out, akma_bytes name)
{
    size_t label_len = 0;

    for (size_t i = 0; i < name.len; i++) {
        uint8_t c = name.data[i];

        if (c >= 'A' && c <= 'Z')
            c |= 0x20;
        if ((c >= 'a' && c <= 'z') || (c >= '0' && c <= '9') || c == '-' || c == '_')
            label_len++;
        else if (c == '.' && label_len > 0)
            label_len = 0;
        else
            return c > 0x7f ? AKMA_E_NOT_ASCII : AKMA_E_MALFORMED;
        if (label_len > LABEL_MAX)
            return AKMA_E_TOO_LONG;
        out[i] = (char)c;
    }
    out[name.len] = '\0';
    return label_len > 0 ? AKMA_OK : AKMA_E_MALFORMED;
}

akma_status akma_fqdn_parse(char out[AKMA_FQDN_SIZE], akma_bytes name)
{
    if (name.len > 0 && name.data[name.len - 1] == '.')
        name.len--;

    akma_status st = name.len < AKMA_FQDN_SIZE ? lower_labels(out, name) : AKMA_E_TOO_LONG;
    if (st != AKMA_OK)
        memset(out, 0, AKMA_FQDN_SIZE);
    return st;
}

akma_ua_id akma_ua_id_of_suite(uint16_t suite)
{
    return (akma_ua_id){{0x01, 0x00, 0x01, (uint8_t)(suite >> 8), (uint8_t)suite}};
}

akma_status akma_af_id_make(akma_af_id *af_id, akma_bytes fqdn, akma_ua_id ua_id)
{
    akma_af_id made = {.ua_id = ua_id};
    akma_status st = akma_fqdn_parse(made.fqdn, fqdn);

    *af_id = st == AKMA_OK ? made : (akma_af_id){0};
    return st;
}

char *akma_af_id_text(char out[AKMA_AF_ID_TEXT_SIZE], const akma_af_id *af_id)
{
    const uint8_t *ua = af_id->ua_id.bytes;

    snprintf(out, AKMA_AF_ID_TEXT_SIZE, "%s.%02X%02X%02X%02X%02X", af_id->fqdn, ua[0], ua[1], ua[2],
             ua[3], ua[4]);
    return out;
}

akma_status akma_af_id_parse(akma_af_id *af_id, akma_bytes text)
{
    const size_t hex_len = 2 * AKMA_UA_ID_LEN;
    akma_ua_id ua_id;

    *af_id = (akma_af_id){0};
    if (text.len <= hex_len)
        return AKMA_E_MALFORMED;

    akma_bytes fqdn = AKMA_BYTES(text.data, text.len - hex_len - 1);
    if (text.data[fqdn.len] != '.' ||
        !akma_hex_decode(ua_id.bytes, AKMA_UA_ID_LEN,
                         AKMA_BYTES(text.data + fqdn.len + 1, hex_len)))
        return AKMA_E_MALFORMED;
    return akma_af_id_make(af_id, fqdn, ua_id);
}

akma_bytes akma_af_id_bytes(uint8_t room[AKMA_AF_ID_MAX], const akma_af_id *af_id)
{
    size_t len = strnlen(af_id->fqdn, AKMA_FQDN_SIZE - 1);

    memcpy(room, af_id->fqdn, len);
    memcpy(room + len, af_id->ua_id.bytes, AKMA_UA_ID_LEN);
    return AKMA_BYTES(room, len + AKMA_UA_ID_LEN);
}

akma_status akma_a_kid_parse(akma_a_kid *a_kid, akma_bytes text)
{
    akma_a_kid parsed = {.text = text};

    *a_kid = (akma_a_kid){0};
    if (text.len > AKMA_IDENTITY_MAX)
        return AKMA_E_TOO_LONG;
    if (!akma_bytes_skip(&text, "rid") || !akma_bytes_split(&text, '.', &parsed.rid) ||
        !akma_rid_is_valid(parsed.rid) || !split_nai(text, &parsed.name, &parsed.realm))
        return AKMA_E_MALFORMED;
    parsed.concealed = akma_bytes_skip(&text, AKMA_CONCEALED_LABEL);
    *a_kid = parsed;
    return AKMA_OK;
}

akma_status akma_psk_identity_parse(akma_a_kid *a_kid, akma_bytes identity)
{
    size_t len = identity.len;

    *a_kid = (akma_a_kid){0};
    if (!akma_bytes_skip(&identity, AKMA_PSK_PREFIX) && !akma_bytes_skip(&identity, AKMA_PSK_HINT))
        return AKMA_E_NOT_FOUND;
    return len > AKMA_IDENTITY_MAX ? AKMA_E_TOO_LONG : akma_a_kid_parse(a_kid, identity);
}

/* "p" alone is out too: the A-TID after it may begin with an e. */
static bool label_is_valid(const char *label, size_t size)
{
    size_t len = strnlen(label, size);

    return is_run_of(AKMA_BYTES(label, len), 'a', 'z', 1, size - 1) &&
           strncmp(label, AKMA_CONCEALED_LABEL, len < 2 ? len : 2) != 0;
}

akma_status akma_a_kid_build(char out[AKMA_A_KID_SIZE], const char *rid, const akma_key *a_tid,
                             const akma_plmn *home, const akma_a_tid_form *form)
{
    const char *label = form != NULL && form->label[0] != '\0' ? form->label : "atid";
    char text[AKMA_HEX_SIZE(AKMA_KEY_LEN)];
    char realm[AKMA_REALM_SIZE];

    out[0] = '\0';
    if (!akma_rid_is_valid(akma_text(rid)) ||
        (form != NULL && form->label[0] != '\0' && !label_is_valid(label, sizeof form->label)))
        return AKMA_E_INVALID_PARAM;
    if (form != NULL && form->hex)
        akma_hex_encode(text, akma_key_bytes(a_tid));
    else
        akma_base64_encode(text, AKMA_BASE64, akma_key_bytes(a_tid));
    snprintf(out, AKMA_A_KID_SIZE, "rid%.4s.%.8s%s@%s", rid, label, text,
             akma_plmn_realm(realm, home));
    return AKMA_OK;
}

static const char *const mode_names[] = {
    [AKMA_MODE_AKMA] = "akma",
    [AKMA_MODE_PE] = "pe",
    [AKMA_MODE_ANONYMOUS] = "anonymous",
    [AKMA_MODE_E2E] = "e2e",
};

const char *akma_mode_name(akma_mode mode)
{
    return (size_t)mode < AKMA_COUNT(mode_names) ? mode_names[mode] : "unknown";
}

bool akma_mode_parse(akma_mode *mode, const char *name)
{
    for (size_t i = 0; i < AKMA_COUNT(mode_names); i++) {
        if (strcmp(name, mode_names[i]) == 0) {
            *mode = (akma_mode)i;
            return true;
        }
    }
    return false;
}
