/* The names in AKMA: of networks, subscribers, services and keys. A parser checks the whole of its
 * input and gives AKMA_E_MALFORMED or AKMA_E_TOO_LONG; its output is then all zero. */
#ifndef AKMA_CORE_IDENTITY_H
#define AKMA_CORE_IDENTITY_H

#include "core/bytes.h"

/* Networks */

#define AKMA_REALM_SIZE sizeof "5gc.mnc000.mcc000.3gppnetwork.org"
#define AKMA_SNN_SIZE sizeof "5G:mnc000.mcc000.3gppnetwork.org:00000000000"
#define AKMA_RID_SIZE 5

typedef struct {
    char mcc[4];
    char mnc[4]; /* two or three digits */
} akma_plmn;

/* From the five or six digits of MCC and MNC. */
AKMA_MUST_CHECK akma_status akma_plmn_parse(akma_plmn *plmn, akma_bytes digits);
AKMA_MUST_CHECK akma_status akma_plmn_make(akma_plmn *plmn, akma_bytes mcc, akma_bytes mnc);
/* The home network's realm (TS 23.003 28.2), and the serving network name. Both return out. */
char *akma_plmn_realm(char out[AKMA_REALM_SIZE], const akma_plmn *plmn);
char *akma_plmn_snn(char out[AKMA_SNN_SIZE], const akma_plmn *plmn);

/* Whether text is such a name, perhaps with a private network's id (TS 24.501 9.12.1). */
bool akma_snn_is_valid(const char *text);

/* A routing indicator is one to four digits. Leading zeros count. */
bool akma_rid_is_valid(akma_bytes rid);

/* Subscribers */

#define AKMA_SUPI_SIZE (sizeof "nai-" + 253)

/* "imsi-" and 6 to 15 digits, or "nai-" and user@realm in visible ASCII. */
typedef struct {
    char text[AKMA_SUPI_SIZE];
} akma_supi;

/* Takes a SUPI with or without its prefix. */
AKMA_MUST_CHECK akma_status akma_supi_parse(akma_supi *supi, akma_bytes text);
/* The same, and also "gci-" or "gli-" and visible ASCII, as a core names a fixed line. */
AKMA_MUST_CHECK akma_status akma_supi_parse_any(akma_supi *supi, akma_bytes text);
/* Without the prefix, as it enters a KDF (TS 33.501 A.7.0). */
akma_bytes akma_supi_bare(const akma_supi *supi);
bool akma_supi_is_imsi(const akma_supi *supi);

/* "msisdn-" or "extid-" and visible ASCII, no longer than a SUPI. */
bool akma_gpsi_is_valid(akma_bytes text);

/* Services */

#define AKMA_FQDN_SIZE 254
#define AKMA_UA_ID_LEN 5
#define AKMA_AF_ID_MAX (AKMA_FQDN_SIZE - 1 + AKMA_UA_ID_LEN)
#define AKMA_AF_ID_TEXT_SIZE (AKMA_FQDN_SIZE + 1 + 2 * AKMA_UA_ID_LEN)

/* Writes name in lower case, without a trailing dot. Labels hold 1 to 63 letters, digits, hyphens
 * or underscores. AKMA_E_NOT_ASCII for a name that needs its xn-- form. */
AKMA_MUST_CHECK akma_status akma_fqdn_parse(char out[AKMA_FQDN_SIZE], akma_bytes name);

/* The Ua* security protocol identifier (TS 33.220 Annex H). */
typedef struct {
    uint8_t bytes[AKMA_UA_ID_LEN];
} akma_ua_id;

/* Profile 2 on TLS 1.3. */
#define AKMA_UA_ID_TLS13_PSK ((akma_ua_id){{0x01, 0x00, 0x00, 0x00, 0x07}})

/* Profile 1, and Profile 2 on TLS 1.2, for the negotiated cipher suite. */
akma_ua_id akma_ua_id_of_suite(uint16_t suite);

/* AF_ID (TS 33.535 A.4). Unused octets are zero, so two may be hashed or compared whole. */
typedef struct {
    char fqdn[AKMA_FQDN_SIZE];
    akma_ua_id ua_id;
} akma_af_id;

AKMA_MUST_CHECK akma_status akma_af_id_make(akma_af_id *af_id, akma_bytes fqdn, akma_ua_id ua_id);
/* The afId of TS 29.522, FQDN.0100000007, which is never the KDF's input. Returns out. */
char *akma_af_id_text(char out[AKMA_AF_ID_TEXT_SIZE], const akma_af_id *af_id);
AKMA_MUST_CHECK akma_status akma_af_id_parse(akma_af_id *af_id, akma_bytes text);
/* The FQDN and then the five octets, in room. */
akma_bytes akma_af_id_bytes(uint8_t room[AKMA_AF_ID_MAX], const akma_af_id *af_id);

/* Keys */

/* The longest PSK identity or Digest username. */
#define AKMA_IDENTITY_MAX 4096
/* Room for an A-KID that akma_a_kid_build makes. */
#define AKMA_A_KID_SIZE 128
#define AKMA_PSK_PREFIX "3GPP-AKMA;"
#define AKMA_PSK_HINT "3GPP-AKMA"
/* What follows "rid<RID>." in a concealed PE-AKMA id, which goes wherever an A-KID goes. */
#define AKMA_CONCEALED_LABEL "pe"

/* rid<RID>.<name>@<realm>. The views point into the text that was parsed. */
typedef struct {
    akma_bytes text; /* all of it: visible ASCII */
    akma_bytes rid;
    akma_bytes name; /* opaque */
    akma_bytes realm;
    bool concealed;
} akma_a_kid;

AKMA_MUST_CHECK akma_status akma_a_kid_parse(akma_a_kid *a_kid, akma_bytes text);
/* The A-KID in a PSK identity: after "3GPP-AKMA;", or after "3GPP-AKMA" alone. AKMA_E_NOT_FOUND
 * for another kind of identity, such as a session ticket. */
AKMA_MUST_CHECK akma_status akma_psk_identity_parse(akma_a_kid *a_kid, akma_bytes identity);

/* The standard leaves the A-TID's text open. All zero is "atid" and padded base64. */
typedef struct {
    char label[9]; /* lower-case letters; must not be mistakable for a concealed id's */
    bool hex;
} akma_a_tid_form;

/* form may be NULL. AKMA_E_INVALID_PARAM for a bad rid or label. */
AKMA_MUST_CHECK akma_status akma_a_kid_build(char out[AKMA_A_KID_SIZE], const char *rid,
                                             const akma_key *a_tid, const akma_plmn *home,
                                             const akma_a_tid_form *form);

/* Modes: what a service learns about its user */

typedef enum {
    AKMA_MODE_AKMA,
    AKMA_MODE_PE,
    AKMA_MODE_ANONYMOUS,
    AKMA_MODE_E2E
} akma_mode;

#define AKMA_MODE_BIT(mode) (1u << (mode))
#define AKMA_MODE_NAMES "akma, pe, anonymous or e2e"

const char *akma_mode_name(akma_mode mode);
AKMA_MUST_CHECK bool akma_mode_parse(akma_mode *mode, const char *name);

#endif
