#include "tls-profiles/dropin/verify.h"

#include <openssl/err.h>
#include <stdatomic.h>

#include "tls-profiles/dropin/internals.h"

X509_STORE *akma_verify_store(SSL *ssl)
{
    X509_STORE *store = NULL;

    if (!SSL_get0_verify_cert_store(ssl, &store))
        return NULL;
    return store != NULL ? store : SSL_CTX_get_cert_store(SSL_get_SSL_CTX(ssl));
}

/* The step of OpenSSL's verification that checks signatures and dates. */
static _Atomic(X509_STORE_CTX_verify_fn) builtin_last_step;

static int go_on(int ok, X509_STORE_CTX *check)
{
    (void)ok, (void)check;
    return 1;
}

/* Callbacks ask for the current issuer, which has no setter; but that step sets it, and over a
 * chain of the issuer alone it checks no signature. */
static bool set_current_issuer(X509_STORE_CTX *check, STACK_OF(X509) * chain)
{
    X509_STORE_CTX_verify_cb report = X509_STORE_CTX_get_verify_cb(check);
    int error = X509_STORE_CTX_get_error(check);
    X509 *leaf = sk_X509_shift(chain);

    X509_STORE_CTX_set_verify_cb(check, go_on);
    (void)atomic_load (&builtin_last_step)(check);
    X509_STORE_CTX_set_verify_cb(check, report);
    X509_STORE_CTX_set_error(check, error);
    return sk_X509_unshift(chain, leaf) > 0;
}

/* That step less the signature, which is our own and would cost a third of the handshake. */
static int check_dates(X509_STORE_CTX *check)
{
    STACK_OF(X509) *chain = X509_STORE_CTX_get0_chain(check);
    X509_STORE_CTX_verify_cb report = X509_STORE_CTX_get_verify_cb(check);
    bool ok;

    if (sk_X509_num(chain) != 2)
        return atomic_load(&builtin_last_step)(check);
    ok = set_current_issuer(check, chain);
    for (int depth = 1; ok && depth >= 0; depth--) {
        X509 *cert = sk_X509_value(chain, depth);
        int when = X509_cmp_timeframe(X509_STORE_CTX_get0_param(check), X509_get0_notBefore(cert),
                                      X509_get0_notAfter(cert));

        X509_STORE_CTX_set_current_cert(check, cert);
        X509_STORE_CTX_set_error_depth(check, depth);
        if (when != 0)
            X509_STORE_CTX_set_error(check, when < 0 ? X509_V_ERR_CERT_NOT_YET_VALID
                                                     : X509_V_ERR_CERT_HAS_EXPIRED);
        ok = (when == 0 || report(0, check)) && report(1, check);
    }
    return ok;
}

/* OpenSSL searches a hashed folder only for names that the store lacks, so any namesake there must
 * be loaded first. */
static bool trust(X509_STORE_CTX *check, X509 *issuer)
{
    STACK_OF(X509) *namesakes = X509_STORE_CTX_get1_certs(check, X509_get_subject_name(issuer));
    bool present = false;

    for (int i = 0; i < sk_X509_num(namesakes); i++)
        present = present || sk_X509_value(namesakes, i) == issuer;
    sk_X509_pop_free(namesakes, X509_free);
    return present || X509_STORE_add_cert(X509_STORE_CTX_get0_store(check), issuer);
}

static bool set_up(X509_STORE_CTX *check, SSL *ssl, X509_STORE *store, X509 *cert,
                   STACK_OF(X509) * sent)
{
    X509_VERIFY_PARAM *param;

    if (!X509_STORE_CTX_init(check, store, cert, sent))
        return false;
    param = X509_STORE_CTX_get0_param(check);
    X509_VERIFY_PARAM_set_auth_level(param, SSL_get_security_level(ssl));
    X509_STORE_CTX_set_flags(check, (unsigned long)SSL_set_cert_flags(ssl, 0) &
                                        SSL_CERT_FLAG_SUITEB_128_LOS);
    X509_STORE_CTX_set0_dane(check, SSL_get0_dane(ssl));
    if (SSL_get_verify_callback(ssl) != NULL)
        X509_STORE_CTX_set_verify_cb(check, SSL_get_verify_callback(ssl));
    return X509_STORE_CTX_set_ex_data(check, SSL_get_ex_data_X509_STORE_CTX_idx(), ssl) &&
           X509_STORE_CTX_set_default(check, SSL_is_server(ssl) ? "ssl_client" : "ssl_server") &&
           X509_VERIFY_PARAM_set1(param, SSL_get0_param(ssl));
}

static bool run(X509_STORE_CTX *check, SSL *ssl)
{
    akma_host_callbacks host = akma_host_callbacks_of(ssl);
    int verdict;

    if (host.verify_chain == NULL &&
        X509_STORE_get_verify(X509_STORE_CTX_get0_store(check)) == NULL) {
        builtin_last_step = X509_STORE_CTX_get_verify(check);
        X509_STORE_CTX_set_verify(check, check_dates);
    }
    verdict = host.verify_chain != NULL ? host.verify_chain(check, host.verify_chain_arg)
                                        : X509_verify_cert(check);
    SSL_set_verify_result(ssl, X509_STORE_CTX_get_error(check));
    X509_VERIFY_PARAM_move_peername(SSL_get0_param(ssl), X509_STORE_CTX_get0_param(check));
    /* A host that wants to decide later cannot be waited for. */
    return verdict > 0 && !SSL_want_retry_verify(ssl);
}

bool akma_verify_stand_in(SSL *ssl, const akma_stand_in *stand_in)
{
    X509_STORE_CTX *check = X509_STORE_CTX_new();
    STACK_OF(X509) *sent = sk_X509_new_null();
    X509_STORE *store = akma_verify_store(ssl), *own = store == NULL ? X509_STORE_new() : NULL;
    bool accepted;

    ERR_set_mark();
    SSL_set_verify_result(ssl, X509_V_ERR_UNSPECIFIED);
    accepted = check != NULL && sent != NULL && sk_X509_push(sent, stand_in->cert) > 0 &&
               (store != NULL || own != NULL) &&
               set_up(check, ssl, store != NULL ? store : own, stand_in->cert, sent) &&
               trust(check, stand_in->issuer) && run(check, ssl);
    ERR_pop_to_mark();
    X509_STORE_CTX_free(check);
    X509_STORE_free(own);
    sk_X509_free(sent);
    return accepted;
}

const char *akma_verify_refusal(const SSL *ssl)
{
    long result = SSL_get_verify_result(ssl);

    return result == X509_V_OK || result == X509_V_ERR_UNSPECIFIED
               ? "its verify callback refused the stand-in certificate"
               : X509_verify_cert_error_string(result);
}

static bool expects_address(X509_VERIFY_PARAM *param)
{
    char *address;
    bool expects;

    ERR_set_mark();
    address = X509_VERIFY_PARAM_get1_ip_asc(param);
    ERR_pop_to_mark();
    expects = address != NULL;
    OPENSSL_free(address);
    return expects;
}

akma_verify_settings akma_verify_settings_of(SSL *ssl)
{
    X509_VERIFY_PARAM *param = SSL_get0_param(ssl);
    akma_host_callbacks host = akma_host_callbacks_of(ssl);

    return (akma_verify_settings){{
        (uintptr_t)SSL_get_SSL_CTX(ssl),
        (uintptr_t)akma_verify_store(ssl),
        (uintptr_t)SSL_get_verify_callback(ssl),
        (uintptr_t)SSL_get_security_level(ssl),
        (uintptr_t)SSL_set_cert_flags(ssl, 0),
        (uintptr_t)host.verify_chain,
        (uintptr_t)host.verify_chain_arg,
        (uintptr_t)X509_VERIFY_PARAM_get_depth(param),
        (uintptr_t)X509_VERIFY_PARAM_get_flags(param),
        (uintptr_t)X509_VERIFY_PARAM_get_time(param),
        (uintptr_t)X509_VERIFY_PARAM_get0_host(param, 0),
        (uintptr_t)X509_VERIFY_PARAM_get0_email(param),
        expects_address(param),
    }};
}
