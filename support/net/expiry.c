#include "support/net/expiry.h"

#include <time.h>

#include <openssl/err.h>
#include <openssl/pem.h>

#include "support/clock.h"
#include "support/log.h"

#define WARNING_DAYS 30
#define CURE "renew it with `akma-hn af renew` or `akma-hn cert renew`, or at its own issuer"

int64_t akma_certificate_expiry(const X509 *cert)
{
    struct tm end = {0};

    return ASN1_TIME_to_tm(X509_get0_notAfter(cert), &end) ? (int64_t)timegm(&end) : 0;
}

int64_t akma_pem_expiry(const char *path, bool is_ca_list)
{
    int64_t expiry = 0;

    ERR_set_mark();
    BIO *file = BIO_new_file(path, "r");
    for (X509 *cert; file != NULL && (cert = PEM_read_bio_X509(file, NULL, NULL, "")) != NULL;
         X509_free(cert)) {
        int64_t own = akma_certificate_expiry(cert);

        if (expiry == 0 || (own > expiry) == is_ca_list)
            expiry = own;
    }
    BIO_free(file);
    ERR_pop_to_mark();
    return expiry;
}

akma_status akma_expiry_check(const char *path, int64_t expiry, akma_error *err)
{
    char time[AKMA_RFC3339_SIZE];

    if (expiry == 0 || expiry > akma_now())
        return AKMA_OK;
    return AKMA_FAIL(err, AKMA_E_EXPIRED, "the certificate %s expired at %s; " CURE, path,
                     akma_rfc3339_encode(time, expiry));
}

void akma_expiry_log(const char *path, int64_t expiry)
{
    char time[AKMA_RFC3339_SIZE];
    akma_error err = {0};

    if (akma_expiry_check(path, expiry, &err) != AKMA_OK)
        akma_log(AKMA_LOG_ERROR, "%s", err.text);
    else if (expiry != 0 && expiry - akma_now() < WARNING_DAYS * AKMA_DAY_SECONDS)
        akma_log(AKMA_LOG_WARN, "the certificate %s expires soon, at %s; " CURE, path,
                 akma_rfc3339_encode(time, expiry));
}
