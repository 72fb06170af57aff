/* EAP packets (RFC 3748 section 4) and the attributes of EAP-AKA' (RFC 4187 sections 8 and 10,
 * RFC 9048 section 3). */
#ifndef AKMA_CORE_EAP_PACKET_H
#define AKMA_CORE_EAP_PACKET_H

#include "core/bytes.h"

/* The smallest EAP MTU (RFC 3748 3.1). EAP-AKA' does not fragment. */
#define AKMA_EAP_MAX_LEN 1020
#define AKMA_EAP_BLOCK_LEN 16

typedef enum {
    AKMA_EAP_REQUEST = 1,
    AKMA_EAP_RESPONSE = 2,
    AKMA_EAP_SUCCESS = 3,
    AKMA_EAP_FAILURE = 4
} akma_eap_code;

enum {
    AKMA_EAP_TYPE_IDENTITY = 1,
    AKMA_EAP_TYPE_AKA_PRIME = 50
};

typedef enum {
    AKMA_EAP_CHALLENGE = 1,
    AKMA_EAP_AUTHENTICATION_REJECT = 2,
    AKMA_EAP_SYNCHRONIZATION_FAILURE = 4,
    AKMA_EAP_NOTIFICATION = 12,
    AKMA_EAP_CLIENT_ERROR = 14
} akma_eap_subtype;

typedef enum {
    AKMA_AT_RAND = 1,
    AKMA_AT_AUTN = 2,
    AKMA_AT_RES = 3,
    AKMA_AT_AUTS = 4,
    AKMA_AT_PADDING = 6,
    AKMA_AT_MAC = 11,
    AKMA_AT_NOTIFICATION = 12,
    AKMA_AT_CLIENT_ERROR_CODE = 22,
    AKMA_AT_KDF_INPUT = 23,
    AKMA_AT_KDF = 24,
    AKMA_AT_IV = 129,
    AKMA_AT_ENCR_DATA = 130,
    AKMA_AT_NEXT_PSEUDONYM = 132
} akma_eap_type;

/* Views into the parsed bytes. */
typedef struct {
    uint8_t code;
    uint8_t id;
    uint8_t type;    /* 0 in Success and Failure */
    uint8_t subtype; /* 0 unless the type is EAP-AKA' */
    akma_bytes data; /* the attributes of EAP-AKA'; for another type, all that follows it */
    akma_bytes whole;
} akma_eap_packet;

/* Every attribute is a type, a length, two octets whose meaning varies, and whole words. */
typedef struct {
    uint8_t type;
    uint16_t head;
    akma_bytes body;
} akma_eap_attribute;

/* Parses one packet, with nothing after it. Its attributes pass akma_eap_check_attributes. */
AKMA_MUST_CHECK akma_status akma_eap_parse(akma_eap_packet *packet, akma_bytes in);

/* AKMA_E_MALFORMED for a bad length or for a repeat of any attribute but AT_KDF;
 * AKMA_E_UNSUPPORTED for an unknown one that may not be skipped (RFC 4187 8.1). */
AKMA_MUST_CHECK akma_status akma_eap_check_attributes(akma_bytes attributes);

AKMA_MUST_CHECK bool akma_eap_read_attribute(akma_reader *in, akma_eap_attribute *out);

/* The first attribute of a type. */
AKMA_MUST_CHECK bool akma_eap_find(akma_bytes attributes, uint8_t type, akma_eap_attribute *out);
/* The same, for one that holds 16 octets. */
AKMA_MUST_CHECK bool akma_eap_find_block(akma_bytes attributes, uint8_t type,
                                         uint8_t out[AKMA_EAP_BLOCK_LEN]);
/* The same, for one whose head is its length in octets. */
AKMA_MUST_CHECK bool akma_eap_find_text(akma_bytes attributes, uint8_t type, akma_bytes *out);

/* Each of these three replaces the content of out and returns its status. */
AKMA_MUST_CHECK akma_status akma_eap_write_result(akma_buf *out, akma_eap_code code, uint8_t id);
AKMA_MUST_CHECK akma_status akma_eap_write_identity(akma_buf *out, akma_eap_code code, uint8_t id,
                                                    akma_bytes identity);
AKMA_MUST_CHECK akma_status akma_eap_write(akma_buf *out, akma_eap_code code, uint8_t id,
                                           akma_eap_subtype subtype, const akma_buf *attributes);

/* Appends an attribute, and pads body with zeros to whole words. */
void akma_eap_put(akma_buf *attributes, uint8_t type, uint16_t head, akma_bytes body);
void akma_eap_put_text(akma_buf *attributes, uint8_t type, akma_bytes text);

#endif
