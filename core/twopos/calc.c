#include "core/twopos/calc.h"

#include <openssl/evp.h>
#include <openssl/obj_mac.h>

struct akma_owned {
    struct akma_owned *next;
    void *value;
    void (*release)(void *value);
};

typedef struct {
    size_t len;
    _Alignas(uint64_t) uint8_t data[];
} block;

static void fail(akma_calc *c, akma_status status, const char *reason)
{
    if (akma_calc_ok(c)) {
        c->status = status;
        c->reason = reason;
    }
}

void akma_calc_init(akma_calc *c, const akma_crypto *crypto)
{
    *c = (akma_calc){
        .crypto = crypto,
        .scratch = BN_CTX_secure_new_ex(crypto->libctx),
        .shake256 = EVP_MD_fetch(crypto->libctx, "SHAKE256", crypto->propq),
        .curve = EC_GROUP_new_by_curve_name_ex(crypto->libctx, crypto->propq, NID_X9_62_prime256v1),
    };
    if (akma_calc_did(c, c->scratch != NULL && c->shake256 != NULL && c->curve != NULL))
        c->q = EC_GROUP_get0_order(c->curve);
}

static void release_first(struct akma_owned **list)
{
    struct akma_owned *owned = *list;

    *list = owned->next;
    owned->release(owned->value);
    OPENSSL_free(owned);
}

void akma_calc_clear(akma_calc *c)
{
    while (c->owned != NULL)
        release_first(&c->owned);
    BN_CTX_free(c->scratch);
    EVP_MD_free(c->shake256);
    EC_GROUP_free(c->curve);
    *c = (akma_calc){.crypto = c->crypto, .status = AKMA_E_STATE, .reason = "the session is over"};
}

akma_status akma_calc_result(const akma_calc *c, akma_error *err)
{
    return akma_calc_ok(c) ? AKMA_OK : AKMA_FAIL(err, c->status, "%s", c->reason);
}

akma_status akma_calc_finish(akma_calc *c, akma_error *err)
{
    akma_status status = akma_calc_result(c, err);

    akma_calc_clear(c);
    return status;
}

void akma_require(akma_calc *c, bool holds, akma_status status, const char *reason)
{
    if (!holds)
        fail(c, status, reason);
}

void *akma_calc_own(akma_calc *c, void *value, void (*release)(void *value))
{
    struct akma_owned *owned = value != NULL ? OPENSSL_malloc(sizeof *owned) : NULL;

    if (owned == NULL || !akma_calc_ok(c)) {
        fail(c, AKMA_E_CRYPTO, akma_status_text(AKMA_E_CRYPTO));
        OPENSSL_free(owned);
        if (value != NULL)
            release(value);
        return NULL;
    }
    *owned = (struct akma_owned){c->owned, value, release};
    c->owned = owned;
    return value;
}

static void release_block(void *value)
{
    const block *memory = value;

    OPENSSL_clear_free(value, sizeof *memory + memory->len);
}

uint8_t *akma_calc_alloc(akma_calc *c, size_t len)
{
    block *memory = akma_calc_ok(c) ? OPENSSL_zalloc(sizeof *memory + len) : NULL;

    if (memory != NULL)
        memory->len = len;
    memory = akma_calc_own(c, memory, release_block);
    return memory != NULL ? memory->data : NULL;
}

void akma_calc_discard(akma_calc *c, const void *octets)
{
    for (struct akma_owned **link = &c->owned; octets != NULL && *link != NULL;
         link = &(*link)->next) {
        if ((*link)->release == release_block && ((block *)(*link)->value)->data == octets) {
            release_first(link);
            return;
        }
    }
}

akma_bytes akma_calc_copy(akma_calc *c, akma_bytes in)
{
    uint8_t *out = akma_calc_alloc(c, in.len);

    if (out == NULL || in.len == 0)
        return (akma_bytes){0};
    return AKMA_BYTES(memcpy(out, in.data, in.len), in.len);
}

akma_bytes akma_calc_random(akma_calc *c, size_t len)
{
    uint8_t *out = akma_calc_alloc(c, len);

    if (out != NULL)
        akma_require(c, akma_random(c->crypto, out, len) == AKMA_OK, AKMA_E_CRYPTO,
                     "random: the generator failed");
    return akma_calc_ok(c) ? AKMA_BYTES(out, len) : (akma_bytes){0};
}

void akma_calc_output(akma_calc *c, akma_buf *out, akma_bytes result)
{
    if (!akma_calc_ok(c))
        return;
    akma_put_bytes(out, result);
    if (out->status != AKMA_OK)
        fail(c, out->status, akma_status_text(out->status));
}

void akma_calc_store(akma_calc *c, uint8_t *out, size_t len, akma_bytes result)
{
    if (akma_calc_did(c, result.data != NULL && result.len == len))
        memcpy(out, result.data, len);
    else
        memset(out, 0, len);
}
