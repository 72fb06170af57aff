/* usage: fickle_host server|client PORT cert.pem key.pem [POINT:CHANGE[=VALUE]]...
 * A TLS program that changes its checks at each point that OpenSSL allows. It describes each
 * peer that it admits: a server to that peer, and a client on stdout. With full:refuse it refuses
 * every peer after a full handshake, and trusts a resumed one. With a change at "again", every
 * second connection reuses the object of the one before. With one at "early", it asks for early
 * data. */
#include <poll.h>
#include <signal.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include <akma/tls.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#define REQUIRE_CERTIFICATE (SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT)

static char **arguments;
static bool is_server;
static int certificate_verdict = 1;
static SSL_CTX *new_context(void);
static int at(const char *point, SSL_CTX *ctx, SSL *ssl);

static int refuse(int verified, X509_STORE_CTX *check)
{
    return verified && X509_STORE_CTX_get_error_depth(check) > 0;
}

static int refuse_shallow(int verified, X509_STORE_CTX *check)
{
    return verified && X509_VERIFY_PARAM_get_depth(X509_STORE_CTX_get0_param(check)) != 0;
}

static int refuse_switched(int verified, X509_STORE_CTX *check)
{
    SSL *ssl = X509_STORE_CTX_get_ex_data(check, SSL_get_ex_data_X509_STORE_CTX_idx());

    return verified && SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl)) == NULL;
}

static int forgive(int verified, X509_STORE_CTX *check)
{
    (void)verified, (void)check;
    return 1;
}

static int narrate(int verified, X509_STORE_CTX *check)
{
    char subject[128], issuer[128];

    X509_NAME_oneline(X509_get_subject_name(X509_STORE_CTX_get_current_cert(check)), subject,
                      sizeof subject);
    X509_NAME_oneline(X509_get_subject_name(X509_STORE_CTX_get0_current_issuer(check)), issuer,
                      sizeof issuer);
    printf("verify %d at %d: %s by %s\n", verified, X509_STORE_CTX_get_error_depth(check), subject,
           issuer);
    return verified;
}

static int refuse_chain(X509_STORE_CTX *check, void *arg)
{
    return X509_verify_cert(check) == 1 && arg == NULL;
}

static int accept_chain(X509_STORE_CTX *check, void *arg)
{
    (void)arg;
    return X509_verify_cert(check);
}

static int refuse_last_step(X509_STORE_CTX *check)
{
    (void)check;
    return 0;
}

static int postpone(X509_STORE_CTX *check, void *arg)
{
    (void)arg;
    return SSL_set_retry_verify(
        X509_STORE_CTX_get_ex_data(check, SSL_get_ex_data_X509_STORE_CTX_idx()));
}

static void ignore_info(const SSL *ssl, int where, int value)
{
    (void)ssl, (void)where, (void)value;
}

static void (*replaced_info)(const SSL *ssl, int where, int value);

static void pass_info_on(const SSL *ssl, int where, int value)
{
    if (replaced_info != NULL)
        replaced_info(ssl, where, value);
}

static int allow_all(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                     void *other, void *ex)
{
    (void)ssl, (void)ctx, (void)operation, (void)bits, (void)nid, (void)other, (void)ex;
    return 1;
}

static int forbid_tls13(const SSL *ssl, const SSL_CTX *ctx, int operation, int bits, int nid,
                        void *other, void *ex)
{
    (void)ssl, (void)ctx, (void)bits, (void)other, (void)ex;
    return operation != SSL_SECOP_VERSION || nid != TLS1_3_VERSION;
}

static int know_no_psk(SSL *ssl, const unsigned char *identity, size_t len, SSL_SESSION **session)
{
    (void)ssl, (void)identity, (void)len;
    *session = NULL;
    return 1;
}

static X509_STORE *store_of(const char *file)
{
    X509_STORE *store = X509_STORE_new();

    if (X509_STORE_load_file(store, file) != 1)
        abort();
    return store;
}

static bool is(const char *change, const char *name)
{
    return strncmp(change, name, strlen(name)) == 0 && strchr("=", change[strlen(name)]) != NULL;
}

static bool change_context(SSL_CTX *ctx, const char *change, const char *value)
{
    if (is(change, "trust"))
        SSL_CTX_set_cert_store(ctx, *value != '\0' ? store_of(value) : NULL);
    else if (is(change, "folder"))
        return SSL_CTX_load_verify_dir(ctx, value);
    else if (is(change, "ask"))
        SSL_CTX_set_verify(ctx, REQUIRE_CERTIFICATE, NULL);
    else if (is(change, "refuse"))
        SSL_CTX_set_verify(ctx, SSL_CTX_get_verify_mode(ctx), refuse);
    else if (is(change, "refuse-in-store"))
        X509_STORE_set_verify_cb(SSL_CTX_get_cert_store(ctx), refuse);
    else if (is(change, "refuse-last-step"))
        X509_STORE_set_verify(SSL_CTX_get_cert_store(ctx), refuse_last_step);
    else if (is(change, "refuse-chain"))
        SSL_CTX_set_cert_verify_callback(ctx, refuse_chain, ctx);
    else if (is(change, "accept-chain"))
        SSL_CTX_set_cert_verify_callback(ctx, accept_chain, ctx);
    else if (is(change, "check-chain"))
        SSL_CTX_set_cert_verify_callback(ctx, refuse_chain, NULL);
    else if (is(change, "postpone"))
        SSL_CTX_set_cert_verify_callback(ctx, postpone, NULL);
    else if (is(change, "security"))
        SSL_CTX_set_security_callback(ctx, *value != '\0' ? forbid_tls13 : allow_all);
    else if (is(change, "psk"))
        SSL_CTX_set_psk_find_session_callback(ctx, know_no_psk);
    else if (is(change, "library"))
        return (is_server ? akma_ssl_ctx_use_af : akma_ssl_ctx_use_ue)(ctx, value);
    else
        return false;
    return true;
}

static bool change_checks(SSL *ssl, const char *change, const char *value)
{
    X509_VERIFY_PARAM *param = SSL_get0_param(ssl);
    int number = (int)strtol(value, NULL, 0);

    if (is(change, "trust"))
        return SSL_set0_verify_cert_store(ssl, store_of(value));
    if (is(change, "name"))
        return SSL_set1_host(ssl, value);
    if (is(change, "address"))
        return X509_VERIFY_PARAM_set1_ip_asc(param, value);
    if (is(change, "email"))
        return X509_VERIFY_PARAM_set1_email(param, value, 0);
    if (is(change, "crl"))
        return X509_VERIFY_PARAM_set_flags(param, X509_V_FLAG_CRL_CHECK);
    if (is(change, "suite-b"))
        return SSL_set_cert_flags(ssl, SSL_CERT_FLAG_SUITEB_192_LOS) != 0;
    if (is(change, "transparency"))
        return SSL_enable_ct(ssl, SSL_CT_VALIDATION_STRICT);
    if (is(change, "ask"))
        SSL_set_verify(ssl, REQUIRE_CERTIFICATE | number, NULL);
    else if (is(change, "ask-not"))
        SSL_set_verify(ssl, SSL_VERIFY_NONE, NULL);
    else if (is(change, "refuse"))
        SSL_set_verify(ssl, SSL_get_verify_mode(ssl), refuse);
    else if (is(change, "refuse-shallow"))
        SSL_set_verify(ssl, SSL_get_verify_mode(ssl), refuse_shallow);
    else if (is(change, "refuse-switched"))
        SSL_set_verify(ssl, SSL_get_verify_mode(ssl), refuse_switched);
    else if (is(change, "forgive"))
        SSL_set_verify(ssl, SSL_get_verify_mode(ssl), forgive);
    else if (is(change, "narrate"))
        SSL_set_verify(ssl, SSL_get_verify_mode(ssl), narrate);
    else if (is(change, "time"))
        X509_VERIFY_PARAM_set_time(param, strtol(value, NULL, 10));
    else if (is(change, "depth"))
        SSL_set_verify_depth(ssl, number);
    else if (is(change, "level"))
        SSL_set_security_level(ssl, number);
    else
        return false;
    return true;
}

static void switch_context(SSL *ssl, const char *trusted)
{
    SSL_CTX *ctx;

    /* Not again for the ClientHello that follows a HelloRetryRequest. */
    if (SSL_CTX_get_app_data(SSL_get_SSL_CTX(ssl)) != NULL)
        return;
    ctx = new_context();
    SSL_CTX_set_app_data(ctx, &is_server);
    at("second", ctx, NULL);
    if (strcmp(trusted, "same") == 0) {
        SSL_CTX_set1_cert_store(ctx, SSL_CTX_get_cert_store(SSL_get_SSL_CTX(ssl)));
    } else if (*trusted != '\0') {
        SSL_CTX_set_cert_store(ctx, store_of(trusted));
        SSL_CTX_set_verify(ctx, REQUIRE_CERTIFICATE, NULL);
    }
    SSL_set_SSL_CTX(ssl, ctx);
    SSL_CTX_free(ctx);
}

static bool change_connection(SSL *ssl, const char *change, const char *value)
{
    if (is(change, "switch")) {
        switch_context(ssl, value);
    } else if (is(change, "no-certificate")) {
        SSL_certs_clear(ssl);
    } else if (is(change, "group")) {
        return SSL_set1_groups_list(ssl, value);
    } else if (is(change, "info")) {
        SSL_set_info_callback(ssl, ignore_info);
    } else if (is(change, "chain-info")) {
        replaced_info = SSL_get_info_callback(ssl);
        SSL_set_info_callback(ssl, pass_info_on);
    } else if (is(change, "verdict")) {
        certificate_verdict = (int)strtol(value, NULL, 0);
    } else if (is(change, "tickets")) {
        SSL_set_num_tickets(ssl, 1);
    } else if (is(change, "session-context")) {
        SSL_set_session_id_context(ssl, (const uint8_t *)"AKMA", 4);
    } else if (is(change, "slots")) {
        for (int slot = 0; slot < 16; slot++)
            SSL_set_ex_data(ssl, slot, &is_server);
    } else {
        return change_checks(ssl, change, value);
    }
    return true;
}

/* Returns how many changes there are for the point, and makes them if it is given an object. */
static int at(const char *point, SSL_CTX *ctx, SSL *ssl)
{
    size_t len = strlen(point);
    int count = 0;

    for (char **argument = arguments + 5; *argument != NULL; argument++) {
        if (strncmp(*argument, point, len) != 0 || (*argument)[len] != ':')
            continue;

        const char *change = *argument + len + 1;
        const char *value = strchr(change, '=') != NULL ? strchr(change, '=') + 1 : "";

        count++;
        if ((ctx != NULL || ssl != NULL) &&
            (ssl == NULL || !change_connection(ssl, change, value)) &&
            !change_context(ssl != NULL ? SSL_get_SSL_CTX(ssl) : ctx, change, value))
            abort();
    }
    return count;
}

static void on_info(const SSL *ssl, int where, int value)
{
    OSSL_HANDSHAKE_STATE state = SSL_get_state(ssl);

    (void)value;
    if (where == SSL_CB_HANDSHAKE_START)
        at("start", NULL, (SSL *)ssl);
    else if ((where & SSL_CB_LOOP) &&
             (state == TLS_ST_SW_SRVR_HELLO || state == TLS_ST_CR_SRVR_HELLO))
        at("server-hello", NULL, (SSL *)ssl);
    else if ((where & SSL_CB_LOOP) && state == TLS_ST_SW_FINISHED)
        at("finished", NULL, (SSL *)ssl);
}

static void on_message(int writing, int version, int type, const void *data, size_t len, SSL *ssl,
                       void *arg)
{
    (void)writing, (void)version, (void)arg;
    if (type == SSL3_RT_HANDSHAKE && len > 0 && *(const uint8_t *)data == SSL3_MT_CLIENT_HELLO)
        at("message", NULL, ssl);
}

static int on_hello(SSL *ssl, int *alert, void *point)
{
    *alert = SSL_AD_INTERNAL_ERROR;
    at(point, NULL, ssl);
    return SSL_CLIENT_HELLO_SUCCESS;
}

static int on_name(SSL *ssl, int *alert, void *arg)
{
    (void)arg;
    on_hello(ssl, alert, "name");
    return SSL_TLSEXT_ERR_OK;
}

static int on_certificate(SSL *ssl, void *point)
{
    at(point, NULL, ssl);
    return certificate_verdict;
}

static int on_alpn(SSL *ssl, const unsigned char **out, unsigned char *out_len,
                   const unsigned char *in, unsigned int in_len, void *arg)
{
    (void)in, (void)in_len, (void)arg;
    *out = NULL;
    *out_len = 0;
    at("alpn", NULL, ssl);
    return SSL_TLSEXT_ERR_NOACK;
}

static SSL_CTX *new_context(void)
{
    SSL_CTX *ctx = SSL_CTX_new(TLS_method());

    if (is_server && (SSL_CTX_use_certificate_file(ctx, arguments[3], SSL_FILETYPE_PEM) != 1 ||
                      SSL_CTX_use_PrivateKey_file(ctx, arguments[4], SSL_FILETYPE_PEM) != 1))
        abort();
    if (at("start", NULL, NULL) + at("server-hello", NULL, NULL) + at("finished", NULL, NULL) > 0)
        SSL_CTX_set_info_callback(ctx, on_info);
    SSL_CTX_set_msg_callback(ctx, on_message);
    SSL_CTX_set_client_hello_cb(ctx, on_hello, "hello");
    SSL_CTX_set_tlsext_servername_callback(ctx, on_name);
    SSL_CTX_set_cert_cb(ctx, on_certificate, "certificate");
    SSL_CTX_set_alpn_select_cb(ctx, on_alpn, NULL);
    return ctx;
}

/* The first flight is sent with nothing to read, so that "waiting" always comes before the answer.
 */
static bool shake_hands(SSL *ssl, BIO *socket)
{
    char flight[16384];
    BIO *first = BIO_new(BIO_s_mem());
    int len = is_server ? BIO_read(socket, flight, sizeof flight) : 0;

    BIO_write(first, flight, len);
    SSL_set_bio(ssl, first, socket);
    if (at("early", NULL, ssl) > 0)
        (void)SSL_read_early_data(ssl, flight, sizeof flight, &(size_t){0});
    if (akma_ssl_peer(ssl) != NULL)
        abort();
    if (SSL_get_error(ssl, SSL_do_handshake(ssl)) != SSL_ERROR_WANT_READ)
        return false;
    BIO_up_ref(socket);
    SSL_set0_rbio(ssl, socket);

    at("waiting", NULL, ssl);
    return SSL_do_handshake(ssl) == 1;
}

static bool ask_afterwards(SSL *ssl)
{
    char byte;

    if (at("after", NULL, ssl) == 0)
        return true;
    SSL_clear_mode(ssl, SSL_MODE_AUTO_RETRY);
    return SSL_verify_client_post_handshake(ssl) && SSL_do_handshake(ssl) == 1 &&
           SSL_get_error(ssl, SSL_peek(ssl, &byte, 1)) == SSL_ERROR_WANT_READ &&
           SSL_is_init_finished(ssl) &&
           (SSL_get_verify_mode(ssl) & REQUIRE_CERTIFICATE) == REQUIRE_CERTIFICATE;
}

static const char *verify_again(SSL *ssl)
{
    X509_STORE_CTX *check = X509_STORE_CTX_new();
    X509_STORE *store = NULL;
    bool verified;

    (void)SSL_get0_verify_cert_store(ssl, &store);
    X509_STORE_CTX_init(check, store != NULL ? store : SSL_CTX_get_cert_store(SSL_get_SSL_CTX(ssl)),
                        SSL_get0_peer_certificate(ssl), NULL);
    X509_STORE_CTX_set_default(check, is_server ? "ssl_client" : "ssl_server");
    X509_STORE_CTX_set_flags(check, X509_V_FLAG_X509_STRICT | X509_V_FLAG_CHECK_SS_SIGNATURE);
    verified = X509_verify_cert(check) == 1;
    X509_STORE_CTX_free(check);
    return verified ? "verified again" : "unverified";
}

static void describe_peer(SSL *ssl, char *out, size_t size)
{
    const X509 *peer = SSL_get0_peer_certificate(ssl);
    char name[128] = "nobody";

    if (peer != NULL)
        X509_NAME_get_text_by_NID(X509_get_subject_name(peer), NID_commonName, name, sizeof name);
    snprintf(out, size, "admitted %s, result %ld, %s, by %s\n", name, SSL_get_verify_result(ssl),
             peer != NULL ? verify_again(ssl) : "no certificate",
             akma_ssl_peer(ssl) != NULL ? "AKMA" : "TLS");
}

static void talk(SSL_CTX *ctx, BIO *socket)
{
    static SSL *kept;
    SSL *ssl = kept != NULL ? kept : SSL_new(ctx);
    char text[1024];

    if (kept != NULL &&
        (!SSL_clear(ssl) || !SSL_set_session(ssl, NULL) || at("again", NULL, ssl) == 0))
        abort();
    (is_server ? SSL_set_accept_state : SSL_set_connect_state)(ssl);
    if (!is_server)
        SSL_set_tlsext_host_name(ssl, "localhost");
    at("connection", NULL, ssl);
    if (shake_hands(ssl, socket) && (SSL_session_reused(ssl) || at("full", NULL, NULL) == 0) &&
        (!is_server || (SSL_read(ssl, text, sizeof text) > 0 && ask_afterwards(ssl)))) {
        describe_peer(ssl, text, sizeof text);
        if (is_server)
            SSL_write(ssl, text, (int)strlen(text));
        else
            fputs(text, stdout);
        SSL_shutdown(ssl);
    } else if (is_server) {
        printf("refused, result %ld\n", SSL_get_verify_result(ssl));
    }
    ERR_print_errors_fp(stdout);
    kept = kept == NULL && at("again", NULL, NULL) > 0 ? ssl : NULL;
    SSL_set_bio(ssl, NULL, NULL);
    if (kept == NULL)
        SSL_free(ssl);
}

static volatile sig_atomic_t stopping;

static void stop(int number)
{
    stopping = number;
}

int main(int argc, char **argv)
{
    char address[32];
    SSL_CTX *ctx;
    BIO *end;

    if (argc < 5)
        return 2;
    arguments = argv;
    is_server = strcmp(argv[1], "server") == 0;
    setvbuf(stdout, NULL, _IOLBF, 0);
    signal(SIGPIPE, SIG_IGN);
    sigaction(SIGTERM, &(struct sigaction){.sa_handler = stop}, NULL);
    snprintf(address, sizeof address, "127.0.0.1:%s", argv[2]);
    ctx = new_context();
    at("context", ctx, NULL);
    end = is_server ? BIO_new_accept(address) : BIO_new_connect(address);
    if (BIO_do_handshake(end) != 1)
        return 1;
    if (is_server) {
        puts("listening");
        while (!stopping &&
               poll(&(struct pollfd){(int)BIO_get_fd(end, NULL), POLLIN, 0}, 1, 10000) > 0 &&
               BIO_do_accept(end) == 1)
            talk(ctx, BIO_pop(end));
        BIO_free(end);
    } else {
        talk(ctx, end);
    }
    SSL_CTX_free(ctx);
    return 0;
}
