#include "core/eap/packet.h"

#define HEADER_LEN 4
#define WORD_LEN 4
#define FIRST_SKIPPABLE 128

bool akma_eap_read_attribute(akma_reader *in, akma_eap_attribute *out)
{
    uint8_t words;

    return akma_read_u8(in, &out->type) && akma_read_u8(in, &words) && words > 0 &&
           akma_read_u16(in, &out->head) &&
           akma_read_bytes(in, ((size_t)words - 1) * WORD_LEN, &out->body);
}

static bool is_understood(uint8_t type)
{
    switch (type) {
    case AKMA_AT_RAND:
    case AKMA_AT_AUTN:
    case AKMA_AT_RES:
    case AKMA_AT_AUTS:
    case AKMA_AT_PADDING:
    case AKMA_AT_MAC:
    case AKMA_AT_NOTIFICATION:
    case AKMA_AT_CLIENT_ERROR_CODE:
    case AKMA_AT_KDF_INPUT:
    case AKMA_AT_KDF:
        return true;
    default:
        return type >= FIRST_SKIPPABLE;
    }
}

akma_status akma_eap_check_attributes(akma_bytes attributes)
{
    bool seen[UINT8_MAX + 1] = {false};
    akma_reader in = akma_reader_of(attributes);
    akma_eap_attribute attribute;

    while (in.left > 0) {
        if (!akma_eap_read_attribute(&in, &attribute) || seen[attribute.type])
            return AKMA_E_MALFORMED;
        if (!is_understood(attribute.type))
            return AKMA_E_UNSUPPORTED;
        seen[attribute.type] = attribute.type != AKMA_AT_KDF;
    }
    return AKMA_OK;
}

akma_status akma_eap_parse(akma_eap_packet *packet, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    uint16_t len;
    uint16_t reserved;

    *packet = (akma_eap_packet){.whole = in};
    if (in.len > AKMA_EAP_MAX_LEN)
        return AKMA_E_TOO_LONG;
    if (!akma_read_u8(&reader, &packet->code) || !akma_read_u8(&reader, &packet->id) ||
        !akma_read_u16(&reader, &len) || len != in.len)
        return AKMA_E_MALFORMED;
    if (packet->code == AKMA_EAP_SUCCESS || packet->code == AKMA_EAP_FAILURE)
        return reader.left == 0 ? AKMA_OK : AKMA_E_MALFORMED;
    if ((packet->code != AKMA_EAP_REQUEST && packet->code != AKMA_EAP_RESPONSE) ||
        !akma_read_u8(&reader, &packet->type))
        return AKMA_E_MALFORMED;

    bool is_aka = packet->type == AKMA_EAP_TYPE_AKA_PRIME;
    if (is_aka && (!akma_read_u8(&reader, &packet->subtype) || !akma_read_u16(&reader, &reserved)))
        return AKMA_E_MALFORMED;
    packet->data = AKMA_BYTES(reader.next, reader.left);
    return is_aka ? akma_eap_check_attributes(packet->data) : AKMA_OK;
}

bool akma_eap_find(akma_bytes attributes, uint8_t type, akma_eap_attribute *out)
{
    akma_reader in = akma_reader_of(attributes);

    while (akma_eap_read_attribute(&in, out))
        if (out->type == type)
            return true;
    return false;
}

bool akma_eap_find_block(akma_bytes attributes, uint8_t type, uint8_t out[AKMA_EAP_BLOCK_LEN])
{
    akma_eap_attribute found;

    if (!akma_eap_find(attributes, type, &found) || found.body.len != AKMA_EAP_BLOCK_LEN)
        return false;
    memcpy(out, found.body.data, AKMA_EAP_BLOCK_LEN);
    return true;
}

bool akma_eap_find_text(akma_bytes attributes, uint8_t type, akma_bytes *out)
{
    akma_eap_attribute found;

    if (!akma_eap_find(attributes, type, &found) || found.head > found.body.len)
        return false;
    *out = AKMA_BYTES(found.body.data, found.head);
    return true;
}

static akma_status write_packet(akma_buf *out, akma_eap_code code, uint8_t id, akma_bytes type,
                                akma_bytes data)
{
    akma_buf_free(out);
    if (data.len > AKMA_EAP_MAX_LEN - HEADER_LEN - type.len)
        return AKMA_E_TOO_LONG;
    akma_put_uint(out, 1, code);
    akma_put_uint(out, 1, id);
    akma_put_uint(out, 2, HEADER_LEN + type.len + data.len);
    akma_put_bytes(out, type);
    akma_put_bytes(out, data);
    return out->status;
}

akma_status akma_eap_write_result(akma_buf *out, akma_eap_code code, uint8_t id)
{
    return write_packet(out, code, id, (akma_bytes){0}, (akma_bytes){0});
}

akma_status akma_eap_write_identity(akma_buf *out, akma_eap_code code, uint8_t id,
                                    akma_bytes identity)
{
    const uint8_t type[] = {AKMA_EAP_TYPE_IDENTITY};

    return write_packet(out, code, id, AKMA_ARRAY(type), identity);
}

akma_status akma_eap_write(akma_buf *out, akma_eap_code code, uint8_t id, akma_eap_subtype subtype,
                           const akma_buf *attributes)
{
    const uint8_t type[] = {AKMA_EAP_TYPE_AKA_PRIME, (uint8_t)subtype, 0, 0};

    if (attributes->status != AKMA_OK)
        return attributes->status;
    return write_packet(out, code, id, AKMA_ARRAY(type), akma_buf_bytes(attributes));
}

void akma_eap_put(akma_buf *attributes, uint8_t type, uint16_t head, akma_bytes body)
{
    size_t words = (body.len + WORD_LEN - 1) / WORD_LEN;

    akma_put_uint(attributes, 1, type);
    akma_put_uint(attributes, 1, 1 + words);
    akma_put_uint(attributes, 2, head);
    akma_put_bytes(attributes, body);
    akma_buf_extend(attributes, words * WORD_LEN - body.len);
}

void akma_eap_put_text(akma_buf *attributes, uint8_t type, akma_bytes text)
{
    /* Text too long for the head is also too long for the length octet, which is checked. */
    akma_eap_put(attributes, type, (uint16_t)text.len, text);
}
