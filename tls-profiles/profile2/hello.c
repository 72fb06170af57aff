#include "tls-profiles/profile2/hello.h"

#define VERSION_AND_RANDOM_LEN (2 + 32)
#define RECORD_HEADER_LEN 5
#define HANDSHAKE_RECORD 22
#define CLIENT_HELLO 1
#define HOST_NAME 0
#define PSK_DHE_KE 1

static bool split(akma_bytes hello, akma_bytes *suites, akma_bytes *extensions)
{
    akma_reader in = akma_reader_of(hello);
    akma_bytes fixed, session_id, compression;

    return akma_read_bytes(&in, VERSION_AND_RANDOM_LEN, &fixed) &&
           akma_read_vec8(&in, &session_id) && akma_read_vec16(&in, suites) &&
           akma_read_vec8(&in, &compression) && akma_read_vec16(&in, extensions);
}

/* Adds the record at *len to message, if it is whole, and moves *len past it. */
static bool add_record(akma_buf *message, akma_bytes in, size_t *len)
{
    akma_reader record = akma_reader_of(AKMA_BYTES(in.data + *len, in.len - *len));
    akma_bytes fragment;
    uint16_t version, fragment_len = 0;
    uint8_t type;

    if (akma_read_u8(&record, &type) && type != HANDSHAKE_RECORD) {
        *len = 0;
        return false;
    }
    bool has_header = akma_read_u16(&record, &version) && akma_read_u16(&record, &fragment_len);
    *len += RECORD_HEADER_LEN + (has_header ? (size_t)fragment_len : 0);
    if (!has_header || !akma_read_bytes(&record, fragment_len, &fragment))
        return false;
    akma_put_bytes(message, fragment);
    return true;
}

size_t akma_hello_assemble(akma_buf *hello, akma_bytes in)
{
    akma_buf message = {0};
    size_t len = 0;

    while (add_record(&message, in, &len)) {
        akma_reader whole = akma_reader_of(akma_buf_bytes(&message));
        uint8_t type = CLIENT_HELLO;
        akma_bytes body;
        uint64_t body_len;

        if (message.status != AKMA_OK || (akma_read_u8(&whole, &type) && type != CLIENT_HELLO)) {
            len = 0;
            break;
        }
        if (akma_read_uint(&whole, 3, &body_len) &&
            akma_read_bytes(&whole, (size_t)body_len, &body)) {
            akma_put_bytes(hello, body);
            break;
        }
    }
    akma_buf_free(&message);
    return len;
}

/* RFC 8446 B.4 */
bool akma_hello_suite_is_sha256(uint16_t suite)
{
    return suite == 0x1301 || (suite >= 0x1303 && suite <= 0x1305);
}

bool akma_hello_has_sha256_suite(akma_bytes hello)
{
    akma_bytes suites, extensions;
    akma_reader in;
    uint16_t suite;

    if (!split(hello, &suites, &extensions))
        return false;
    in = akma_reader_of(suites);
    while (akma_read_u16(&in, &suite))
        if (akma_hello_suite_is_sha256(suite))
            return true;
    return false;
}

bool akma_hello_extension(akma_bytes hello, uint16_t type, akma_bytes *data)
{
    akma_bytes suites, extensions;
    akma_reader in;
    uint16_t found;

    if (!split(hello, &suites, &extensions))
        return false;
    in = akma_reader_of(extensions);
    while (akma_read_u16(&in, &found) && akma_read_vec16(&in, data))
        if (found == type)
            return true;
    return false;
}

bool akma_hello_server_name(akma_bytes data, akma_bytes *name)
{
    akma_reader in = akma_reader_of(data);
    akma_bytes list;
    uint8_t type;

    if (!akma_read_vec16(&in, &list))
        return false;
    in = akma_reader_of(list);
    return akma_read_u8(&in, &type) && type == HOST_NAME && akma_read_vec16(&in, name);
}

bool akma_hello_allows_key_exchange(akma_bytes data)
{
    akma_reader in = akma_reader_of(data);
    akma_bytes modes;

    return akma_read_vec8(&in, &modes) && memchr(modes.data, PSK_DHE_KE, modes.len) != NULL;
}

akma_reader akma_hello_identities(akma_bytes data)
{
    akma_reader in = akma_reader_of(data);
    akma_bytes list;

    return akma_read_vec16(&in, &list) ? akma_reader_of(list) : (akma_reader){0};
}

bool akma_hello_next_identity(akma_reader *list, akma_bytes *identity)
{
    uint32_t ticket_age;

    return akma_read_vec16(list, identity) && akma_read_u32(list, &ticket_age);
}

bool akma_hello_find_identity(akma_bytes data, const char *prefix, akma_bytes *identity)
{
    for (akma_reader list = akma_hello_identities(data); akma_hello_next_identity(&list, identity);)
        if (akma_bytes_skip(&(akma_bytes){identity->data, identity->len}, prefix))
            return true;
    return false;
}
