#include "core/mec/message.h"

#include <openssl/crypto.h>

#include "core/codec.h"

#define VERSION 1

static const char *const way_names[] = {"enter", AKMA_WAY_NAMES};

const char *akma_way_name(akma_way way)
{
    return way_names[way];
}

bool akma_way_parse(akma_way *way, const char *name)
{
    for (size_t i = AKMA_WAY_MAIN; name != NULL && i < AKMA_COUNT(way_names); i++) {
        if (strcmp(name, way_names[i]) == 0) {
            *way = (akma_way)i;
            return true;
        }
    }
    return false;
}

bool akma_mec_user_parse(char out[AKMA_MEC_USER_SIZE], akma_bytes name)
{
    memset(out, 0, AKMA_MEC_USER_SIZE);
    if (name.len == 0 || akma_copy_text(out, AKMA_MEC_USER_SIZE, name) != AKMA_OK)
        return false;
    for (char *c = out; *c != '\0'; c++) {
        if (*c >= 'A' && *c <= 'Z')
            *c = (char)(*c - 'A' + 'a');
    }
    return strspn(out, "abcdefghijklmnopqrstuvwxyz0123456789._-+@") == name.len;
}

/* Names enter MACs and KDFs, so only one spelling of each is taken. */
static bool take_fqdn(char out[AKMA_FQDN_SIZE], akma_bytes name)
{
    return akma_fqdn_parse(out, name) == AKMA_OK && akma_bytes_equal(akma_text(out), name);
}

static bool read_fqdn(akma_reader *in, char out[AKMA_FQDN_SIZE])
{
    akma_bytes name;
    return akma_read_vec8(in, &name) && take_fqdn(out, name);
}

static bool read_user(akma_reader *in, char out[AKMA_MEC_USER_SIZE])
{
    uint8_t field[AKMA_MEC_USER_SIZE - 1];
    return akma_read_copy(in, field, sizeof field) &&
           akma_mec_user_parse(out, AKMA_BYTES(field, strnlen((char *)field, sizeof field))) &&
           memcmp(out, field, sizeof field) == 0;
}

static void put_user(akma_buf *buf, const char *user)
{
    uint8_t *field = akma_buf_extend(buf, AKMA_MEC_USER_SIZE - 1);
    if (field != NULL)
        memcpy(field, user, strnlen(user, AKMA_MEC_USER_SIZE - 1));
}

static bool read_text(akma_reader *in, char *out, size_t size)
{
    akma_bytes text;
    return akma_read_vec16(in, &text) && akma_copy_text(out, size, text) == AKMA_OK;
}

/* Counters and times stay far enough from overflow that nothing needs to check again. */
static bool read_count(akma_reader *in, uint64_t *out)
{
    return akma_read_u64(in, out) && *out < UINT64_C(1) << 48;
}

static bool read_way(akma_reader *in, akma_way *way, akma_way first, akma_way last)
{
    uint8_t value = 0;
    if (!akma_read_u8(in, &value) || value < first || value > last)
        return false;
    *way = (akma_way)value;
    return true;
}

static bool read_mark(akma_reader *in, uint8_t mark)
{
    uint8_t found = 0;

    return akma_read_u8(in, &found) && found == mark;
}

static akma_status finish(bool parsed, const akma_reader *in, void *out, size_t size)
{
    if (parsed && in->left == 0)
        return AKMA_OK;
    OPENSSL_cleanse(out, size);
    return AKMA_E_MALFORMED;
}

void akma_put_pass(akma_buf *buf, const akma_pass *pass)
{
    akma_put_uint(buf, 1, VERSION);
    akma_put_bytes(buf, AKMA_ARRAY(pass->handle.bytes));
    akma_put_bytes(buf, AKMA_ARRAY(pass->mac));
    akma_put_vec8(buf, akma_text(pass->source));
}

static bool read_pass(akma_reader *in, akma_pass *pass)
{
    return read_mark(in, VERSION) && akma_read_copy(in, &pass->handle, sizeof pass->handle) &&
           akma_read_copy(in, pass->mac, sizeof pass->mac) && read_fqdn(in, pass->source);
}

akma_status akma_pass_parse(akma_pass *pass, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    *pass = (akma_pass){0};
    return finish(read_pass(&reader, pass), &reader, pass, sizeof *pass);
}

void akma_put_mec_identity(akma_buf *buf, const akma_pass *pass)
{
    akma_put_bytes(buf, akma_text(AKMA_MEC_PSK_PREFIX));
    akma_put_base64(buf, AKMA_BASE64URL, AKMA_ARRAY(pass->handle.bytes));
    if (pass->source[0] != '\0') {
        akma_put_bytes(buf, akma_text("."));
        akma_put_base64(buf, AKMA_BASE64URL, AKMA_ARRAY(pass->mac));
        akma_put_format(buf, "@%s", pass->source);
    }
}

static bool read_base64(akma_reader *in, void *out, size_t len)
{
    akma_bytes text;
    akma_buf octets = {0};
    bool ok = akma_read_bytes(in, (4 * len + 2) / 3, &text) &&
              akma_put_unbase64(&octets, AKMA_BASE64URL, text) == AKMA_OK && octets.len == len;
    if (ok)
        memcpy(out, octets.data, len);
    akma_buf_free(&octets);
    return ok;
}

akma_status akma_mec_identity_parse(akma_pass *pass, akma_bytes identity)
{
    *pass = (akma_pass){0};
    bool ok = akma_bytes_skip(&identity, AKMA_MEC_PSK_PREFIX);
    akma_reader in = akma_reader_of(identity);
    akma_bytes source;
    ok = ok && read_base64(&in, &pass->handle, sizeof pass->handle);
    if (ok && in.left > 0)
        ok = read_mark(&in, '.') && read_base64(&in, pass->mac, sizeof pass->mac) &&
             read_mark(&in, '@') && akma_read_bytes(&in, in.left, &source) &&
             take_fqdn(pass->source, source);
    return finish(ok, &in, pass, sizeof *pass);
}

void akma_put_access(akma_buf *buf, const akma_access *access)
{
    akma_put_uint(buf, 1, VERSION);
    put_user(buf, access->user);
    akma_put_bytes(buf, AKMA_ARRAY(access->key_id.bytes));
    akma_put_bytes(buf, AKMA_ARRAY(access->nonce.bytes));
    akma_put_vec8(buf, akma_text(access->edge));
}

akma_status akma_access_parse(akma_access *access, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    *access = (akma_access){0};
    bool ok = read_mark(&reader, VERSION) && read_user(&reader, access->user) &&
              akma_read_copy(&reader, &access->key_id, sizeof access->key_id) &&
              akma_read_copy(&reader, &access->nonce, sizeof access->nonce) &&
              read_fqdn(&reader, access->edge);
    return finish(ok, &reader, access, sizeof *access);
}

void akma_put_grant(akma_buf *buf, const akma_grant *grant)
{
    akma_put_uint(buf, 1, VERSION);
    akma_put_uint(buf, 1, grant->way);
    akma_put_bytes(buf, AKMA_ARRAY(grant->session.bytes));
    akma_put_uint(buf, 8, grant->epoch);
    akma_put_uint(buf, 8, grant->seq);
    akma_put_uint(buf, 8, (uint64_t)grant->expiry);
    akma_put_bytes(buf, akma_key_bytes(&grant->key));
    akma_put_bytes(buf, AKMA_ARRAY(grant->nonce.bytes));
    put_user(buf, grant->user);
    akma_put_vec16(buf, akma_text(grant->device));
    akma_put_vec16(buf, akma_text(grant->profile));
    if (grant->way != AKMA_WAY_ENTER)
        akma_put_pass(buf, &grant->pass);
}

akma_status akma_grant_parse(akma_grant *grant, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    uint64_t expiry = 0;
    *grant = (akma_grant){0};
    bool ok = read_mark(&reader, VERSION) &&
              read_way(&reader, &grant->way, AKMA_WAY_ENTER, AKMA_WAY_PULL) &&
              akma_read_copy(&reader, &grant->session, sizeof grant->session) &&
              read_count(&reader, &grant->epoch) && read_count(&reader, &grant->seq) &&
              read_count(&reader, &expiry) &&
              akma_read_copy(&reader, &grant->key, sizeof grant->key) &&
              akma_read_copy(&reader, &grant->nonce, sizeof grant->nonce) &&
              read_user(&reader, grant->user) &&
              read_text(&reader, grant->device, sizeof grant->device) &&
              read_text(&reader, grant->profile, sizeof grant->profile) &&
              (grant->way == AKMA_WAY_ENTER || read_pass(&reader, &grant->pass));
    grant->expiry = (int64_t)expiry;
    return finish(ok, &reader, grant, sizeof *grant);
}

void akma_put_bequest(akma_buf *buf, const akma_grant *session, akma_bytes state)
{
    akma_put_vec32(buf, state);
    akma_put_grant(buf, session);
}

akma_status akma_bequest_parse(akma_grant *session, akma_bytes *state, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    bool ok = akma_read_vec32(&reader, state) && state->len <= AKMA_MEC_STATE_MAX &&
              akma_grant_parse(session, AKMA_BYTES(reader.next, reader.left)) == AKMA_OK &&
              session->way == AKMA_WAY_PULL;
    return finish(ok, &(akma_reader){0}, session, sizeof *session);
}

void akma_put_move(akma_buf *buf, const akma_move *move)
{
    akma_put_pass(buf, &move->pass);
    akma_put_uint(buf, 1, move->way);
    akma_put_vec8(buf, akma_text(move->target));
    akma_put_bytes(buf, AKMA_ARRAY(move->key_id.bytes));
}

static bool read_move(akma_reader *in, akma_move *move, akma_way last)
{
    return read_pass(in, &move->pass) && read_way(in, &move->way, AKMA_WAY_MAIN, last) &&
           read_fqdn(in, move->target) && akma_read_copy(in, &move->key_id, sizeof move->key_id);
}

akma_status akma_move_parse(akma_move *move, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    *move = (akma_move){0};
    return finish(read_move(&reader, move, AKMA_WAY_PUSH), &reader, move, sizeof *move);
}

void akma_put_referral(akma_buf *buf, const akma_referral *referral)
{
    akma_put_move(buf, &referral->move);
    akma_put_bytes(buf, AKMA_ARRAY(referral->session.bytes));
    akma_put_uint(buf, 8, referral->epoch);
    akma_put_uint(buf, 8, referral->seq);
    put_user(buf, referral->user);
}

akma_status akma_referral_parse(akma_referral *referral, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    *referral = (akma_referral){0};
    bool ok = read_move(&reader, &referral->move, AKMA_WAY_MAIN) &&
              akma_read_copy(&reader, &referral->session, sizeof referral->session) &&
              read_count(&reader, &referral->epoch) && read_count(&reader, &referral->seq) &&
              read_user(&reader, referral->user);
    return finish(ok, &reader, referral, sizeof *referral);
}

void akma_put_transfer(akma_buf *buf, const akma_transfer *transfer)
{
    akma_put_uint(buf, 1, VERSION);
    akma_put_bytes(buf, AKMA_ARRAY(transfer->session.bytes));
    akma_put_uint(buf, 8, transfer->epoch);
    akma_put_vec32(buf, transfer->state);
}

akma_status akma_transfer_parse(akma_transfer *transfer, akma_bytes in)
{
    akma_reader reader = akma_reader_of(in);
    bool ok = read_mark(&reader, VERSION) &&
              akma_read_copy(&reader, &transfer->session, sizeof transfer->session) &&
              read_count(&reader, &transfer->epoch) && akma_read_vec32(&reader, &transfer->state) &&
              transfer->state.len <= AKMA_MEC_STATE_MAX;
    return finish(ok, &reader, transfer, sizeof *transfer);
}
