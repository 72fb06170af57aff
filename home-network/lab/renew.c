/* `akma-hn cert`. A certificate keeps its key, so one file changes, and in one step. */
#include <stdio.h>

#include <openssl/x509v3.h>

#include "home-network/lab/commands.h"
#include "home-network/lab/steps.h"
#include "home-network/services.h"
#include "support/clock.h"
#include "support/net/expiry.h"

#define PEM_MAX_LEN (1024 * 1024)

static akma_status check_hosts(const akma_lab *lab, akma_error *err)
{
    for (size_t i = 0; i < lab->host_count; i++) {
        int64_t expiry = 0;
        akma_status st = akma_service_find(lab->hn.store, &expiry, lab->hosts[i], err);
        /* Even a removed one still holds its certificate. */
        if (st == AKMA_OK)
            return AKMA_FAIL(err, AKMA_E_USAGE,
                             "the AF \"%s\" could pose as the home network; choose another name",
                             lab->hosts[i]);
        if (st != AKMA_E_NOT_FOUND)
            return st;
    }
    return AKMA_OK;
}

/* Appends what follows the file's first certificate: its chain, other CAs, or its key. */
static akma_status put_rest(akma_buf *pem, const char *path, akma_error *err)
{
    static const char END[] = "-----END CERTIFICATE-----";
    akma_buf old = {0};
    akma_status st = akma_file_read(&old, path, PEM_MAX_LEN, err);
    const char *first = strstr(akma_buf_text(&old), "-----END ");
    if (st == AKMA_OK && (first == NULL || strncmp(first, END, strlen(END)) != 0))
        st = AKMA_FAIL(err, AKMA_E_MALFORMED, "%s must start with the certificate", path);
    if (st == AKMA_OK) {
        const char *rest = first + strlen(END);
        akma_put_bytes(pem, akma_text(rest + strspn(rest, "\r\n")));
        if (pem->status != AKMA_OK)
            st = AKMA_FAIL_PLAIN(err, pem->status);
    }
    akma_buf_free(&old);
    return st;
}

/* The store must know of a service's certificates. */
static akma_status refuse_service(const akma_row *row, void *cert, akma_error *err)
{
    const char *fqdn = akma_row_text(row, 0);
    if (X509_check_host(cert, fqdn, 0, X509_CHECK_FLAG_NO_WILDCARDS, NULL) != 1)
        return AKMA_OK;
    return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "that is the certificate of %s; use `af renew`", fqdn);
}

static akma_status renew(akma_lab *lab, const char *path, akma_error *err)
{
    char time[AKMA_RFC3339_SIZE];
    X509 *cert = NULL;
    akma_buf pem = {0};
    akma_status st = akma_lab_read_certificate(lab, &cert, path, err);
    if (st == AKMA_OK && X509_verify(cert, lab->ca_key) != 1)
        st = AKMA_FAIL(err, AKMA_E_WRONG_KEY, "this CA did not issue %s; renew it at its issuer",
                       path);
    if (st == AKMA_OK)
        st = akma_services_each(lab->hn.store, refuse_service, cert, err);
    if (st == AKMA_OK)
        st = akma_lab_renew(lab, cert, &pem, err);
    if (st == AKMA_OK)
        st = put_rest(&pem, path, err);
    if (st == AKMA_OK)
        st =
            akma_file_replace(path, akma_buf_bytes(&pem),
                              strstr(akma_buf_text(&pem), "PRIVATE KEY") != NULL ? AKMA_FILE_SECRET
                                                                                 : AKMA_FILE_PUBLIC,
                              err);
    if (st == AKMA_OK)
        printf("renewed %s until %s; restart or reload whatever uses it\n", path,
               akma_rfc3339_encode(time, akma_certificate_expiry(cert)));
    akma_buf_free(&pem);
    X509_free(cert);
    return st;
}

static akma_status run(const akma_args *args, akma_error *err)
{
    const char *path = akma_operand(args, 1);
    if (strcmp(akma_operand(args, 0), "renew") != 0 ||
        (path != NULL && akma_arg(args, "host") != NULL))
        return AKMA_FAIL(err, AKMA_E_USAGE, "give renew [--host HOST]..., or renew FILE");

    akma_lab *lab = akma_lab_new(args, err);
    if (lab == NULL)
        return err->status;
    if (akma_lab_read_hosts(lab, err) == AKMA_OK && akma_lab_open(lab, err) == AKMA_OK &&
        check_hosts(lab, err) == AKMA_OK && akma_lab_load_ca(lab, err) == AKMA_OK && path == NULL)
        path = akma_config_path(lab->hn.config, "cert", AKMA_REQUIRED, err);
    akma_status st = err->status == AKMA_OK ? renew(lab, path, err) : err->status;
    akma_lab_free(lab);
    return st;
}

static const akma_option OPTIONS[] = {
    AKMA_HN_CONFIG_OPTION,
    {"host", 0, "HOST", "each name or address that it is to have; new folders use the first",
     .repeats = true},
    AKMA_LAB_CA_OPTIONS,
    {0},
};

static const akma_command COMMANDS[] = {
    {"cert", "renew [FILE]",
     "Renew or rename the home network's certificate\n"
     "FILE names another certificate of its CA, such as ausf/cert.pem, or ca.pem itself.",
     OPTIONS, 1, 2, run},
    {0},
};

const akma_cli akma_cert_cli = {.commands = COMMANDS};
