#include "ue-client/card/files.h"

#include "ue-client/card/apdu.h"

static size_t number_at(akma_bytes value, size_t offset)
{
    return value.len >= offset + 2 ? (size_t)value.data[offset] << 8 | value.data[offset + 1] : 0;
}

/* A bitmap, top bit first, over the key references that follow it (TS 102 221 9.5.2). */
static uint8_t enabled_pin(akma_bytes template)
{
    akma_reader in = akma_reader_of(template);
    akma_bytes bitmap = {0}, value;
    size_t index = 0;
    uint8_t tag;

    while (akma_tlv_read(&in, &tag, &value)) {
        if (tag == 0x90)
            bitmap = value;
        if (tag == 0x83 && value.len == 1 && value.data[0] >= 1 && value.data[0] <= 8)
            return index / 8 < bitmap.len && (bitmap.data[index / 8] << index % 8 & 0x80) != 0
                       ? value.data[0]
                       : 0;
        index += tag == 0x83;
    }
    return 0;
}

akma_fcp akma_fcp_read(akma_bytes response)
{
    akma_fcp fcp = {0};
    akma_bytes objects, value;

    if (!akma_tlv_find(response, 0x62, &objects))
        return fcp;
    if (akma_tlv_find(objects, 0x80, &value))
        fcp.size = value.len == 1 ? value.data[0] : number_at(value, 0);
    if (akma_tlv_find(objects, 0x82, &value))
        fcp.record_len = number_at(value, 2);
    if (akma_tlv_find(objects, 0xc6, &value))
        fcp.pin = enabled_pin(value);
    return fcp;
}

bool akma_ef_dir_read(akma_aid *aid, akma_bytes record)
{
    static const char prefix[] = AKMA_USIM_AID_PREFIX;
    akma_bytes template, value;

    if (!akma_tlv_find(record, 0x61, &template) || !akma_tlv_find(template, 0x4f, &value) ||
        value.len < sizeof prefix - 1 || value.len > AKMA_AID_MAX ||
        memcmp(value.data, prefix, sizeof prefix - 1) != 0)
        return false;
    memcpy(aid->bytes, value.data, value.len);
    aid->len = value.len;
    return true;
}

/* Low nibble first, and F for none. out has room for two digits an octet, and a NUL. */
static bool read_digits(char *out, akma_bytes bcd, size_t first)
{
    bool has_ended = false;

    for (size_t i = first; i < 2 * bcd.len; i++) {
        unsigned digit = bcd.data[i / 2] >> i % 2 * 4 & 0x0f;

        if (digit == 0x0f)
            has_ended = true;
        else if (digit > 9 || has_ended)
            return false;
        else
            *out++ = (char)('0' + digit);
    }
    *out = '\0';
    return true;
}

bool akma_ef_imsi_read(akma_supi *supi, akma_bytes file)
{
    akma_reader in = akma_reader_of(file);
    akma_bytes bcd;
    char digits[2 * 8 + 1];

    return akma_read_vec8(&in, &bcd) && bcd.len <= 8 && read_digits(digits, bcd, 1) &&
           akma_supi_parse(supi, akma_text(digits)) == AKMA_OK;
}

size_t akma_ef_ad_read(akma_bytes file)
{
    size_t len = file.len >= 4 ? file.data[3] & 0x0f : 0;

    return len == 2 || len == 3 ? len : 0;
}

bool akma_ef_ust_has(akma_bytes file, unsigned service)
{
    return (service - 1) / 8 < file.len && (file.data[(service - 1) / 8] >> (service - 1) % 8 & 1);
}

bool akma_ef_routing_read(char rid[AKMA_RID_SIZE], akma_bytes file)
{
    char digits[AKMA_RID_SIZE] = "";

    if (file.len < 2 || !read_digits(digits, AKMA_BYTES(file.data, 2), 0))
        return false;
    if (digits[0] != '\0')
        memcpy(rid, digits, sizeof digits);
    return true;
}

/* Each is an id and then a key. index counts from 1. */
static bool find_key(akma_suci_params *params, akma_bytes keys, unsigned index)
{
    akma_reader in = akma_reader_of(keys);
    akma_bytes id, key;
    uint8_t id_tag, key_tag;

    while (akma_tlv_read(&in, &id_tag, &id) && akma_tlv_read(&in, &key_tag, &key)) {
        if (--index != 0)
            continue;
        if (id_tag != 0x80 || id.len != 1 || key_tag != 0x81)
            return false;
        params->key_id = id.data[0];
        return akma_suci_key_set(params, key);
    }
    return false;
}

bool akma_ef_suci_calc_read(akma_suci_params *params, akma_bytes file)
{
    akma_bytes schemes, keys;

    if (!akma_tlv_find(file, 0xa0, &schemes))
        return file.len == 0 || file.data[0] == 0xff;
    for (size_t at = 0; at + 1 < schemes.len; at += 2) {
        if (schemes.data[at] > AKMA_SUCI_PROFILE_B)
            continue;
        params->scheme = (akma_suci_scheme)schemes.data[at];
        return params->scheme == AKMA_SUCI_NULL ||
               (akma_tlv_find(file, 0xa1, &keys) && find_key(params, keys, schemes.data[at + 1]));
    }
    return schemes.len == 0;
}

bool akma_ef_auth_keys_read(akma_key *k_ausf, akma_bytes file)
{
    akma_bytes value;

    if (!akma_tlv_find(file, 0x80, &value) || value.len != sizeof *k_ausf)
        return false;
    memcpy(k_ausf->bytes, value.data, value.len);
    return true;
}

/* TS 24.501 9.11.3.4. Some cards leave out the tag around it. */
bool akma_identity_read(akma_suci *suci, akma_bytes response)
{
    char mcc[2 * 2 + 1], mnc[2 * 2 + 1];

    *suci = (akma_suci){.rid = "0"};
    if (response.len > 0 && response.data[0] == 0xa1 && !akma_tlv_find(response, 0xa1, &response))
        return false;

    const uint8_t *at = response.data;
    if (response.len <= 8 || response.len - 8 > sizeof suci->output || at[0] != 0x01 ||
        at[6] > AKMA_SUCI_PROFILE_B)
        return false;
    suci->scheme = (akma_suci_scheme)at[6];
    suci->key_id = at[7];
    suci->output_len = response.len - 8;
    memcpy(suci->output, at + 8, suci->output_len);
    return read_digits(mcc, AKMA_ARRAY(((uint8_t[]){at[1], at[2] | 0xf0})), 0) &&
           read_digits(mnc, AKMA_ARRAY(((uint8_t[]){at[3], at[2] >> 4 | 0xf0})), 0) &&
           akma_plmn_make(&suci->plmn, akma_text(mcc), akma_text(mnc)) == AKMA_OK &&
           akma_ef_routing_read(suci->rid, AKMA_BYTES(at + 4, 2));
}

static bool read_exactly(akma_reader *in, uint8_t *out, size_t len)
{
    uint8_t given;

    return akma_read_u8(in, &given) && given == len && akma_read_copy(in, out, len);
}

/* TS 31.102 7.1.2.1. A key for GSM may follow. */
bool akma_authentication_read(akma_aka_vector *vector, uint8_t auts[AKMA_AUTS_LEN], bool *is_stale,
                              akma_bytes response)
{
    akma_reader in = akma_reader_of(response);
    akma_res *res = &vector->res;
    uint8_t tag = 0;

    *res = (akma_res){0};
    *is_stale = akma_read_u8(&in, &tag) && tag == 0xdc;
    if (*is_stale)
        return read_exactly(&in, auts, AKMA_AUTS_LEN);
    return tag == 0xdb && akma_read_u8(&in, &res->len) && res->len >= AKMA_RES_MIN &&
           res->len <= AKMA_RES_MAX && akma_read_copy(&in, res->bytes, res->len) &&
           read_exactly(&in, vector->ck, sizeof vector->ck) &&
           read_exactly(&in, vector->ik, sizeof vector->ik);
}
