#include "ue-client/attach.h"

#include <stdio.h>
#include <strings.h>

#include <openssl/crypto.h>

#include "keys/ue/agent.h"
#include "ue-client/module.h"

/* Takes 0x, and octets that spaces or colons part, which then need no leading zero. */
static akma_status read_hex(uint8_t *out, size_t len, const char *option, const char *text,
                            akma_error *err)
{
    static const char GAPS[] = " :\t\r\n";
    akma_buf digits = {0};
    bool is_parted = false;

    for (text += strspn(text, GAPS); *text != '\0';) {
        akma_bytes word = AKMA_BYTES(text, strcspn(text, GAPS));

        text += word.len + strspn(text + word.len, GAPS);
        is_parted |= *text != '\0';
        if (!akma_bytes_skip(&word, "0x"))
            akma_bytes_skip(&word, "0X");
        akma_put_bytes(&digits, akma_text(is_parted && word.len == 1 ? "0" : ""));
        akma_put_bytes(&digits, word);
    }

    bool valid = akma_hex_decode(out, len, akma_buf_bytes(&digits));
    akma_buf_free(&digits);
    return valid ? AKMA_OK
                 : AKMA_FAIL(err, AKMA_E_USAGE, "--%s takes %zu hex digits", option, 2 * len);
}

static akma_status read_challenge(akma_agreement *agreed, const json_t *options, akma_error *err)
{
    const char *rand = akma_json_text(options, "rand"), *autn = akma_json_text(options, "autn");
    const char *method = akma_json_text(options, "method");

    agreed->by_eap = method != NULL && strcasecmp(method, akma_attach_eap_aka_prime.name) == 0;
    if (rand == NULL || autn == NULL || akma_json_text(options, "kausf") != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give --rand and --autn together, and without --kausf");
    if (method != NULL && !agreed->by_eap && strcasecmp(method, akma_attach_5g_aka.name) != 0)
        return AKMA_FAIL(err, AKMA_E_USAGE, "with --rand, --method is 5g-aka or eap-aka-prime");

    akma_status st = read_hex(agreed->rand, sizeof agreed->rand, "rand", rand, err);
    return st == AKMA_OK ? read_hex(agreed->autn, sizeof agreed->autn, "autn", autn, err) : st;
}

akma_status akma_ue_attach(const akma_device *given, const json_t *options, json_t **reply,
                           akma_error *err)
{
    const char *method = akma_json_text(options, "method"),
               *k_ausf = akma_json_text(options, "kausf");
    akma_agreement agreed = {.is_challenge = akma_json_text(options, "rand") != NULL ||
                                             akma_json_text(options, "autn") != NULL,
                             .snn = akma_json_text(options, "snn")};
    bool adopts = agreed.is_challenge || k_ausf != NULL;
    akma_device device = *given;
    akma_ue_context context = {0};

    if (k_ausf != NULL && method != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--kausf runs no authentication; leave out --method");
    if (agreed.snn != NULL && (!agreed.is_challenge || !akma_snn_is_valid(agreed.snn)))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "--snn goes with --rand, and is like 5G:mnc001.mcc001.3gppnetwork.org");
    device.retry_pin = akma_json_text(options, "retry-pin") != NULL;

    akma_status st = agreed.is_challenge ? read_challenge(&agreed, options, err)
                     : adopts
                         ? read_hex(agreed.k_ausf.bytes, sizeof agreed.k_ausf, "kausf", k_ausf, err)
                         : AKMA_OK;
    if (st == AKMA_OK)
        st = adopts ? akma_device_adopt(&device, &agreed, err)
                    : akma_device_attach(&device, method, err);
    if (st == AKMA_OK)
        st = akma_ue_context_of(device.ue, &context, err);
    if (st == AKMA_OK)
        *reply = json_pack("{ss}", "a_kid", context.a_kid);
    OPENSSL_cleanse(&agreed, sizeof agreed);
    OPENSSL_cleanse(&context, sizeof context);
    return st;
}

/* "-" for --kausf reads standard input, which other users cannot see as they can a command line. */
static akma_status read_options(json_t *options, const akma_args *args, akma_error *err)
{
    const char *const *name = AKMA_NAMES("method", "kausf", "rand", "autn", "snn", "retry-pin");
    akma_buf input = {0};
    akma_status st = AKMA_OK;

    for (; st == AKMA_OK && *name != NULL; name++) {
        const char *value = akma_arg(args, *name);

        if (value != NULL && strcmp(*name, "kausf") == 0 && strcmp(value, "-") == 0) {
            st = akma_file_read(&input, "/dev/stdin", 256, err);
            value = akma_buf_text(&input);
        }
        if (value != NULL && json_object_set_new(options, *name, akma_json_of_text(value)) != 0)
            st = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }
    akma_buf_free(&input);
    return st;
}

static akma_status run(const akma_args *args, akma_error *err)
{
    json_t *options = json_pack("{ss}", "ask", "attach"), *reply = NULL;
    akma_device device = {0};
    akma_status st = read_options(options, args, err);

    if (st == AKMA_OK)
        st = akma_ue_open(&device, args, err);
    if (st == AKMA_OK && akma_ue_settings_of(device.ue)->agent != NULL)
        st = akma_agent_ask(akma_ue_settings_of(device.ue)->agent, json_incref(options), &reply,
                            4 * AKMA_AGENT_WAIT_MS, err);
    else if (st == AKMA_OK)
        st = akma_ue_attach(&device, options, &reply, err);
    if (st == AKMA_OK && akma_json_text(reply, "a_kid") == NULL)
        st = akma_agent_garbled(err);
    if (st == AKMA_OK)
        puts(akma_json_text(reply, "a_kid"));
    akma_json_free(options);
    akma_json_free(reply);
    akma_ue_close(&device);
    return st;
}

static const akma_option options[] = {
    AKMA_UE_OPTIONS,
    {"method", 0, "NAME", "5g-aka (default), eap-aka-prime, ppse or " AKMA_STORED_KEY_METHOD, false,
     false},
    {"kausf", 0, "HEX", "take K_AUSF from another 5G stack, with no network; - reads stdin", false,
     false},
    {"rand", 0, "HEX", .help = "with --autn: a challenge that another stack answered; no network"},
    {"autn", 0, "HEX", .help = "that challenge's AUTN"},
    {"snn", 0, "NAME", .help = "that challenge's serving network (default: the home network)"},
    {"retry-pin", .help = "send the PIN although the card has had a wrong one; never its last try"},
    {0},
};

static const akma_command commands[] = {
    {"attach", NULL,
     "Authenticate to the home network, and print the new A-KID\n"
     "The keys of the last attach stop working.",
     options, 0, 0, run},
    {0},
};

const akma_ue_module akma_ue_attach_module = {.cli.commands = commands,
                                              .method = &akma_attach_5g_aka};
