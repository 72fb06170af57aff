/* akma-ue attach */
#include <stdio.h>
#include <strings.h>

#include <openssl/crypto.h>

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

/* "-" reads standard input, which other users cannot see as they can a command line. */
static akma_status read_k_ausf(akma_key *k_ausf, const char *value, akma_error *err)
{
    akma_buf input = {0};
    akma_status st = AKMA_OK;

    if (strcmp(value, "-") == 0) {
        st = akma_file_read(&input, "/dev/stdin", 256, err);
        value = akma_buf_text(&input);
    }
    if (st == AKMA_OK)
        st = read_hex(k_ausf->bytes, sizeof k_ausf->bytes, "kausf", value, err);
    akma_buf_free(&input);
    return st;
}

static akma_status read_challenge(akma_agreement *agreed, const akma_args *args, akma_error *err)
{
    const char *rand = akma_arg(args, "rand"), *autn = akma_arg(args, "autn");
    const char *method = akma_arg(args, "method");

    agreed->by_eap = method != NULL && strcasecmp(method, akma_attach_eap_aka_prime.name) == 0;
    if (rand == NULL || autn == NULL || akma_arg(args, "kausf") != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give --rand and --autn together, and without --kausf");
    if (method != NULL && !agreed->by_eap && strcasecmp(method, akma_attach_5g_aka.name) != 0)
        return AKMA_FAIL(err, AKMA_E_USAGE, "with --rand, --method is 5g-aka or eap-aka-prime");

    akma_status st = read_hex(agreed->rand, sizeof agreed->rand, "rand", rand, err);
    return st == AKMA_OK ? read_hex(agreed->autn, sizeof agreed->autn, "autn", autn, err) : st;
}

static akma_status run(const akma_args *args, akma_error *err)
{
    const char *method = akma_arg(args, "method");
    const char *k_ausf = akma_arg(args, "kausf");
    akma_agreement agreed = {.is_challenge =
                                 akma_arg(args, "rand") != NULL || akma_arg(args, "autn") != NULL,
                             .snn = akma_arg(args, "snn")};
    bool adopts = agreed.is_challenge || k_ausf != NULL;
    akma_device device = {0};
    akma_ue_context context = {0};

    if (k_ausf != NULL && method != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--kausf runs no authentication; leave out --method");
    if (agreed.snn != NULL && (!agreed.is_challenge || !akma_snn_is_valid(agreed.snn)))
        return AKMA_FAIL(err, AKMA_E_USAGE,
                         "--snn goes with --rand, and is like 5G:mnc001.mcc001.3gppnetwork.org");

    akma_status st = agreed.is_challenge ? read_challenge(&agreed, args, err)
                     : adopts            ? read_k_ausf(&agreed.k_ausf, k_ausf, err)
                                         : AKMA_OK;
    if (st == AKMA_OK)
        st = akma_ue_open(&device, args, err);
    if (st == AKMA_OK)
        st = adopts ? akma_device_adopt(&device, &agreed, err)
                    : akma_device_attach(&device, method, err);
    OPENSSL_cleanse(&agreed, sizeof agreed);
    if (st == AKMA_OK)
        st = akma_ue_context_of(device.ue, &context, err);
    if (st == AKMA_OK)
        puts(context.a_kid);
    OPENSSL_cleanse(&context, sizeof context);
    akma_ue_close(&device);
    return st;
}

static const akma_option options[] = {
    AKMA_UE_OPTIONS,
    {"method", 0, "NAME", "5g-aka (default), eap-aka-prime or ppse", false, false},
    {"kausf", 0, "HEX", "take K_AUSF from another 5G stack, with no network; - reads stdin", false,
     false},
    {"rand", 0, "HEX", .help = "with --autn: a challenge that another stack answered; no network"},
    {"autn", 0, "HEX", .help = "that challenge's AUTN"},
    {"snn", 0, "NAME", .help = "that challenge's serving network (default: the home network)"},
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
