/* PE-AKMA keys, as OpenSSL's key type. */
#include <openssl/core_names.h>
#include <openssl/params.h>

#include "provider/pe/pe.h"

typedef struct {
    const akma_prov *prov;
    unsigned suite;
} gen_ctx;

static void *key_new(void *provctx)
{
    akma_pe_keydata *key = OPENSSL_zalloc(sizeof *key);

    if (key != NULL)
        key->prov = provctx;
    return key;
}

static void key_free(void *keydata)
{
    akma_pe_keydata *key = keydata;

    if (key != NULL)
        akma_kem_free(key->kem);
    OPENSSL_free(key);
}

/* Takes kem, which may be NULL. */
static akma_pe_keydata *key_of(const akma_prov *prov, akma_kem_key *kem)
{
    akma_pe_keydata *key = kem != NULL ? key_new((void *)prov) : NULL;

    if (key != NULL)
        key->kem = kem;
    else
        akma_kem_free(kem);
    return key;
}

akma_kem_key *akma_pe_import(const akma_prov *prov, uint64_t suite, bool is_private,
                             akma_bytes octets)
{
    akma_error err = {0};
    akma_kem_key *kem;
    akma_status st = is_private ? akma_kem_from_private(prov->crypto, &kem, suite, octets, &err)
                                : akma_kem_from_public(prov->crypto, &kem, suite, octets, &err);

    if (st != AKMA_OK)
        (void)AKMA_RAISE(prov, st, "%s", err.text);
    return kem;
}

/* The reference is the decoder's key, which becomes ours. */
static void *key_load(const void *reference, size_t size)
{
    akma_pe_keydata *decoded = (akma_pe_keydata *)reference;

    if (size != sizeof *decoded)
        return NULL;

    akma_pe_keydata *key = key_of(decoded->prov, decoded->kem);
    decoded->kem = NULL;
    return key;
}

static bool wants_private(const akma_kem_key *kem, int selection)
{
    return (selection & OSSL_KEYMGMT_SELECT_PRIVATE_KEY) != 0 && akma_kem_private(kem).len > 0;
}

static void *key_dup(const void *keydata, int selection)
{
    const akma_pe_keydata *key = keydata;

    if (key->kem == NULL || (selection & OSSL_KEYMGMT_SELECT_KEYPAIR) == 0)
        return key_new((void *)key->prov);

    bool is_private = wants_private(key->kem, selection);
    return key_of(
        key->prov,
        akma_pe_import(key->prov, akma_kem_key_info(key->kem)->suite, is_private,
                       is_private ? akma_kem_private(key->kem) : akma_kem_public(key->kem)));
}

static int key_has(const void *keydata, int selection)
{
    const akma_pe_keydata *key = keydata;

    if (key == NULL || key->kem == NULL)
        return key != NULL && (selection & OSSL_KEYMGMT_SELECT_KEYPAIR) == 0;
    return (selection & OSSL_KEYMGMT_SELECT_PRIVATE_KEY) == 0 || wants_private(key->kem, selection);
}

/* A key is checked as it is made, and its public half is computed from its private half. */
static int key_validate(const void *keydata, int selection, int check_type)
{
    (void)check_type;
    return key_has(keydata, selection);
}

static int key_match(const void *keydata1, const void *keydata2, int selection)
{
    const akma_kem_key *a = ((const akma_pe_keydata *)keydata1)->kem;
    const akma_kem_key *b = ((const akma_pe_keydata *)keydata2)->kem;

    return a != NULL && b != NULL && akma_kem_key_info(a) == akma_kem_key_info(b) &&
           ((selection & OSSL_KEYMGMT_SELECT_KEYPAIR) == 0 ||
            akma_bytes_equal(akma_kem_public(a), akma_kem_public(b)));
}

static int read_suite(const akma_prov *prov, const OSSL_PARAM params[], unsigned *suite)
{
    const OSSL_PARAM *p = OSSL_PARAM_locate_const(params, AKMA_PARAM_SUITE);

    if (p == NULL || OSSL_PARAM_get_uint(p, suite))
        return 1;
    return AKMA_RAISE(prov, AKMA_E_INVALID_PARAM, "suite must be the integer 1, 2 or 3");
}

static bool read_octets(const OSSL_PARAM params[], const char *name, akma_bytes *out)
{
    const OSSL_PARAM *p = OSSL_PARAM_locate_const(params, name);

    if (p == NULL || p->data_type != OSSL_PARAM_OCTET_STRING || p->data == NULL)
        return false;
    *out = AKMA_BYTES(p->data, p->data_size);
    return true;
}

static int key_import(void *keydata, int selection, const OSSL_PARAM params[])
{
    akma_pe_keydata *key = keydata;
    unsigned suite = AKMA_PE_X25519;
    akma_bytes private_key = {0}, public_key = {0};
    bool has_public = read_octets(params, OSSL_PKEY_PARAM_PUB_KEY, &public_key);
    bool has_private = (selection & OSSL_KEYMGMT_SELECT_PRIVATE_KEY) != 0 &&
                       read_octets(params, OSSL_PKEY_PARAM_PRIV_KEY, &private_key);

    if (key->kem != NULL)
        return AKMA_RAISE(key->prov, AKMA_E_STATE, "a PE-AKMA key cannot be changed");
    if (!has_private && !has_public)
        return AKMA_RAISE(key->prov, AKMA_E_MISSING_PARAM, "give priv or pub as an octet string");
    if (!read_suite(key->prov, params, &suite))
        return 0;

    akma_kem_key *kem =
        akma_pe_import(key->prov, suite, has_private, has_private ? private_key : public_key);
    if (kem != NULL && has_public && !akma_bytes_equal(akma_kem_public(kem), public_key)) {
        akma_kem_free(kem);
        return AKMA_RAISE(key->prov, AKMA_E_WRONG_KEY, "pub is not the public half of priv");
    }
    key->kem = kem;
    return kem != NULL;
}

static OSSL_PARAM octets_param(const char *name, akma_bytes value)
{
    return OSSL_PARAM_construct_octet_string(name, (void *)value.data, value.len);
}

static int key_export(void *keydata, int selection, OSSL_CALLBACK *callback, void *arg)
{
    const akma_kem_key *kem = ((const akma_pe_keydata *)keydata)->kem;

    if (kem == NULL)
        return 0;

    unsigned suite = akma_kem_key_info(kem)->suite;
    OSSL_PARAM params[] = {OSSL_PARAM_uint(AKMA_PARAM_SUITE, &suite), OSSL_PARAM_END,
                           OSSL_PARAM_END, OSSL_PARAM_END};
    if ((selection & OSSL_KEYMGMT_SELECT_KEYPAIR) != 0)
        params[1] = octets_param(OSSL_PKEY_PARAM_PUB_KEY, akma_kem_public(kem));
    if (wants_private(kem, selection))
        params[2] = octets_param(OSSL_PKEY_PARAM_PRIV_KEY, akma_kem_private(kem));
    return callback(params, arg);
}

#define KEY_PARAMS                                                 \
    OSSL_PARAM_uint(AKMA_PARAM_SUITE, NULL),                       \
        OSSL_PARAM_octet_string(OSSL_PKEY_PARAM_PUB_KEY, NULL, 0), \
        OSSL_PARAM_octet_string(OSSL_PKEY_PARAM_PRIV_KEY, NULL, 0)

static const OSSL_PARAM *key_types(int selection)
{
    static const OSSL_PARAM params[] = {KEY_PARAMS, OSSL_PARAM_END};

    return (selection & OSSL_KEYMGMT_SELECT_KEYPAIR) != 0 ? params : NULL;
}

static const OSSL_PARAM *key_gettable_params(void *provctx)
{
    static const OSSL_PARAM params[] = {KEY_PARAMS, OSSL_PARAM_int(OSSL_PKEY_PARAM_BITS, NULL),
                                        OSSL_PARAM_int(OSSL_PKEY_PARAM_SECURITY_BITS, NULL),
                                        OSSL_PARAM_int(OSSL_PKEY_PARAM_MAX_SIZE, NULL),
                                        OSSL_PARAM_END};

    (void)provctx;
    return params;
}

static bool give_octets(OSSL_PARAM params[], const char *name, akma_bytes value)
{
    OSSL_PARAM *p = OSSL_PARAM_locate(params, name);

    return p == NULL || value.len == 0 || OSSL_PARAM_set_octet_string(p, value.data, value.len);
}

static int key_get_params(void *keydata, OSSL_PARAM params[])
{
    const akma_kem_key *kem = ((const akma_pe_keydata *)keydata)->kem;

    if (kem == NULL)
        return 1;

    const akma_kem_info *info = akma_kem_key_info(kem);
    return akma_give_int(params, AKMA_PARAM_SUITE, (int)info->suite) &&
           akma_give_int(params, OSSL_PKEY_PARAM_BITS, 8 * (int)info->public_len) &&
           akma_give_int(params, OSSL_PKEY_PARAM_SECURITY_BITS, info->security_bits) &&
           akma_give_int(params, OSSL_PKEY_PARAM_MAX_SIZE, (int)info->ciphertext_len) &&
           give_octets(params, OSSL_PKEY_PARAM_PUB_KEY, akma_kem_public(kem)) &&
           give_octets(params, OSSL_PKEY_PARAM_PRIV_KEY, akma_kem_private(kem));
}

static int gen_set_params(void *genctx, const OSSL_PARAM params[])
{
    gen_ctx *gen = genctx;

    return read_suite(gen->prov, params, &gen->suite);
}

static const OSSL_PARAM *gen_settable_params(void *genctx, void *provctx)
{
    static const OSSL_PARAM params[] = {OSSL_PARAM_uint(AKMA_PARAM_SUITE, NULL), OSSL_PARAM_END};

    (void)genctx;
    (void)provctx;
    return params;
}

static void *gen_init(void *provctx, int selection, const OSSL_PARAM params[])
{
    gen_ctx gen = {provctx, AKMA_PE_X25519};

    if ((selection & OSSL_KEYMGMT_SELECT_KEYPAIR) == 0) {
        (void)AKMA_RAISE(gen.prov, AKMA_E_UNSUPPORTED, "PE-AKMA has no parameters to generate");
        return NULL;
    }
    return gen_set_params(&gen, params) ? OPENSSL_memdup(&gen, sizeof gen) : NULL;
}

static void *gen_key(void *genctx, OSSL_CALLBACK *progress, void *arg)
{
    const gen_ctx *gen = genctx;
    akma_error err = {0};
    akma_kem_key *kem;

    (void)progress;
    (void)arg;
    if (akma_kem_generate(gen->prov->crypto, &kem, gen->suite, &err) != AKMA_OK)
        (void)AKMA_RAISE(gen->prov, err.status, "%s", err.text);
    return key_of(gen->prov, kem);
}

const OSSL_DISPATCH akma_pe_keymgmt_functions[] = {
    AKMA_DISPATCH(KEYMGMT_NEW, key_new),
    AKMA_DISPATCH(KEYMGMT_FREE, key_free),
    AKMA_DISPATCH(KEYMGMT_LOAD, key_load),
    AKMA_DISPATCH(KEYMGMT_DUP, key_dup),
    AKMA_DISPATCH(KEYMGMT_HAS, key_has),
    AKMA_DISPATCH(KEYMGMT_VALIDATE, key_validate),
    AKMA_DISPATCH(KEYMGMT_MATCH, key_match),
    AKMA_DISPATCH(KEYMGMT_IMPORT, key_import),
    AKMA_DISPATCH(KEYMGMT_IMPORT_TYPES, key_types),
    AKMA_DISPATCH(KEYMGMT_EXPORT, key_export),
    AKMA_DISPATCH(KEYMGMT_EXPORT_TYPES, key_types),
    AKMA_DISPATCH(KEYMGMT_GET_PARAMS, key_get_params),
    AKMA_DISPATCH(KEYMGMT_GETTABLE_PARAMS, key_gettable_params),
    AKMA_DISPATCH(KEYMGMT_GEN_INIT, gen_init),
    AKMA_DISPATCH(KEYMGMT_GEN_SET_PARAMS, gen_set_params),
    AKMA_DISPATCH(KEYMGMT_GEN_SETTABLE_PARAMS, gen_settable_params),
    AKMA_DISPATCH(KEYMGMT_GEN, gen_key),
    AKMA_DISPATCH(KEYMGMT_GEN_CLEANUP, akma_free_ctx),
    AKMA_DISPATCH_END,
};
