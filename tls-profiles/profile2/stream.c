#include "tls-profiles/profile2/stream.h"

#include "support/net/peer.h"
#include <openssl/crypto.h>
#include <stdatomic.h>
#include <stdlib.h>

static akma_stream *inner_of(akma_stream *stream)
{
    return ((akma_handshake *)stream)->inner;
}

static akma_io fail_with(akma_error *err, const akma_error *why)
{
    akma_error_set(err, why->status, "%s", why->text);
    return AKMA_IO_ERROR;
}

/* Libraries differ in how they report a wrong or unknown key, so no alert code is relied on. */
static akma_io explain(akma_handshake *handshake, akma_io io, const akma_error *why,
                       akma_error *err)
{
    const char *detail = io == AKMA_IO_CLOSED ? "the connection was closed" : why->text;

    if (handshake->lookup.err.status != AKMA_OK)
        return fail_with(err, &handshake->lookup.err);
    if (!handshake->key_used)
        return io == AKMA_IO_CLOSED ? io : fail_with(err, why);
    /* No certificate would have done, so advice on names and CAs would mislead. */
    if (akma_handshake_offers_psk(handshake) && strstr(detail, AKMA_PEER_REFUSED) != NULL)
        detail = "it answered with a certificate";
    akma_error_set(err, AKMA_E_WRONG_KEY,
                   akma_handshake_offers_psk(handshake)
                       ? "the server did not accept the pre-shared key (%s)"
                       : "the client did not prove the key that it named (%s)",
                   detail);
    return AKMA_IO_ERROR;
}

static akma_status judge(const akma_handshake *handshake, akma_error *err)
{
    akma_handshake_outcome outcome = handshake->generation->binding->outcome(handshake->inner);
    bool expected = handshake->source != NULL || akma_handshake_offers_psk(handshake);

    if (outcome.used_psk != expected || expected != handshake->key_used)
        return AKMA_FAIL(err, AKMA_E_WRONG_KEY, "the handshake did not use the pre-shared key");
    if (outcome.used_psk && !outcome.key_exchange)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, AKMA_NEEDS_KEY_EXCHANGE);
    return AKMA_OK;
}

static void adopt_facts(akma_stream *stream, akma_stream *inner)
{
    akma_stream own = *stream;

    *stream = *inner;
    stream->ops = own.ops;
    stream->remote = own.remote;
    stream->base = own.base;
    stream->wake = own.wake;
    stream->wake_arg = own.wake_arg;
    stream->established = true;
    inner->peer_names = (akma_buf){0};
}

/* A source's confirm needs the facts, but nobody may use the stream until it has agreed. */
static akma_io await_confirmation(akma_handshake *handshake, akma_error *err)
{
    akma_lookup *lookup = &handshake->lookup;

    handshake->stream.established = !lookup->pending && lookup->err.status == AKMA_OK;
    if (lookup->pending)
        return AKMA_IO_PAUSED;
    if (lookup->err.status != AKMA_OK)
        return fail_with(err, &lookup->err);
    if (handshake->source != NULL)
        handshake->stream.credential = &lookup->credential;
    return AKMA_IO_OK;
}

static akma_io run_handshake(akma_stream *stream, akma_error *err)
{
    akma_handshake *handshake = (akma_handshake *)stream;
    akma_lookup *lookup = &handshake->lookup;
    akma_error why = {0};
    akma_io io;

    if (handshake->confirming)
        return await_confirmation(handshake, err);
    if (lookup->pending)
        return AKMA_IO_PAUSED;
    io = handshake->inner->ops->handshake(handshake->inner, &why);
    if (lookup->pending && io == AKMA_IO_WANT_READ)
        return AKMA_IO_PAUSED;
    if (io == AKMA_IO_ERROR || io == AKMA_IO_CLOSED)
        return lookup->pending ? fail_with(err, &why) : explain(handshake, io, &why, err);
    if (io != AKMA_IO_OK)
        return io;
    if (judge(handshake, err) != AKMA_OK)
        return AKMA_IO_ERROR;
    akma_lookahead_free(&handshake->lookahead);
    handshake->awaited = AKMA_AWAIT_NOTHING;
    handshake->confirming = true;
    adopt_facts(stream, handshake->inner);
    if (handshake->source != NULL && handshake->source->confirm != NULL)
        handshake->source->confirm(handshake->source->self, lookup, stream);
    return await_confirmation(handshake, err);
}

static akma_io not_established(akma_error *err)
{
    akma_error_set(err, AKMA_E_STATE, "the handshake has not succeeded");
    return AKMA_IO_ERROR;
}

static akma_io read_inner(akma_stream *stream, void *out, size_t size, size_t *len, akma_error *err)
{
    akma_stream *inner = inner_of(stream);
    akma_io io;

    if (!stream->established)
        return not_established(err);
    inner->busy = stream->busy;
    inner->bulk = stream->bulk;
    io = inner->ops->read(inner, out, size, len, err);
    stream->truncated = inner->truncated;
    return io;
}

static akma_io write_inner(akma_stream *stream, akma_bytes in, size_t *len, akma_error *err)
{
    akma_stream *inner = inner_of(stream);

    return stream->established ? inner->ops->write(inner, in, len, err) : not_established(err);
}

static bool pending_inner(akma_stream *stream)
{
    return inner_of(stream)->ops->pending(inner_of(stream));
}

static akma_status export_inner(akma_stream *stream, const char *label, akma_bytes context,
                                uint8_t *out, size_t len)
{
    return inner_of(stream)->ops->export_key(inner_of(stream), label, context, out, len);
}

static void shutdown_inner(akma_stream *stream)
{
    inner_of(stream)->ops->shutdown(inner_of(stream));
}

static void free_connection(akma_stream *stream)
{
    akma_handshake *handshake = (akma_handshake *)stream;

    if (handshake->source != NULL && handshake->source->release != NULL)
        handshake->source->release(handshake->source->self, &handshake->lookup);
    if (handshake->inner != NULL) {
        akma_buf_free(&handshake->inner->peer_names);
        handshake->inner->ops->free(handshake->inner);
    }
    akma_lookahead_free(&handshake->lookahead);
    akma_buf_free(&handshake->identity);
    akma_tls_generation_release(handshake->generation);
    OPENSSL_clear_free(handshake, sizeof *handshake);
}

static const akma_stream_ops ops = {
    .handshake = run_handshake,
    .read = read_inner,
    .write = write_inner,
    .pending = pending_inner,
    .export_key = export_inner,
    .shutdown = shutdown_inner,
    .free = free_connection,
};

void akma_tls_generation_release(akma_tls_generation *generation)
{
    if (generation == NULL || atomic_fetch_sub(&generation->references, 1) > 1)
        return;
    generation->binding->context_free(generation->context);
    free(generation);
}

akma_status akma_handshake_stream(akma_stream **stream, akma_tls_generation *generation, int fd,
                                  const char *name, const akma_psk_offer *offer, akma_error *err)
{
    akma_handshake *handshake = OPENSSL_zalloc(sizeof *handshake);
    akma_stream *inner;
    akma_status status;

    *stream = NULL;
    if (handshake == NULL) {
        akma_tls_generation_release(generation);
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    }
    handshake->stream = (akma_stream){.ops = &ops, .fd = fd};
    handshake->generation = generation;
    if (offer != NULL)
        handshake->offer = *offer;
    if (name == NULL && generation->source_count > 0)
        handshake->awaited = AKMA_AWAIT_HELLO;
    status = generation->binding->stream_new(generation->context, &inner, fd, name, handshake, err);
    if (status != AKMA_OK) {
        free_connection(&handshake->stream);
        return status;
    }
    handshake->inner = inner;
    *stream = &handshake->stream;
    return AKMA_OK;
}

const akma_lookup *akma_stream_psk(const akma_stream *stream, const akma_psk_source *source)
{
    const akma_handshake *handshake = (const akma_handshake *)stream;

    if (stream->ops != &ops || stream->credential == NULL || handshake->source != source)
        return NULL;
    return &handshake->lookup;
}
