/* akma-ue key */
#include <stdio.h>

#include <openssl/crypto.h>

#include "tls-profiles/profile1/common.h"
#include "ue-client/module.h"

#define TLS_AES_128_GCM_SHA256 0x1301

static akma_status read_suite(uint16_t *suite, const char *text, akma_error *err)
{
    akma_bytes digits = akma_text(text);
    uint8_t octets[2];

    akma_bytes_skip(&digits, "0x");
    if (!akma_hex_decode(octets, sizeof octets, digits))
        return AKMA_FAIL(
            err, AKMA_E_USAGE,
            "--suite takes a cipher suite's four hex digits, such as 1301, not '%.60s'", text);
    *suite = (uint16_t)(octets[0] << 8 | octets[1]);
    return AKMA_OK;
}

/* ECDHE_PSK with AEAD: RFC 7905 and RFC 8442. */
static bool is_tls12_psk(uint16_t suite)
{
    return suite == 0xCCAC || (suite >= 0xD001 && suite <= 0xD005);
}

static akma_status print(const akma_ue_key *psk, const akma_ue_key *digest, akma_error *err)
{
    char password[AKMA_PROFILE1_PASSWORD_SIZE];
    const char *identity = akma_buf_text(&psk->identity);
    akma_status st = AKMA_OK;

    akma_profile1_password(password, &digest->key);

    json_t *values =
        json_pack("{ss ss+ so ss ss}", "a_kid", identity, "psk_identity", AKMA_PSK_PREFIX, identity,
                  "psk", akma_json_of_hex(akma_key_bytes(&psk->key)), "digest_username",
                  akma_buf_text(&digest->identity), "digest_password", password);
    if (json_dumpf(values, stdout, JSON_INDENT(2)) != 0 || putchar('\n') == EOF)
        st = AKMA_FAIL(err, AKMA_E_IO, "cannot write the output");
    akma_json_free(values);
    OPENSSL_cleanse(password, sizeof password);
    return st;
}

static akma_status print_keys(const akma_device *device, const akma_ue_target *target,
                              uint16_t suite, akma_error *err)
{
    akma_ua_id by_suite = akma_ua_id_of_suite(suite);
    akma_ue_context context;
    akma_ue_key psk = {0};
    akma_ue_key digest = {0};
    char af_id[AKMA_AF_ID_TEXT_SIZE];
    /* To see that the context is this SIM's. */
    akma_status st = akma_ue_settings_of(device->ue)->agent == NULL
                         ? akma_device_context(device, &context, err)
                         : AKMA_OK;

    OPENSSL_cleanse(&context, sizeof context);
    if (st == AKMA_OK)
        st = akma_ue_derive(device->ue, &psk, target,
                            is_tls12_psk(suite) ? by_suite : AKMA_UA_ID_TLS13_PSK, err);
    if (st == AKMA_OK)
        st = akma_ue_derive(device->ue, &digest, target, by_suite, err);
    if (st == AKMA_OK) {
        akma_narrate(device, "derived the PSK for %s", akma_af_id_text(af_id, &psk.af_id));
        akma_narrate(device, "derived the password for %s", akma_af_id_text(af_id, &digest.af_id));
        st = print(&psk, &digest, err);
    }
    akma_ue_key_free(&psk);
    akma_ue_key_free(&digest);
    return st;
}

static akma_status run(const akma_args *args, akma_error *err)
{
    akma_ue_target target = {.fqdn = akma_operand(args, 0), .user_id = akma_arg(args, "user-id")};
    const char *suite_text = akma_arg(args, "suite");
    uint16_t suite = TLS_AES_128_GCM_SHA256;
    char fqdn[AKMA_FQDN_SIZE];
    akma_device device = {0};
    akma_status st = akma_fqdn_parse(fqdn, akma_text(target.fqdn));

    if (st != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_USAGE, "'%.80s': %s", target.fqdn,
                         st == AKMA_E_NOT_ASCII ? akma_status_text(st)
                                                : "expected a host name, with no scheme or port");
    if (akma_host_is_numeric(fqdn))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "a key belongs to a service's name, not to its address");
    if (suite_text != NULL)
        st = read_suite(&suite, suite_text, err);
    if (st == AKMA_OK)
        st = akma_ue_open(&device, args, err);
    if (st == AKMA_OK)
        st = akma_ue_mode(&target.mode, &device, args, err);
    if (st == AKMA_OK)
        st = print_keys(&device, &target, suite, err);
    akma_ue_close(&device);
    return st;
}

static const akma_option options[] = {
    AKMA_UE_OPTIONS,
    {"mode", 0, "MODE", "akma, pe or anonymous (default: mode in ue.yaml, or akma)", false, false},
    AKMA_UE_USER_ID_OPTION,
    {"suite", 0, "HEX", "the cipher suite that the client will negotiate (default 1301)", false,
     false},
    {0},
};

static const akma_command commands[] = {
    {"key", "FQDN",
     "Print one service's keys as JSON, for stock clients\n"
     "The Digest password holds for one cipher suite. The PSK is for TLS 1.3, unless --suite\n"
     "names a PSK suite of TLS 1.2, such as CCAC.",
     options, 1, 1, run},
    {0},
};

const akma_ue_module akma_ue_key_module = {.cli.commands = commands};
