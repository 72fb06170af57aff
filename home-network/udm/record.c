#include "home-network/udm/record.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <strings.h>

#include <openssl/crypto.h>

#include "support/log.h"

#define REFUSE(err, ...) AKMA_FAIL((err), AKMA_E_MALFORMED, __VA_ARGS__)
#define AS_TEXT "format the column as text and enter it again"

/* A value with its decoration taken off. */
typedef struct {
    char text[AKMA_SUPI_SIZE];
    size_t len;
} word;

/* Drops spaces, the separators given, and the ' or ="..." that makes a spreadsheet keep text. */
static bool read_word(word *out, akma_bytes text, const char *separators)
{
    out->len = 0;
    for (size_t at = 0; at < text.len;) {
        size_t space = akma_field_space_len(AKMA_BYTES(text.data + at, text.len - at));
        char c = (char)text.data[at];
        at += space > 0 ? space : 1;
        bool marks_text =
            (out->len == 0 && strchr("='\"`", c)) || (at == text.len && strchr("'\"`", c));
        if (c == '\0' || out->len == sizeof out->text - 1)
            return false;
        if (space == 0 && !marks_text && strchr(separators, c) == NULL)
            out->text[out->len++] = c;
    }
    out->text[out->len] = '\0';
    return true;
}

static bool drop_prefix(word *value, const char *prefix)
{
    size_t len = strlen(prefix);
    if (strncasecmp(value->text, prefix, len) != 0)
        return false;
    value->len -= len;
    memmove(value->text, value->text + len, value->len + 1);
    return true;
}

/* As a program writes a whole number that it has read as a float. */
static void drop_zero_fraction(word *value)
{
    size_t whole = strspn(value->text, "0123456789");
    const char *rest = value->text + whole;
    if (whole > 0 && (strcmp(rest, ".0") == 0 || strcmp(rest, ",0") == 0))
        value->text[value->len = whole] = '\0';
}

static bool is_scientific(akma_bytes text)
{
    return text.len > 0 && (memmem(text.data, text.len, "E+", 2) != NULL ||
                            memmem(text.data, text.len, "e+", 2) != NULL);
}

static bool is_digits(const word *value)
{
    return value->len > 0 && strspn(value->text, "0123456789") == value->len;
}

static bool is_of_network(const char *imsi, const akma_plmn *plmn)
{
    akma_bytes rest = akma_text(imsi);
    return akma_bytes_skip(&rest, plmn->mcc) && akma_bytes_skip(&rest, plmn->mnc);
}

static akma_status read_supi(akma_supi *supi, akma_bytes text, const akma_plmn *home,
                             akma_error *err)
{
    word value;
    if (!read_word(&value, text, ""))
        return REFUSE(err, "the SUPI is too long, or is not text");
    if (strchr(value.text, '@') != NULL) {
        if (akma_supi_parse(supi, akma_text(value.text)) != AKMA_OK)
            return REFUSE(err, "the SUPI is not of the form nai-USER@REALM");
        return AKMA_OK;
    }
    if (drop_prefix(&value, "imsi"))
        drop_prefix(&value, "-");
    drop_zero_fraction(&value);
    if (is_scientific(text))
        return REFUSE(err, "a spreadsheet has rounded the IMSI to scientific notation; " AS_TEXT);
    if (!is_digits(&value))
        return REFUSE(err, "the IMSI must be digits only, as in 001010000000001; if this row is no "
                           "subscriber, remove it");
    /* No country code starts with 1, but test network 001 does once its zeros are gone. */
    if (!is_of_network(value.text, home) &&
        (value.len < 14 || (value.len == 14 && value.text[0] == '1')))
        return REFUSE(
            err,
            "the IMSI has only %zu digits; if a spreadsheet dropped its leading zeros, " AS_TEXT,
            value.len);
    if (akma_supi_parse(supi, akma_text(value.text)) != AKMA_OK)
        return REFUSE(err, "the IMSI has %zu digits, and must have 6 to 15", value.len);
    return AKMA_OK;
}

/* The countries in which some MNCs have three digits (ITU-T E.212). */
static bool may_have_long_mnc(const char *imsi)
{
    static const char COUNTRIES[] =
        "302 310 311 312 313 314 315 316 330 334 338 342 344 346 348 350 "
        "352 354 356 358 360 362 364 365 366 374 376 405 502 708 714 722 "
        "732 738 750 ";
    for (const char *mcc = COUNTRIES; *mcc != '\0'; mcc += 4) {
        if (strncmp(imsi, mcc, 3) == 0)
            return true;
    }
    return false;
}

void akma_record_find_plmn(akma_record *record, const akma_plmn *home, size_t mnc_len)
{
    const akma_supi *supi = &record->subscriber.supi;
    const char *imsi = (const char *)akma_supi_bare(supi).data;
    record->plmn = *home;
    if (akma_supi_is_imsi(supi) && !is_of_network(imsi, home) &&
        ((mnc_len == 0 && may_have_long_mnc(imsi)) ||
         akma_plmn_parse(&record->plmn, AKMA_BYTES(imsi, mnc_len == 3 ? 6 : 5)) != AKMA_OK))
        record->plmn = (akma_plmn){0};
}

akma_status akma_record_invent(const akma_crypto *crypto, akma_record *record,
                               const akma_supi *supi, akma_error *err)
{
    akma_subscriber *who = &record->subscriber;
    *who = (akma_subscriber){.supi = *supi, .amf = AKMA_DEFAULT_AMF};
    akma_status st = akma_random(crypto, who->keys.k, sizeof who->keys.k);
    if (st == AKMA_OK)
        st = akma_random(crypto, who->keys.opc, sizeof who->keys.opc);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

static akma_status read_identity(akma_record *record, akma_bytes first, const akma_bytes *fields,
                                 const akma_plmn *home, akma_error *err)
{
    akma_supi *supi = &record->subscriber.supi;
    if (first.len == 0)
        return REFUSE(err, "the IMSI is missing; if this row is no subscriber, remove it");
    akma_status st = read_supi(supi, first, home, err);
    if (st == AKMA_OK && fields[AKMA_FIELD_SUPI].len > 0 && fields[AKMA_FIELD_IMSI].len > 0) {
        akma_supi second;
        st = read_supi(&second, fields[AKMA_FIELD_IMSI], home, err);
        if (st == AKMA_OK && strcmp(second.text, supi->text) != 0)
            st = REFUSE(err, "the SUPI and the IMSI differ; keep one of them");
    }
    size_t plmn_len = fields[AKMA_FIELD_PLMN].len, mnc_len = fields[AKMA_FIELD_MNC].len;
    if (st == AKMA_OK)
        akma_record_find_plmn(record, home,
                              mnc_len == 0 && (plmn_len == 5 || plmn_len == 6) ? plmn_len - 3
                                                                               : mnc_len);
    return st;
}

/* A key of *len octets, or with `either` of twice as many, which it then sets. */
static akma_status read_key(uint8_t *out, size_t *len, bool either, akma_bytes text,
                            const char *name, akma_error *err)
{
    word value = {0};
    bool fits = read_word(&value, text, ":-");
    drop_prefix(&value, "0x");
    size_t digits = value.len;
    *len *= either && digits == 4 * *len ? 2 : 1;
    bool ok = fits && akma_hex_decode(out, *len, AKMA_BYTES(value.text, digits));
    OPENSSL_cleanse(&value, sizeof value);
    if (ok)
        return AKMA_OK;
    if (text.len == 0)
        return REFUSE(err, "the key %s is missing", name);
    if (is_scientific(text))
        return REFUSE(err, "a spreadsheet has rounded the key %s to scientific notation; " AS_TEXT,
                      name);
    if (digits != 2 * *len)
        return REFUSE(
            err, "the key %s is too %s: it has %zu characters, and needs %zu%s hex digits", name,
            digits < 2 * *len ? "short" : "long", digits, 2 * *len, either ? " or 64" : "");
    return REFUSE(err, "the key %s has a character that is no hex digit", name);
}

static bool read_count(uint64_t *count, akma_bytes text)
{
    word value;
    if (!read_word(&value, text, ""))
        return false;
    drop_zero_fraction(&value);
    return value.len == 0 || akma_decimal_decode(count, akma_text(value.text), UINT8_MAX);
}

/* The operator's key, as given and as derived from K: in which fields, and under which names. */
typedef struct {
    akma_field given, derived;
    bool given_is_derived;
    size_t len;
    const char *given_name, *derived_name, *either_name;
} operator_key;

static akma_status read_algorithm(akma_sim_keys *keys, operator_key *op, akma_field *last,
                                  const akma_bytes *fields, akma_error *err)
{
    word value;
    size_t type = 0;
    uint64_t iterations = 1, res_len = AKMA_RES_LEN;
    bool in_own_fields = fields[AKMA_FIELD_TOP].len + fields[AKMA_FIELD_TOPC].len > 0;
    *last = fields[AKMA_FIELD_OP].len > 0 ? AKMA_FIELD_OP : AKMA_FIELD_OPC;
    if (!read_word(&value, fields[AKMA_FIELD_OP_TYPE], "") ||
        !akma_names_find(AKMA_NAMES("", "OP", "OPC", "TOP", "TOPC"), value.text, &type))
        return REFUSE(err, "opType must be OP or OPC, or for TUAK TOP or TOPC");
    if (in_own_fields && fields[*last].len > 0)
        return REFUSE(err, "there are keys for both Milenage and TUAK; keep the SIM's");

    if (!read_word(&value, fields[AKMA_FIELD_ALGORITHM], "-_"))
        value.text[0] = '\0';
    if (drop_prefix(&value, "xor") || drop_prefix(&value, "comp128"))
        return REFUSE(err, "the algorithm xor or COMP128 is not supported, only Milenage and TUAK; "
                           "remove this subscriber");

    bool is_tuak = in_own_fields || type >= 3 || strcasecmp(value.text, "tuak") == 0;
    *op = is_tuak ? (operator_key){.len = AKMA_TUAK_KEY_LEN, "TOP", "TOPc", "TOPc (or TOP)"}
                  : (operator_key){.len = AKMA_SIM_KEY_LEN, "OP", "OPc", "OPc (or OP)"};
    op->given = in_own_fields ? AKMA_FIELD_TOP : AKMA_FIELD_OP;
    op->derived = in_own_fields ? AKMA_FIELD_TOPC : AKMA_FIELD_OPC;
    op->given_is_derived = type == 2 || type == 4;
    if (fields[op->given].len == 0 && fields[op->derived].len > 0 && type % 2 == 1)
        return REFUSE(err, "opType is OP, but the value stands under opc");
    if (is_tuak && (!read_count(&iterations, fields[ *last = AKMA_FIELD_ITERATIONS]) ||
                    iterations == 0 || iterations > AKMA_TUAK_MAX_ITERATIONS))
        return REFUSE(err, "iterations must be 1 to %d, or empty", AKMA_TUAK_MAX_ITERATIONS);
    keys->tuak_iterations = is_tuak ? (uint8_t)iterations : 0;
    if (!read_count(&res_len, fields[ *last = AKMA_FIELD_RES_LENGTH]) ||
        !akma_sim_keys_set_res_len(keys, res_len))
        return REFUSE(err, "the RES length must be " AKMA_RES_LENGTHS);
    return AKMA_OK;
}

static akma_status read_keys(akma_sim_keys *keys, akma_field *last, const akma_bytes *fields,
                             const akma_crypto *crypto, akma_error *err)
{
    uint8_t k[AKMA_TUAK_KEY_LEN], opc[AKMA_TUAK_KEY_LEN];
    size_t k_len = AKMA_SIM_KEY_LEN;
    operator_key op;
    akma_status st = read_algorithm(keys, &op, last, fields, err);
    if (st != AKMA_OK)
        return st;

    bool is_given = fields[op.given].len > 0;
    st = read_key(k, &k_len, keys->tuak_iterations != 0, fields[ *last = AKMA_FIELD_K], "K", err);
    if (st == AKMA_OK)
        st = read_key(opc, &op.len, false, fields[ *last = is_given ? op.given : op.derived],
                      is_given ? op.given_name : op.either_name, err);
    if (st == AKMA_OK)
        akma_sim_keys_set(keys, AKMA_BYTES(k, k_len), AKMA_BYTES(opc, op.len));
    if (st == AKMA_OK && is_given && !op.given_is_derived)
        st = akma_aka_opc(crypto, keys);
    if (st == AKMA_OK && is_given && fields[op.derived].len > 0 &&
        (st = read_key(opc, &op.len, false, fields[op.derived], op.derived_name, err)) == AKMA_OK) {
        akma_sim_keys stated = *keys;
        akma_sim_keys_set(&stated, AKMA_BYTES(k, k_len), AKMA_BYTES(opc, op.len));
        if (!akma_bytes_equal(AKMA_BYTES(&stated, sizeof stated), AKMA_BYTES(keys, sizeof *keys)))
            st = REFUSE(err, "%s does not follow from K and %s; keep the one that is right",
                        op.derived_name, op.given_name);
        OPENSSL_cleanse(&stated, sizeof stated);
    }
    OPENSSL_cleanse(k, sizeof k);
    OPENSSL_cleanse(opc, sizeof opc);
    return st;
}

static bool read_hex_number(uint64_t *number, const word *value, size_t max_digits)
{
    if (value->len == 0 || value->len > max_digits ||
        strspn(value->text, "0123456789abcdefABCDEF") != value->len)
        return false;
    *number = strtoull(value->text, NULL, 16);
    return true;
}

static akma_status read_amf(akma_record *record, akma_bytes text, akma_error *err)
{
    word value;
    uint64_t amf = 0;
    record->subscriber.amf = AKMA_DEFAULT_AMF;
    record->has_amf = text.len > 0;
    if (!record->has_amf)
        return AKMA_OK;
    if (is_scientific(text))
        return REFUSE(err, "a spreadsheet has put the AMF in scientific notation; " AS_TEXT);
    if (read_word(&value, text, ":")) {
        drop_zero_fraction(&value);
        /* A spreadsheet drops the zeros in front of digits, which loses nothing here. */
        bool whole = drop_prefix(&value, "0x") || value.len == 4 || is_digits(&value);
        if (whole && read_hex_number(&amf, &value, 4)) {
            record->subscriber.amf = (uint16_t)amf;
            return AKMA_OK;
        }
    }
    return REFUSE(err, "the AMF must be 4 hex digits, as in 8000, or empty");
}

/* free5GC and srsRAN write 12 hex digits, Open5GS a decimal number. Should it be too low, the SIM
 * corrects it at its first attach. */
static akma_status read_sqn(uint64_t *sqn, akma_bytes text, bool is_decimal, akma_error *err)
{
    word value;
    if (text.len == 0)
        return AKMA_OK;
    if (read_word(&value, text, ":")) {
        drop_zero_fraction(&value);
        bool hex = drop_prefix(&value, "0x") || (!is_decimal && value.len == 2 * AKMA_SQN_LEN) ||
                   !is_digits(&value);
        if (hex ? read_hex_number(sqn, &value, 2 * AKMA_SQN_LEN)
                : akma_decimal_decode(sqn, akma_text(value.text), AKMA_SQN_MAX))
            return *sqn < AKMA_SQN_MAX - 32 ? AKMA_OK
                                            : REFUSE(err, "the SQN leaves no number to use");
    }
    return REFUSE(err, "the SQN must be a decimal number, or up to 12 hex digits after 0x");
}

static akma_status read_msisdn(char gpsi[AKMA_GPSI_SIZE], akma_bytes text, akma_error *err)
{
    word value;
    /* Open5GS keeps a list, whose first number is the main one. */
    if (akma_bytes_skip(&text, "[") &&
        !akma_bytes_split(&(akma_bytes){text.data, text.len}, ',', &text))
        text.len -= text.len > 0;
    if (text.len == 0)
        return AKMA_OK;
    if (is_scientific(text))
        return REFUSE(err, "a spreadsheet has rounded the MSISDN to scientific notation; " AS_TEXT);
    if (read_word(&value, text, "+-()")) {
        drop_prefix(&value, "msisdn");
        drop_zero_fraction(&value);
        if (is_digits(&value) && value.len >= 5 && value.len <= 15) {
            snprintf(gpsi, AKMA_GPSI_SIZE, "msisdn-%.15s", value.text);
            return AKMA_OK;
        }
    }
    return REFUSE(err, "the MSISDN must be 5 to 15 digits, or empty");
}

akma_field akma_record_identity(const akma_bytes fields[AKMA_FIELD_COUNT])
{
    return fields[AKMA_FIELD_SUPI].len > 0   ? AKMA_FIELD_SUPI
           : fields[AKMA_FIELD_IMSI].len > 0 ? AKMA_FIELD_IMSI
                                             : AKMA_FIELD_UE_ID;
}

static akma_status refuse_range(akma_field *last, const akma_bytes *fields, akma_bytes identity,
                                uint64_t row, akma_error *err)
{
    word count = {0};
    if (read_word(&count, fields[ *last = AKMA_FIELD_HOW_MANY], ""))
        drop_zero_fraction(&count);
    uint64_t how_many = is_digits(&count) ? strtoull(count.text, NULL, 10) : 0;
    /* A column of that name may only number the rows. */
    if ((how_many > 1 && how_many != row) || (fields[ *last = AKMA_FIELD_LAST_IMSI].len > 0 &&
                                              !akma_bytes_equal(fields[*last], identity)))
        return REFUSE(err, "a count or a last IMSI makes this a range of subscribers; list each "
                           "one, or remove that value to import the first alone");
    return AKMA_OK;
}

/* *last is the field that was read last, and so the one at fault. */
static akma_status read_record(akma_record *record, akma_field *last, const akma_record_sink *sink,
                               akma_bytes *fields, akma_error *err)
{
    akma_subscriber *who = &record->subscriber;
    bool decimal = fields[AKMA_FIELD_DECIMAL_SQN].len > 0;
    akma_field identity = akma_record_identity(fields);
    akma_status st = read_identity(record, fields[ *last = identity], fields, &sink->plmn, err);
    if (st == AKMA_OK)
        st = refuse_range(last, fields, fields[identity], sink->count, err);
    if (st == AKMA_OK && fields[ *last = AKMA_FIELD_OP_OR_OPC].len > 0) {
        if (fields[AKMA_FIELD_OP_TYPE].len == 0)
            return REFUSE(err, "nothing says whether OP/OPc is OP or OPc; add OP_Type");
        fields[AKMA_FIELD_OP] = fields[*last];
    }
    if (st == AKMA_OK)
        st = read_keys(&who->keys, last, fields, sink->crypto, err);
    if (st == AKMA_OK)
        st = read_amf(record, fields[ *last = AKMA_FIELD_AMF], err);
    if (st == AKMA_OK)
        st = read_sqn(&who->sqn, fields[ *last = decimal ? AKMA_FIELD_DECIMAL_SQN : AKMA_FIELD_SQN],
                      decimal, err);
    return st == AKMA_OK ? read_msisdn(who->gpsi, fields[*last = AKMA_FIELD_MSISDN], err) : st;
}

static bool is_known_algorithm(akma_bytes text)
{
    word value;
    return read_word(&value, text, "") &&
           (value.len == 0 || drop_prefix(&value, "mil") || drop_prefix(&value, "tuak"));
}

akma_status akma_record_put(akma_record_sink *sink, const akma_bytes fields[AKMA_FIELD_COUNT],
                            uint64_t line, const uint64_t *field_lines, akma_error *err)
{
    if (++sink->count > AKMA_SUBSCRIBERS_MAX)
        return AKMA_FAIL(err, AKMA_E_TOO_LONG,
                         "line %" PRIu64 ": more than 10 million subscribers; split the file",
                         line);
    akma_bytes trimmed[AKMA_FIELD_COUNT];
    for (size_t i = 0; i < AKMA_FIELD_COUNT; i++)
        trimmed[i] = akma_field_trim(fields[i]);

    akma_record record = {.line = line};
    akma_error fault = {0};
    akma_field last = AKMA_FIELD_SUPI;
    akma_status st = read_record(&record, &last, sink, trimmed, &fault);
    if (field_lines != NULL && field_lines[last] > 0)
        line = field_lines[last];
    if (st == AKMA_OK && !sink->warned && !is_known_algorithm(trimmed[AKMA_FIELD_ALGORITHM])) {
        sink->warned = true;
        akma_log(AKMA_LOG_WARN,
                 "line %" PRIu64 ": the algorithm is unknown, and taken for Milenage", line);
    }
    if (st == AKMA_OK)
        st = sink->take(&record, sink->arg, err);
    else
        akma_error_set(err, st, "line %" PRIu64 ": %s", line,
                       fault.status != AKMA_OK ? fault.text : akma_status_text(st));
    OPENSSL_cleanse(&record, sizeof record);
    return st;
}
