#include "tls-profiles/wolfssl/stream.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>

#include "support/net/peer.h"
#include "support/net/socket.h"

#define RECORD_LEN ((size_t)16 * 1024)
#define MAX_UNSENT_LEN ((size_t)256 * 1024)

static akma_wolf_stream *self_of(akma_stream *stream)
{
    return (akma_wolf_stream *)stream;
}

static int on_receive(WOLFSSL *ssl, char *out, int size, void *arg)
{
    akma_wolf_stream *self = arg;
    ssize_t len = self->host[0] == '\0' ? akma_handshake_recv(self->handshake, out, (size_t)size)
                                        : recv(self->stream.fd, out, (size_t)size, 0);

    (void)ssl;
    if (len > 0)
        return (int)len;
    if (len == 0) {
        /* After close_notify wolfSSL reads no more, so this end came without one. */
        self->stream.truncated = true;
        return WOLFSSL_CBIO_ERR_CONN_CLOSE;
    }
    if (errno == EAGAIN || errno == EINTR)
        return WOLFSSL_CBIO_ERR_WANT_READ;
    self->socket_error = errno;
    return WOLFSSL_CBIO_ERR_GENERAL;
}

/* wolfSSL sends each handshake message by itself, and loses its place in a blocked write if a read
 * sends anything meanwhile. So it only ever writes to memory, and a flight leaves in one piece. */
static int on_send(WOLFSSL *ssl, char *data, int len, void *arg)
{
    akma_wolf_stream *self = arg;

    (void)ssl;
    if (akma_queue_bytes(&self->out).len > MAX_UNSENT_LEN)
        self->out.buf.status = AKMA_E_TOO_LONG;
    akma_put_bytes(&self->out.buf, AKMA_BYTES(data, (size_t)len));
    if (self->out.buf.status == AKMA_OK)
        return len;
    self->socket_error = ENOBUFS;
    return WOLFSSL_CBIO_ERR_GENERAL;
}

static akma_io flush(akma_wolf_stream *self, akma_error *err)
{
    akma_io io = AKMA_IO_OK;

    for (size_t len = 0; io == AKMA_IO_OK && akma_queue_bytes(&self->out).len > 0;) {
        io = akma_socket_write(self->stream.fd, akma_queue_bytes(&self->out), &len);
        if (io == AKMA_IO_ERROR)
            return akma_socket_failed(errno, err);
        akma_queue_take(&self->out, len);
    }
    return io;
}

static akma_io explain(akma_wolf_stream *self, int result, akma_error *err)
{
    int code = wolfSSL_get_error(self->ssl, result);
    WOLFSSL_ALERT_HISTORY alerts;

    akma_wolf_tidy();
    if (code == WOLFSSL_ERROR_WANT_READ)
        return AKMA_IO_WANT_READ;
    if (self->socket_error != 0)
        return akma_socket_failed(self->socket_error, err);
    if (code == WOLFSSL_ERROR_ZERO_RETURN || self->stream.truncated)
        return AKMA_IO_CLOSED;
    if (wolfSSL_get_alert_history(self->ssl, &alerts) == WOLFSSL_SUCCESS &&
        alerts.last_rx.level == alert_fatal)
        akma_error_set(err, AKMA_E_TLS, "TLS failed: the peer sent alert %d (%s)",
                       alerts.last_rx.code, akma_alert_name(alerts.last_rx.code));
    else
        akma_wolf_explain(code, err);
    return AKMA_IO_ERROR;
}

/* wolfSSL has verified the chain. Its own check of names also accepts the subject, and names of any
 * type, so both libraries get the same stricter one. */
static akma_status read_peer(akma_wolf_stream *self, akma_error *err)
{
    WOLFSSL_X509 *certificate = wolfSSL_get_peer_certificate(self->ssl);
    bool client = self->host[0] != '\0';
    int len = 0;

    if (certificate == NULL && (!client || self->keys.client_key != NULL))
        return AKMA_OK;

    const uint8_t *der = certificate != NULL ? wolfSSL_X509_get_der(certificate, &len) : NULL;
    akma_status st = akma_peer_read_der(&self->stream, self->libctx, AKMA_BYTES(der, (size_t)len),
                                        client ? self->host : NULL, err);
    wolfSSL_X509_free(certificate);
    return st;
}

static akma_status read_facts(akma_wolf_stream *self, akma_error *err)
{
    akma_stream *stream = &self->stream;
    unsigned short alpn_len = 0;
    char *alpn = NULL;

    stream->http2 = wolfSSL_ALPN_GetProtocol(self->ssl, &alpn, &alpn_len) == WOLFSSL_SUCCESS &&
                    alpn_len == 2 && memcmp(alpn, "h2", 2) == 0;
    stream->version = (uint16_t)wolfSSL_version(self->ssl);
    stream->suite = (uint16_t)wolfSSL_get_current_cipher_suite(self->ssl);
    return read_peer(self, err);
}

static akma_io wolf_handshake(akma_stream *stream, akma_error *err)
{
    akma_wolf_stream *self = self_of(stream);
    akma_io io = AKMA_IO_OK;

    if (!self->negotiated) {
        int result = self->host[0] == '\0' ? wolfSSL_accept(self->ssl) : wolfSSL_connect(self->ssl);

        self->negotiated = result == WOLFSSL_SUCCESS;
        if (!self->negotiated)
            io = explain(self, result, err);
        else if (read_facts(self, err) != AKMA_OK)
            io = AKMA_IO_ERROR;
        akma_wolf_tidy();
    }
    if (io == AKMA_IO_ERROR || io == AKMA_IO_CLOSED) {
        /* A client that has turned its server down must not go on to show its own certificate. */
        if (!self->negotiated)
            flush(self, NULL);
        self->negotiated = false;
        return io;
    }

    akma_io sent = flush(self, err);
    stream->established = sent == AKMA_IO_OK && io == AKMA_IO_OK;
    return sent != AKMA_IO_OK ? sent : io;
}

static akma_io wolf_read(akma_stream *stream, void *out, size_t size, size_t *len, akma_error *err)
{
    akma_wolf_stream *self = self_of(stream);
    int result = wolfSSL_read(self->ssl, out, size < INT_MAX ? (int)size : INT_MAX);

    *len = result > 0 ? (size_t)result : 0;
    /* An alert or a key update may be due; a failure to send shows in the next write. */
    flush(self, NULL);
    return result > 0 ? AKMA_IO_OK : explain(self, result, err);
}

static akma_io wolf_write(akma_stream *stream, akma_bytes in, size_t *len, akma_error *err)
{
    akma_wolf_stream *self = self_of(stream);

    if (self->accepted == 0) {
        int result =
            wolfSSL_write(self->ssl, in.data, (int)(in.len < RECORD_LEN ? in.len : RECORD_LEN));

        if (result <= 0)
            return explain(self, result, err);
        self->accepted = (size_t)result;
    }

    akma_io io = flush(self, err);
    if (io == AKMA_IO_OK) {
        *len = self->accepted;
        self->accepted = 0;
    }
    return io;
}

static bool wolf_pending(akma_stream *stream)
{
    return wolfSSL_pending(self_of(stream)->ssl) > 0;
}

static akma_status wolf_export(akma_stream *stream, const char *label, akma_bytes context,
                               uint8_t *out, size_t len)
{
    return wolfSSL_export_keying_material(self_of(stream)->ssl, out, len, label, strlen(label),
                                          context.data, context.len,
                                          context.len > 0) == WOLFSSL_SUCCESS
               ? AKMA_OK
               : AKMA_E_CRYPTO;
}

static void wolf_shutdown(akma_stream *stream)
{
    wolfSSL_shutdown(self_of(stream)->ssl);
    akma_wolf_tidy();
    flush(self_of(stream), NULL);
}

static void wolf_free(akma_stream *stream)
{
    akma_wolf_stream *self = self_of(stream);

    wolfSSL_free(self->ssl);
    akma_buf_free(&self->keys.given);
    akma_queue_free(&self->out);
    free(self);
}

static bool expect_host(akma_wolf_stream *self, const char *host)
{
    if (!akma_host_for_tls(self->host, host))
        return false;
    return akma_host_is_numeric(host) ||
           wolfSSL_UseSNI(self->ssl, WOLFSSL_SNI_HOST_NAME, self->host,
                          (unsigned short)strlen(self->host)) == WOLFSSL_SUCCESS;
}

akma_wolf_stream *akma_wolf_stream_new(WOLFSSL_CTX *ctx, int fd, const char *host,
                                       akma_handshake *handshake, OSSL_LIB_CTX *libctx)
{
    static const akma_stream_ops ops = {
        .handshake = wolf_handshake,
        .read = wolf_read,
        .write = wolf_write,
        .pending = wolf_pending,
        .export_key = wolf_export,
        .shutdown = wolf_shutdown,
        .free = wolf_free,
    };
    akma_wolf_stream *self = malloc(sizeof *self + (host != NULL ? AKMA_HOST_SIZE : 1));

    if (self == NULL)
        return NULL;
    *self = (akma_wolf_stream){.stream = {.ops = &ops, .fd = fd},
                               .ssl = wolfSSL_new(ctx),
                               .handshake = handshake,
                               .libctx = libctx};
    self->host[0] = '\0';
    if (self->ssl == NULL || (host != NULL && !expect_host(self, host))) {
        wolf_free(&self->stream);
        return NULL;
    }
    wolfSSL_SSLSetIORecv(self->ssl, on_receive);
    wolfSSL_SSLSetIOSend(self->ssl, on_send);
    wolfSSL_SetIOReadCtx(self->ssl, self);
    wolfSSL_SetIOWriteCtx(self->ssl, self);
    /* The exporter's secret is among them. */
    wolfSSL_KeepArrays(self->ssl);
    return self;
}
