#include "support/net/peer.h"

#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "support/net/address.h"

static void add_name(akma_buf *names, const ASN1_STRING *name)
{
    const uint8_t *text = ASN1_STRING_get0_data(name);
    size_t len = (size_t)ASN1_STRING_length(name);

    /* With a NUL inside, one name would read as two. */
    if (len == 0 || memchr(text, '\0', len) != NULL)
        return;

    uint8_t *room = akma_buf_extend(names, len + 1);
    if (room != NULL)
        memcpy(room, text, len);
}

void akma_peer_read(akma_stream *stream, const X509 *cert)
{
    if (X509_digest(cert, EVP_sha256(), stream->peer_sha256, NULL) != 1)
        return;

    GENERAL_NAMES *names = X509_get_ext_d2i(cert, NID_subject_alt_name, NULL, NULL);
    for (int i = 0; i < sk_GENERAL_NAME_num(names); i++) {
        const GENERAL_NAME *name = sk_GENERAL_NAME_value(names, i);

        if (name->type == GEN_DNS)
            add_name(&stream->peer_names, name->d.dNSName);
    }
    GENERAL_NAMES_free(names);
}

static bool is_valid_for(X509 *cert, const char *host)
{
    if (akma_host_is_numeric(host))
        return X509_check_ip_asc(cert, host, 0) == 1;
    return X509_check_host(cert, host, 0, AKMA_HOST_FLAGS, NULL) == 1;
}

akma_status akma_peer_read_der(akma_stream *stream, OSSL_LIB_CTX *libctx, akma_bytes der,
                               const char *host, akma_error *err)
{
    X509 *cert = X509_new_ex(libctx, NULL);
    const char *fault = NULL;

    if (cert == NULL || der.len == 0 || d2i_X509(&cert, &der.data, (long)der.len) == NULL)
        fault = "it cannot be read";
    else if (host != NULL && !is_valid_for(cert, host))
        fault = akma_host_is_numeric(host) ? "IP address mismatch" : "hostname mismatch";
    else
        akma_peer_read(stream, cert);
    X509_free(cert);
    if (fault == NULL)
        return AKMA_OK;
    ERR_clear_error();
    return akma_peer_refuse(fault, err);
}

akma_status akma_peer_refuse(const char *fault, akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_TLS, AKMA_PEER_REFUSED ": %s; check its name and the CA file",
                     fault);
}

const char *akma_alert_name(int code)
{
    return SSL_alert_desc_string_long(code);
}
