/* akma-ue attach */
#include <stdio.h>

#include <openssl/crypto.h>

#include "ue-client/module.h"

/* "-" reads standard input, which other users cannot see as they can a command line. */
static akma_status read_k_ausf(akma_key *k_ausf, const char *value, akma_error *err)
{
    akma_buf input = {0};
    akma_status st = AKMA_OK;

    if (strcmp(value, "-") == 0) {
        st = akma_file_read(&input, "/dev/stdin", 256, err);
        value = akma_buf_text(&input);
    }

    akma_bytes digits = akma_text(value);
    while (digits.len > 0 && strchr(" \r\n", value[digits.len - 1]) != NULL)
        digits.len--;
    if (!akma_bytes_skip(&digits, "0x"))
        akma_bytes_skip(&digits, "0X");
    if (st == AKMA_OK && !akma_hex_decode(k_ausf->bytes, sizeof k_ausf->bytes, digits))
        st = AKMA_FAIL(err, AKMA_E_USAGE, "--kausf takes 64 hex digits");
    akma_buf_free(&input);
    return st;
}

static akma_status run(const akma_args *args, akma_error *err)
{
    const char *method = akma_arg(args, "method");
    const char *given = akma_arg(args, "kausf");
    akma_device device = {0};
    akma_ue_context context = {0};

    if (given != NULL && method != NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "--kausf runs no authentication; leave out --method");

    akma_status st = given != NULL ? read_k_ausf(&context.k_ausf, given, err) : AKMA_OK;
    if (st == AKMA_OK)
        st = akma_ue_open(&device, args, err);
    if (st == AKMA_OK)
        st = given != NULL ? akma_device_adopt(&device, &context.k_ausf, err)
                           : akma_device_attach(&device, method, err);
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
