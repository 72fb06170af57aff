/* The akma_stream over an OpenSSL connection. */
#include <errno.h>
#include <openssl/err.h>
#include <openssl/ssl.h>
#include <openssl/x509v3.h>

#include "support/net/peer.h"
#include "support/net/socket.h"
#include "support/net/tls_context.h"

/* OpenSSL's own socket BIO calls write(), which raises SIGPIPE in the host program. */
static int bio_write(BIO *bio, const char *data, size_t size, size_t *len)
{
    const akma_tls_stream *tls = BIO_get_data(bio);
    /* The kernel then sends several records as one segment, which is much cheaper. */
    ssize_t count = send(tls->stream.fd, data, size,
                         MSG_DONTWAIT | MSG_NOSIGNAL | (tls->has_more ? MSG_MORE : 0));

    BIO_clear_retry_flags(bio);
    if (count < 0 && (errno == EAGAIN || errno == EINTR))
        BIO_set_retry_write(bio);
    *len = count > 0 ? (size_t)count : 0;
    return count >= 0;
}

static int bio_read(BIO *bio, char *out, size_t size, size_t *len)
{
    akma_stream *stream = BIO_get_data(bio);
    akma_io io = akma_socket_read(stream->fd, out, size, len);

    BIO_clear_retry_flags(bio);
    if (io == AKMA_IO_WANT_READ)
        BIO_set_retry_read(bio);
    /* After close_notify OpenSSL reads no more, so an end seen here came without one. */
    if (io == AKMA_IO_CLOSED)
        stream->truncated = true;
    return io == AKMA_IO_OK;
}

static long bio_control(BIO *bio, int command, long number, void *pointer)
{
    (void)bio, (void)number, (void)pointer;
    return command == BIO_CTRL_FLUSH;
}

/* Made once and never changed, since a stream may outlive every context. */
static BIO_METHOD *bio_method;

static void make_bio_method(void)
{
    BIO_METHOD *method = BIO_meth_new(BIO_TYPE_SOURCE_SINK, "akma socket");

    if (method != NULL && BIO_meth_set_write_ex(method, bio_write) &&
        BIO_meth_set_read_ex(method, bio_read) && BIO_meth_set_ctrl(method, bio_control))
        bio_method = method;
    else
        BIO_meth_free(method);
}

static SSL *ssl_of(akma_stream *stream)
{
    return ((akma_tls_stream *)stream)->ssl;
}

/* SSL_get_error would blame this connection for an earlier error. Peeking is cheaper than
 * clearing. */
static SSL *begin_call(akma_stream *stream)
{
    if (ERR_peek_error() != 0)
        ERR_clear_error();
    return ssl_of(stream);
}

static akma_io explain(akma_stream *stream, int result, akma_error *err)
{
    int code = errno;
    SSL *ssl = ssl_of(stream);

    switch (SSL_get_error(ssl, result)) {
    case SSL_ERROR_WANT_READ:
        return AKMA_IO_WANT_READ;
    case SSL_ERROR_WANT_WRITE:
        return AKMA_IO_WANT_WRITE;
    case SSL_ERROR_WANT_CLIENT_HELLO_CB:
    case SSL_ERROR_WANT_X509_LOOKUP:
        return AKMA_IO_PAUSED;
    case SSL_ERROR_ZERO_RETURN:
        return AKMA_IO_CLOSED;
    case SSL_ERROR_SYSCALL:
        ERR_clear_error();
        return stream->truncated ? AKMA_IO_CLOSED : akma_socket_failed(code, err);
    default:
        break;
    }

    bool certificate = ERR_GET_REASON(ERR_peek_last_error()) == SSL_R_CERTIFICATE_VERIFY_FAILED;
    const char *reason = akma_tls_reason();
    if (certificate)
        akma_peer_refuse(X509_verify_cert_error_string(SSL_get_verify_result(ssl)), err);
    else
        akma_error_set(err, AKMA_E_TLS, "TLS failed: %s", reason);
    return AKMA_IO_ERROR;
}

static void read_facts(akma_stream *stream, SSL *ssl)
{
    const unsigned char *alpn = NULL;
    unsigned alpn_len = 0;

    SSL_get0_alpn_selected(ssl, &alpn, &alpn_len);
    stream->http2 = alpn_len == 2 && memcmp(alpn, "h2", 2) == 0;
    stream->version = (uint16_t)SSL_version(ssl);
    stream->suite = SSL_CIPHER_get_protocol_id(SSL_get_current_cipher(ssl));
    if (SSL_get0_peer_certificate(ssl) != NULL && SSL_get0_verified_chain(ssl) != NULL &&
        SSL_get_verify_result(ssl) == X509_V_OK)
        akma_peer_read(stream, SSL_get0_peer_certificate(ssl));
}

static akma_io tls_handshake(akma_stream *stream, akma_error *err)
{
    akma_tls_stream *tls = (akma_tls_stream *)stream;
    int result = SSL_do_handshake(begin_call(stream));
    akma_io io = result == 1 ? AKMA_IO_OK : explain(stream, result, err);
    akma_status st = AKMA_OK;

    if (io == AKMA_IO_OK)
        read_facts(stream, tls->ssl);
    else if (io == AKMA_IO_CLOSED)
        st = AKMA_FAIL(err, AKMA_E_UNAVAILABLE,
                       "the peer closed the connection during the TLS handshake");
    else if (io == AKMA_IO_ERROR)
        st = err->status;
    else
        return io;

    if (tls->finish != NULL)
        st = tls->finish(tls, st, err);
    /* Idle connections hold no buffers. Any sooner, and each record of the handshake would cost the
     * wiping of one. */
    SSL_set_mode(tls->ssl, SSL_MODE_RELEASE_BUFFERS);
    stream->established = io == AKMA_IO_OK && st == AKMA_OK;
    return stream->established ? AKMA_IO_OK : AKMA_IO_ERROR;
}

static akma_io tls_read(akma_stream *stream, void *out, size_t size, size_t *len, akma_error *err)
{
    SSL *ssl = begin_call(stream);
    /* The records of a long body are wiped when their buffer is released, not one by one. */
    uint64_t spared =
        stream->busy && stream->bulk ? SSL_get_options(ssl) & SSL_OP_CLEANSE_PLAINTEXT : 0;

    /* OpenSSL wipes the whole of a buffer that it releases, however little was in it. */
    if (stream->busy)
        SSL_clear_mode(ssl, SSL_MODE_RELEASE_BUFFERS);
    if (spared != 0)
        SSL_clear_options(ssl, spared);

    int result = SSL_read_ex(ssl, out, size, len);
    if (spared != 0)
        SSL_set_options(ssl, spared);
    if (stream->busy)
        SSL_set_mode(ssl, SSL_MODE_RELEASE_BUFFERS);
    return result == 1 ? AKMA_IO_OK : explain(stream, 0, err);
}

static akma_io tls_write(akma_stream *stream, akma_bytes in, size_t *len, akma_error *err)
{
    akma_tls_stream *tls = (akma_tls_stream *)stream;

    tls->has_more = in.len > SSL3_RT_MAX_PLAIN_LENGTH;
    int written = SSL_write_ex(begin_call(stream), in.data, in.len, len);
    tls->has_more = false;
    return written ? AKMA_IO_OK : explain(stream, 0, err);
}

static bool tls_pending(akma_stream *stream)
{
    return SSL_has_pending(ssl_of(stream));
}

static akma_status tls_export(akma_stream *stream, const char *label, akma_bytes context,
                              uint8_t *out, size_t len)
{
    return SSL_export_keying_material(ssl_of(stream), out, len, label, strlen(label), context.data,
                                      context.len, 1) == 1
               ? AKMA_OK
               : AKMA_E_CRYPTO;
}

static void tls_shutdown(akma_stream *stream)
{
    if (SSL_shutdown(ssl_of(stream)) < 0)
        ERR_clear_error();
}

static void tls_free(akma_stream *stream)
{
    akma_tls_stream *tls = (akma_tls_stream *)stream;

    if (tls->release != NULL)
        tls->release(tls);
    SSL_free(tls->ssl);
    OPENSSL_clear_free(tls, tls->size);
}

static bool expect_host(SSL *ssl, const char *host)
{
    char name[AKMA_HOST_SIZE];

    if (akma_host_is_numeric(host))
        return X509_VERIFY_PARAM_set1_ip_asc(SSL_get0_param(ssl), host) == 1;
    SSL_set_hostflags(ssl, AKMA_HOST_FLAGS);
    return akma_host_for_tls(name, host) && SSL_set_tlsext_host_name(ssl, name) == 1 &&
           SSL_set1_host(ssl, name) == 1;
}

static bool attach_ssl(akma_tls_stream *stream, akma_tls *tls, const char *host)
{
    static CRYPTO_ONCE once = CRYPTO_ONCE_STATIC_INIT;

    stream->ssl = akma_tls_new_ssl(tls);
    if (stream->ssl == NULL || !CRYPTO_THREAD_run_once(&once, make_bio_method) ||
        bio_method == NULL)
        return false;

    BIO *bio = BIO_new(bio_method);
    if (bio == NULL)
        return false;
    BIO_set_data(bio, stream);
    BIO_set_init(bio, 1);
    SSL_set_bio(stream->ssl, bio, bio);
    return SSL_set_app_data(stream->ssl, stream) == 1 &&
           (SSL_is_server(stream->ssl) || (host != NULL && expect_host(stream->ssl, host)));
}

akma_status akma_tls_stream_new(akma_tls_stream **stream, size_t size, akma_tls *tls, int fd,
                                const char *host, akma_error *err)
{
    static const akma_stream_ops ops = {
        .handshake = tls_handshake,
        .read = tls_read,
        .write = tls_write,
        .pending = tls_pending,
        .export_key = tls_export,
        .shutdown = tls_shutdown,
        .free = tls_free,
    };
    akma_tls_stream *made = OPENSSL_zalloc(size);

    *stream = NULL;
    if (made == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    *made = (akma_tls_stream){.stream = {.ops = &ops, .fd = fd}, .size = size};
    if (!attach_ssl(made, tls, host)) {
        tls_free(&made->stream);
        return AKMA_FAIL(err, AKMA_E_TLS, "cannot start TLS: %s", akma_tls_reason());
    }
    *stream = made;
    return AKMA_OK;
}

akma_status akma_tls_wrap(void *tls, akma_stream **stream, int fd, const char *host,
                          akma_error *err)
{
    akma_tls_stream *made = NULL;
    akma_status st = akma_tls_stream_new(&made, sizeof *made, tls, fd, host, err);

    *stream = st == AKMA_OK ? &made->stream : NULL;
    return st;
}
