#include "provider/kdf.h"

#include <openssl/core_names.h>
#include <openssl/evp.h>

#include "core/identity.h"
#include "core/kdf.h"
#include "provider/kdf_input.h"

#define INPUTS_MAX 10

typedef struct kdf_ctx kdf_ctx;

/* What sets one KDF apart. inputs begins with the key, and ends at the first without a name. */
typedef struct {
    akma_status (*derive)(kdf_ctx *ctx, akma_key *out);
    uint8_t fc;
    const char *label;
    size_t required; /* so many inputs, from the first, have no default */
    akma_input_rule inputs[INPUTS_MAX];
} kdf_spec;

/* An input that was refused stays so until it is set again: no earlier value or default returns. */
typedef enum {
    UNSET,
    SET,
    REFUSED
} input_state;

struct kdf_ctx {
    const akma_prov *prov;
    const kdf_spec *spec;
    EVP_MAC_CTX *hmac; /* made at the first derivation */
    akma_buf values[INPUTS_MAX];
    input_state states[INPUTS_MAX];
};

static akma_bytes input(const kdf_ctx *ctx, size_t i)
{
    return akma_buf_bytes(&ctx->values[i]);
}

/* The label, if any, and then the inputs from first on are P0, P1 and so on. */
static akma_status derive_from(kdf_ctx *ctx, akma_key *out, uint8_t fc, size_t first)
{
    akma_bytes params[INPUTS_MAX];
    size_t count = 0;

    if (ctx->spec->label != NULL)
        params[count++] = akma_text(ctx->spec->label);
    for (size_t i = first; i < INPUTS_MAX && ctx->states[i] == SET; i++)
        params[count++] = input(ctx, i);
    return akma_kdf_on(ctx->hmac, out, input(ctx, 0), fc, params, count);
}

static akma_status derive_in_order(kdf_ctx *ctx, akma_key *out)
{
    return derive_from(ctx, out, ctx->spec->fc, 1);
}

static akma_status derive_with_given_fc(kdf_ctx *ctx, akma_key *out)
{
    return derive_from(ctx, out, input(ctx, 1).data[0], 2);
}

/* The FQDN and the Ua* identifier together are one parameter, AF_ID. */
static akma_status derive_k_af(kdf_ctx *ctx, akma_key *out)
{
    akma_af_id af_id = {.ua_id = AKMA_UA_ID_TLS13_PSK};
    uint8_t room[AKMA_AF_ID_MAX];

    memcpy(af_id.fqdn, input(ctx, 1).data, input(ctx, 1).len);
    if (ctx->states[2] == SET)
        memcpy(af_id.ua_id.bytes, input(ctx, 2).data, AKMA_UA_ID_LEN);
    return akma_kdf_on(ctx->hmac, out, input(ctx, 0), ctx->spec->fc,
                       AKMA_PARTS(akma_af_id_bytes(room, &af_id)));
}

static void *new_ctx(const akma_prov *prov, const kdf_spec *spec)
{
    kdf_ctx *ctx = OPENSSL_zalloc(sizeof *ctx);

    if (ctx != NULL) {
        ctx->prov = prov;
        ctx->spec = spec;
    }
    return ctx;
}

static void reset(void *vctx)
{
    kdf_ctx *ctx = vctx;

    EVP_MAC_CTX_free(ctx->hmac);
    for (size_t i = 0; i < INPUTS_MAX && ctx->spec->inputs[i].name != NULL; i++)
        akma_buf_free(&ctx->values[i]);
    *ctx = (kdf_ctx){.prov = ctx->prov, .spec = ctx->spec};
}

static void free_ctx(void *ctx)
{
    if (ctx != NULL)
        reset(ctx);
    OPENSSL_free(ctx);
}

static void *dup_ctx(void *vctx)
{
    const kdf_ctx *from = vctx;
    kdf_ctx *to = new_ctx(from->prov, from->spec);

    for (size_t i = 0; to != NULL && i < INPUTS_MAX; i++) {
        to->states[i] = from->states[i];
        if (from->states[i] == SET)
            akma_put_bytes(&to->values[i], input(from, i));
        if (to->values[i].status != AKMA_OK) {
            free_ctx(to);
            return NULL;
        }
    }
    return to;
}

static int set_params(void *vctx, const OSSL_PARAM params[])
{
    kdf_ctx *ctx = vctx;
    const akma_input_rule *rules = ctx->spec->inputs;
    int ok = 1;

    for (const OSSL_PARAM *p = params; p != NULL && p->key != NULL; p++) {
        for (size_t i = 0; i < INPUTS_MAX && rules[i].name != NULL; i++) {
            if (strcmp(p->key, rules[i].name) != 0)
                continue;
            ctx->states[i] =
                akma_input_set(ctx->prov, &ctx->values[i], &rules[i], p) ? SET : REFUSED;
            ok = ok && ctx->states[i] == SET;
            break;
        }
    }
    return ok;
}

/* The first input that is needed and absent, or NULL. An optional one is needed if a later is set.
 */
static const char *missing_input(const kdf_ctx *ctx)
{
    size_t needed = INPUTS_MAX;

    while (needed > ctx->spec->required && ctx->states[needed - 1] == UNSET)
        needed--;
    for (size_t i = 0; i < needed; i++)
        if (ctx->states[i] != SET)
            return ctx->spec->inputs[i].name;
    return NULL;
}

static int derive(void *vctx, unsigned char *out, size_t out_len, const OSSL_PARAM params[])
{
    kdf_ctx *ctx = vctx;
    akma_key key;

    if (!set_params(ctx, params))
        return 0;

    const char *missing = missing_input(ctx);
    if (missing != NULL)
        return AKMA_RAISE(ctx->prov, AKMA_E_MISSING_PARAM, "set %s before deriving", missing);
    if (out == NULL || out_len != sizeof key)
        return AKMA_RAISE(ctx->prov, AKMA_E_INVALID_PARAM,
                          "the output is 32 octets, not %zu (on the command line, use -keylen 32)",
                          out_len);
    if (ctx->hmac == NULL)
        ctx->hmac = EVP_MAC_CTX_dup(ctx->prov->crypto->hmac);

    akma_status st = ctx->spec->derive(ctx, &key);
    if (st != AKMA_OK)
        return AKMA_RAISE(ctx->prov, st, "HMAC-SHA-256 failed");
    memcpy(out, &key, sizeof key);
    OPENSSL_cleanse(&key, sizeof key);
    return 1;
}

static const OSSL_PARAM *gettable_params(void *ctx, void *provctx)
{
    static const OSSL_PARAM params[] = {OSSL_PARAM_size_t(OSSL_KDF_PARAM_SIZE, NULL),
                                        OSSL_PARAM_END};

    (void)ctx;
    (void)provctx;
    return params;
}

static int get_params(void *ctx, OSSL_PARAM params[])
{
    (void)ctx;
    return akma_give_int(params, OSSL_KDF_PARAM_SIZE, AKMA_KEY_LEN);
}

/* Every input is declared as octets, the one type that `openssl kdf` fills from both name:text and
 * hexname:hex. */
#define AS_PARAM(name, ...) OSSL_PARAM_octet_string(name, NULL, 0),
#define AS_RULE(...) {__VA_ARGS__},

#define DEFINE_KDF(id, INPUTS, ...)                                              \
    static void *id##_new(void *provctx)                                         \
    {                                                                            \
        static const kdf_spec spec = {__VA_ARGS__, .inputs = {INPUTS(AS_RULE)}}; \
        return new_ctx(provctx, &spec);                                          \
    }                                                                            \
    static const OSSL_PARAM *id##_settable(void *ctx, void *provctx)             \
    {                                                                            \
        static const OSSL_PARAM params[] = {INPUTS(AS_PARAM) OSSL_PARAM_END};    \
        (void)ctx;                                                               \
        (void)provctx;                                                           \
        return params;                                                           \
    }                                                                            \
    const OSSL_DISPATCH akma_kdf_##id##_functions[] = {                          \
        AKMA_DISPATCH(KDF_NEWCTX, id##_new),                                     \
        AKMA_DISPATCH(KDF_DUPCTX, dup_ctx),                                      \
        AKMA_DISPATCH(KDF_FREECTX, free_ctx),                                    \
        AKMA_DISPATCH(KDF_RESET, reset),                                         \
        AKMA_DISPATCH(KDF_DERIVE, derive),                                       \
        AKMA_DISPATCH(KDF_SETTABLE_CTX_PARAMS, id##_settable),                   \
        AKMA_DISPATCH(KDF_SET_CTX_PARAMS, set_params),                           \
        AKMA_DISPATCH(KDF_GETTABLE_CTX_PARAMS, gettable_params),                 \
        AKMA_DISPATCH(KDF_GET_CTX_PARAMS, get_params),                           \
        AKMA_DISPATCH_END,                                                       \
    }

/* clang-format off */
#define OCTETS(X, name, min, max) X(name, AKMA_INPUT_OCTETS, min, max)
#define CODE(X, name, len)        X(name, AKMA_INPUT_CODE, len, len)
#define SUPI(X)                   X(AKMA_PARAM_SUPI, AKMA_INPUT_SUPI, 0, 0)
#define FQDN(X)                   X(AKMA_PARAM_FQDN, AKMA_INPUT_FQDN, 0, 0)
#define ANY(X, name)              OCTETS(X, name, 0, AKMA_KDF_PARAM_MAX)
#define SECRET(X, name)           OCTETS(X, name, AKMA_KEY_LEN, AKMA_KEY_LEN)
#define KEY(X)                    SECRET(X, OSSL_KDF_PARAM_KEY)

#define GENERIC_INPUTS(X) OCTETS(X, OSSL_KDF_PARAM_KEY, 1, AKMA_KDF_PARAM_MAX)  \
                          CODE(X, AKMA_PARAM_FC, 1)                             \
                          ANY(X, "p0") ANY(X, "p1") ANY(X, "p2") ANY(X, "p3")   \
                          ANY(X, "p4") ANY(X, "p5") ANY(X, "p6") ANY(X, "p7")
#define SUPI_INPUTS(X)    KEY(X) SUPI(X)
#define K_AF_INPUTS(X)    KEY(X) FQDN(X) CODE(X, AKMA_PARAM_UA_ID, AKMA_UA_ID_LEN)
#define K_AFD_INPUTS(X)   KEY(X) FQDN(X) ANY(X, AKMA_PARAM_USER) OCTETS(X, AKMA_PARAM_NONCE, 16, 64)
#define PE_K_AF_INPUTS(X) KEY(X) SECRET(X, AKMA_PARAM_K_AF)
#define PE_T_INPUTS(X)    KEY(X) ANY(X, AKMA_PARAM_USER) FQDN(X)
#define PE_H_ID_INPUTS(X) KEY(X) SECRET(X, AKMA_PARAM_T) SUPI(X) FQDN(X)

DEFINE_KDF(generic, GENERIC_INPUTS, derive_with_given_fc,                       .required = 2);
DEFINE_KDF(k_akma,  SUPI_INPUTS,    derive_in_order, AKMA_FC_K_AKMA,  "AKMA",   .required = 2);
DEFINE_KDF(a_tid,   SUPI_INPUTS,    derive_in_order, AKMA_FC_A_TID,   "A-TID",  .required = 2);
DEFINE_KDF(k_af,    K_AF_INPUTS,    derive_k_af,     AKMA_FC_K_AF,              .required = 2);
DEFINE_KDF(k_afd,   K_AFD_INPUTS,   derive_in_order, AKMA_FC_K_AFD,             .required = 4);
DEFINE_KDF(pe_k_af, PE_K_AF_INPUTS, derive_in_order, AKMA_FC_PE_K_AF,           .required = 2);
DEFINE_KDF(pe_t,    PE_T_INPUTS,    derive_in_order, AKMA_FC_PE_T,              .required = 3);
DEFINE_KDF(pe_h_id, PE_H_ID_INPUTS, derive_in_order, AKMA_FC_PE_H_ID,           .required = 4);
/* clang-format on */
