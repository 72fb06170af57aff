#include "home-network/ausf/pending.h"

#include <openssl/crypto.h>

/* Another layout needs another label: instances of two versions may share a store. */
#define LABEL "ausf.pending.2"

/* Sealed along, so that a device cannot take its own to the port for AMFs. */
static const char *const ORIGINS[] = {
    [AKMA_BY_LAB] = "", [AKMA_BY_CORE] = "core", [AKMA_BY_AMF] = "amf"};

akma_status akma_pending_seal(const akma_store *store, akma_buf *text, const akma_pending *pending,
                              akma_error *err)
{
    const akma_auth_result *result = &pending->auth.result;
    const akma_buf *state = &pending->auth.state;
    const char *const names[] = {pending->auth_type, result->supi.text, result->snn,
                                 result->plmn.mcc,   result->plmn.mnc,  result->rid};
    akma_buf plain = {0};
    akma_buf sealed = {0};
    for (size_t i = 0; i < AKMA_COUNT(names); i++)
        akma_put_vec16(&plain, akma_text(names[i]));
    akma_put_uint(&plain, 8, (uint64_t)pending->expiry);
    akma_put_uint(&plain, 8, result->turn);
    akma_put_bytes(&plain, akma_key_bytes(&result->k_ausf));
    akma_put_bytes(&plain, akma_buf_bytes(state));

    akma_status st = state->status != AKMA_OK ? state->status : plain.status;
    if (state->len > AKMA_AUTH_STATE_MAX)
        st = AKMA_E_TOO_LONG;
    if (st == AKMA_OK)
        st = akma_store_seal(store, &sealed, LABEL, akma_text(ORIGINS[result->origin]),
                             akma_buf_bytes(&plain), NULL);
    akma_put_base64(text, AKMA_BASE64URL, akma_buf_bytes(&sealed));
    if (st == AKMA_OK)
        st = text->status;
    akma_buf_free(&plain);
    akma_buf_free(&sealed);
    return st == AKMA_OK ? st : AKMA_FAIL_PLAIN(err, st);
}

static bool read_text(akma_reader *in, char *out, size_t size)
{
    akma_bytes text;
    return akma_read_vec16(in, &text) && akma_copy_text(out, size, text) == AKMA_OK;
}

static bool parse(akma_pending *pending, akma_bytes plain)
{
    akma_auth_result *result = &pending->auth.result;
    akma_reader in = akma_reader_of(plain);
    uint64_t expiry = 0;
    if (!read_text(&in, pending->auth_type, sizeof pending->auth_type) ||
        !read_text(&in, result->supi.text, sizeof result->supi.text) ||
        !read_text(&in, result->snn, sizeof result->snn) ||
        !read_text(&in, result->plmn.mcc, sizeof result->plmn.mcc) ||
        !read_text(&in, result->plmn.mnc, sizeof result->plmn.mnc) ||
        !read_text(&in, result->rid, sizeof result->rid) || !akma_read_u64(&in, &expiry) ||
        !akma_read_u64(&in, &result->turn) ||
        !akma_read_copy(&in, &result->k_ausf, sizeof result->k_ausf))
        return false;
    pending->expiry = (int64_t)expiry;
    akma_put_bytes(&pending->auth.state, AKMA_BYTES(in.next, in.left));
    return pending->auth.state.status == AKMA_OK;
}

bool akma_pending_open(const akma_store *store, akma_pending *pending, const char *text,
                       akma_auth_origin origin)
{
    akma_buf sealed = {0};
    akma_buf plain = {0};
    bool ok = akma_put_unbase64(&sealed, AKMA_BASE64URL, akma_text(text)) == AKMA_OK &&
              akma_store_unseal(store, &plain, LABEL, akma_text(ORIGINS[origin]),
                                akma_buf_bytes(&sealed), NULL) == AKMA_OK &&
              parse(pending, akma_buf_bytes(&plain));
    pending->auth.result.origin = origin;
    akma_buf_free(&sealed);
    akma_buf_free(&plain);
    return ok;
}

void akma_pending_free(akma_pending *pending)
{
    akma_buf_free(&pending->auth.state);
    OPENSSL_cleanse(pending, sizeof *pending);
}
