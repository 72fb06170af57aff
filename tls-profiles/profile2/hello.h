/* The few fields of a ClientHello (RFC 8446 4.1.2) that choose a key. The TLS library still parses
 * and judges the whole message. */
#ifndef AKMA_TLS_PROFILES_PROFILE2_HELLO_H
#define AKMA_TLS_PROFILES_PROFILE2_HELLO_H

#include "core/bytes.h"

#define AKMA_EXTENSION_SERVER_NAME 0
#define AKMA_EXTENSION_PRE_SHARED_KEY 41
#define AKMA_EXTENSION_PSK_MODES 45

/* Whether this is a TLS 1.3 suite with SHA-256, and whether the body of a ClientHello lists one. */
bool akma_hello_suite_is_sha256(uint16_t suite);
bool akma_hello_has_sha256_suite(akma_bytes hello);

/* Appends the body of the ClientHello that the TLS records at the start of in carry, and returns
 * their length. If that is more than in has, so much at least is needed. 0, and no body, if in
 * starts with anything else. */
size_t akma_hello_assemble(akma_buf *hello, akma_bytes in);

/* The data of one extension in the body of a ClientHello. */
AKMA_MUST_CHECK bool akma_hello_extension(akma_bytes hello, uint16_t type, akma_bytes *data);

/* The host name in the data of server_name (RFC 6066 section 3). */
AKMA_MUST_CHECK bool akma_hello_server_name(akma_bytes data, akma_bytes *name);

/* Whether the data of psk_key_exchange_modes lists psk_dhe_ke. */
bool akma_hello_allows_key_exchange(akma_bytes data);

/* The identities in the data of pre_shared_key: open the list, then take each in turn. */
akma_reader akma_hello_identities(akma_bytes data);
AKMA_MUST_CHECK bool akma_hello_next_identity(akma_reader *list, akma_bytes *identity);

/* The first of them that starts with prefix. */
AKMA_MUST_CHECK bool akma_hello_find_identity(akma_bytes data, const char *prefix,
                                              akma_bytes *identity);

#endif
