#include "core/pe/concealed.h"

#include <openssl/crypto.h>

#include "core/codec.h"

#define PERIOD_SECONDS 300
#define DATE_LEN 8

bool akma_pe_is_anonymous(const akma_pe_message *message)
{
    static const akma_key zero = {0};

    return akma_bytes_equal(akma_key_bytes(&message->t), akma_key_bytes(&zero));
}

bool akma_pe_is_current(const akma_pe_message *message, int64_t now)
{
    int64_t into_period = now - (message->date - message->date % PERIOD_SECONDS);

    return into_period >= -PERIOD_SECONDS / 2 && into_period < PERIOD_SECONDS * 3 / 2;
}

void akma_put_pe_message(akma_buf *buf, const akma_pe_message *message)
{
    uint8_t room[AKMA_AF_ID_MAX];

    akma_put_vec16(buf, akma_text(message->a_kid));
    akma_put_vec16(buf, akma_af_id_bytes(room, &message->af_id));
    akma_put_vec16(buf, akma_key_bytes(&message->t));
    if (message->date != 0) {
        akma_put_uint(buf, 2, DATE_LEN);
        akma_put_uint(buf, DATE_LEN, (uint64_t)message->date);
    }
}

static bool read_date(akma_reader *reader, int64_t *date)
{
    uint16_t len;
    uint64_t value = 0;

    if (reader->left > 0 && !(akma_read_u16(reader, &len) && len == DATE_LEN &&
                              akma_read_u64(reader, &value) && value > 0 && value <= INT64_MAX))
        return false;
    *date = (int64_t)value;
    return true;
}

static bool read_af_id(akma_af_id *af_id, akma_bytes in)
{
    akma_ua_id ua_id;

    if (in.len < AKMA_UA_ID_LEN)
        return false;

    akma_bytes fqdn = AKMA_BYTES(in.data, in.len - AKMA_UA_ID_LEN);
    memcpy(ua_id.bytes, in.data + fqdn.len, AKMA_UA_ID_LEN);
    return akma_af_id_make(af_id, fqdn, ua_id) == AKMA_OK &&
           akma_bytes_equal(akma_text(af_id->fqdn), fqdn);
}

akma_status akma_pe_message_parse(akma_pe_message *message, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    akma_bytes a_kid, af_id, t;
    akma_a_kid parsed;

    if (akma_read_vec16(&reader, &a_kid) && akma_read_vec16(&reader, &af_id) &&
        akma_read_vec16(&reader, &t) && read_date(&reader, &message->date) && reader.left == 0 &&
        t.len == AKMA_KEY_LEN && akma_a_kid_parse(&parsed, a_kid) == AKMA_OK && !parsed.concealed &&
        akma_copy_text(message->a_kid, sizeof message->a_kid, a_kid) == AKMA_OK &&
        read_af_id(&message->af_id, af_id)) {
        memcpy(message->t.bytes, t.data, t.len);
        return AKMA_OK;
    }
    OPENSSL_cleanse(message, sizeof *message);
    return AKMA_E_MALFORMED;
}

void akma_put_concealed_id(akma_buf *buf, const akma_a_kid *a_kid, akma_bytes envelope)
{
    akma_put_bytes(buf, akma_text("rid"));
    akma_put_bytes(buf, a_kid->rid);
    akma_put_bytes(buf, akma_text("." AKMA_CONCEALED_LABEL));
    akma_put_base64(buf, AKMA_BASE64URL, envelope);
    akma_put_bytes(buf, akma_text("@"));
    akma_put_bytes(buf, a_kid->realm);
}

akma_status akma_concealed_id_envelope(akma_buf *out, const akma_a_kid *id)
{
    akma_bytes text = id->name;

    if (!akma_bytes_skip(&text, AKMA_CONCEALED_LABEL))
        return AKMA_E_MALFORMED;
    return akma_put_unbase64(out, AKMA_BASE64URL, text);
}

akma_status akma_pe_message_check(const akma_pe_message *message, const akma_a_kid *id,
                                  const akma_af_id *af_id)
{
    akma_a_kid inner;

    if (akma_a_kid_parse(&inner, akma_text(message->a_kid)) != AKMA_OK ||
        !akma_bytes_equal(inner.rid, id->rid) || !akma_bytes_equal(inner.realm, id->realm))
        return AKMA_E_MALFORMED;
    if (strcmp(message->af_id.fqdn, af_id->fqdn) != 0 ||
        memcmp(message->af_id.ua_id.bytes, af_id->ua_id.bytes, AKMA_UA_ID_LEN) != 0)
        return AKMA_E_WRONG_PEER;
    return AKMA_OK;
}
