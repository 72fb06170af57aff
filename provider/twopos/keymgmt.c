/* The key type "EC": the default provider's, and beside a public key there may be a share. */
#include <openssl/core_names.h>
#include <openssl/crypto.h>
#include <openssl/obj_mac.h>
#include <openssl/params.h>

#include "provider/twopos/twopos.h"

#define EC(id, name) AKMA_BUILTIN(akma_builtin_get()->keymgmt, KEYMGMT_##id, keymgmt_##name)
#define PRIVATE OSSL_KEYMGMT_SELECT_PRIVATE_KEY

typedef struct {
    const akma_prov *prov;
    void *ec;
} generator;

bool akma_share_copy(akma_share **to, const akma_share *from)
{
    OPENSSL_clear_free(*to, sizeof **to);
    *to = from != NULL ? OPENSSL_memdup(from, sizeof *from) : NULL;
    return from == NULL || *to != NULL;
}

/* Takes ec, which may be NULL. */
static akma_ec_key *wrap(const akma_prov *prov, void *ec)
{
    akma_ec_key *key = ec != NULL ? OPENSSL_malloc(sizeof *key) : NULL;

    if (key != NULL)
        *key = (akma_ec_key){prov, ec, NULL};
    else
        EC(FREE, free)(ec);
    return key;
}

static void *key_new(void *provctx)
{
    return wrap(provctx, EC(NEW, new)(akma_builtin_get()->provctx));
}

void akma_ec_key_free(void *keydata)
{
    akma_ec_key *key = keydata;

    if (key == NULL)
        return;
    EC(FREE, free)(key->ec);
    OPENSSL_clear_free(key->share, sizeof *key->share);
    OPENSSL_free(key);
}

static akma_ec_key *kept_if(bool complete, akma_ec_key *key)
{
    if (complete)
        return key;
    akma_ec_key_free(key);
    return NULL;
}

static int refuse_change(const akma_ec_key *key)
{
    return AKMA_RAISE(key->prov, AKMA_E_FORBIDDEN, "the public part of a 2POS key cannot change");
}

static int key_import(void *keydata, int selection, const OSSL_PARAM params[])
{
    const akma_ec_key *key = keydata;

    if (key == NULL)
        return 0;
    return key->share != NULL ? refuse_change(key) : EC(IMPORT, import)(key->ec, selection, params);
}

akma_ec_key *akma_ec_key_import(const akma_prov *prov, int selection, const OSSL_PARAM params[])
{
    akma_ec_key *key = key_new((void *)prov);

    return kept_if(key_import(key, selection, params), key);
}

akma_ec_key *akma_ec_key_of_share(const akma_prov *prov, const akma_2pos_key *share)
{
    /* Many peers take no compressed point in a certificate. */
    const OSSL_PARAM params[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_GROUP_NAME, SN_X9_62_prime256v1, 0),
        OSSL_PARAM_construct_utf8_string(OSSL_PKEY_PARAM_EC_POINT_CONVERSION_FORMAT,
                                         OSSL_PKEY_EC_POINT_CONVERSION_FORMAT_UNCOMPRESSED, 0),
        OSSL_PARAM_construct_octet_string(OSSL_PKEY_PARAM_PUB_KEY, (void *)share->public_key,
                                          sizeof share->public_key),
        OSSL_PARAM_END,
    };
    akma_ec_key *key = akma_ec_key_import(prov, OSSL_KEYMGMT_SELECT_ALL & ~PRIVATE, params);

    if (key == NULL || (key->share = OPENSSL_zalloc(sizeof *key->share)) == NULL)
        return kept_if(false, key);
    key->share->key = *share;
    memcpy(key->share->ue_config, prov->ue_config, sizeof key->share->ue_config);
    return key;
}

/* Takes the key that our decoder refers to. */
static void *key_load(const void *reference, size_t size)
{
    akma_ec_key **place = (akma_ec_key **)reference, *key;

    if (size != sizeof(void *))
        return NULL;
    key = *place;
    *place = NULL;
    return key;
}

static void *key_dup(const void *keydata, int selection)
{
    const akma_ec_key *from = keydata;
    akma_ec_key *key = wrap(from->prov, EC(DUP, dup)(from->ec, selection));

    return kept_if(
        key != NULL && akma_share_copy(&key->share, selection & PRIVATE ? from->share : NULL), key);
}

/* The parts of selection that the default provider's key answers for. */
static int its_part(const akma_ec_key *key, int selection)
{
    return key->share != NULL ? selection & ~PRIVATE : selection;
}

static int key_has(const void *keydata, int selection)
{
    const akma_ec_key *key = keydata;

    return key != NULL && EC(HAS, has)(key->ec, its_part(key, selection));
}

/* A share was checked against its public key as it was read. */
static int key_validate(const void *keydata, int selection, int check)
{
    const akma_ec_key *key = keydata;

    return EC(VALIDATE, validate)(key->ec, its_part(key, selection), check);
}

static int key_match(const void *keydata1, const void *keydata2, int selection)
{
    const akma_ec_key *a = keydata1, *b = keydata2;

    return EC(MATCH, match)(a->ec, b->ec, selection);
}

static int key_export(void *keydata, int selection, OSSL_CALLBACK *callback, void *arg)
{
    const akma_ec_key *key = keydata;

    /* Success here would move signing to a provider that has no share. OpenSSL tries this on its
     * way to other things, so it is no error. */
    if (key == NULL || its_part(key, selection) != selection)
        return 0;
    return EC(EXPORT, export)(key->ec, selection, callback, arg);
}

static int key_get_params(void *keydata, OSSL_PARAM params[])
{
    const akma_ec_key *key = keydata;

    return EC(GET_PARAMS, get_params)(key->ec, params);
}

static int key_set_params(void *keydata, const OSSL_PARAM params[])
{
    const OSSL_PARAM *config = OSSL_PARAM_locate_const(params, AKMA_2POS_PARAM_UE_CONFIG);
    const akma_ec_key *key = keydata;

    if (key == NULL)
        return 0;
    if (key->share != NULL) {
        char *path = key->share->ue_config;

        if (OSSL_PARAM_locate_const(params, OSSL_PKEY_PARAM_ENCODED_PUBLIC_KEY) != NULL)
            return refuse_change(key);
        if (config != NULL && !OSSL_PARAM_get_utf8_string(config, &path, PATH_MAX))
            return AKMA_RAISE(key->prov, AKMA_E_INVALID_PARAM, "ue_config must be a path");
    }
    return EC(SET_PARAMS, set_params)(key->ec, params);
}

static const OSSL_PARAM *gettable_params(void *provctx)
{
    (void)provctx;
    return EC(GETTABLE_PARAMS, gettable_params)(akma_builtin_get()->provctx);
}

static const OSSL_PARAM *settable_params(void *provctx)
{
    (void)provctx;
    return EC(SETTABLE_PARAMS, settable_params)(akma_builtin_get()->provctx);
}

static const OSSL_PARAM *import_types(int selection)
{
    return EC(IMPORT_TYPES, import_types)(selection);
}

static const OSSL_PARAM *export_types(int selection)
{
    return EC(EXPORT_TYPES, export_types)(selection);
}

static const char *operation_name(int operation)
{
    return operation == OSSL_OP_SIGNATURE
               ? AKMA_2POS_SIGNATURE
               : EC(QUERY_OPERATION_NAME, query_operation_name)(operation);
}

static void gen_cleanup(void *genctx)
{
    generator *gen = genctx;

    if (gen != NULL)
        EC(GEN_CLEANUP, gen_cleanup)(gen->ec);
    OPENSSL_free(gen);
}

/* Only ordinary keys: akma-ue makes 2POS keys, since that takes an enrolment. */
static void *gen_init(void *provctx, int selection, const OSSL_PARAM params[])
{
    generator *gen = OPENSSL_malloc(sizeof *gen);

    if (gen == NULL)
        return NULL;
    gen->prov = provctx;
    gen->ec = EC(GEN_INIT, gen_init)(akma_builtin_get()->provctx, selection, params);
    if (gen->ec != NULL)
        return gen;
    OPENSSL_free(gen);
    return NULL;
}

static int gen_set_template(void *genctx, void *keydata)
{
    const generator *gen = genctx;
    const akma_ec_key *key = keydata;

    return key != NULL && EC(GEN_SET_TEMPLATE, gen_set_template)(gen->ec, key->ec);
}

static int gen_set_params(void *genctx, const OSSL_PARAM params[])
{
    const generator *gen = genctx;

    return EC(GEN_SET_PARAMS, gen_set_params)(gen->ec, params);
}

static const OSSL_PARAM *gen_settable_params(void *genctx, void *provctx)
{
    const generator *gen = genctx;

    (void)provctx;
    return EC(GEN_SETTABLE_PARAMS, gen_settable_params)(gen != NULL ? gen->ec : NULL,
                                                        akma_builtin_get()->provctx);
}

static void *generate(void *genctx, OSSL_CALLBACK *callback, void *arg)
{
    const generator *gen = genctx;

    return wrap(gen->prov, EC(GEN, gen)(gen->ec, callback, arg));
}

const OSSL_DISPATCH akma_ec_keymgmt_functions[] = {
    AKMA_DISPATCH(KEYMGMT_NEW, key_new),
    AKMA_DISPATCH(KEYMGMT_FREE, akma_ec_key_free),
    AKMA_DISPATCH(KEYMGMT_LOAD, key_load),
    AKMA_DISPATCH(KEYMGMT_DUP, key_dup),
    AKMA_DISPATCH(KEYMGMT_HAS, key_has),
    AKMA_DISPATCH(KEYMGMT_VALIDATE, key_validate),
    AKMA_DISPATCH(KEYMGMT_MATCH, key_match),
    AKMA_DISPATCH(KEYMGMT_IMPORT, key_import),
    AKMA_DISPATCH(KEYMGMT_IMPORT_TYPES, import_types),
    AKMA_DISPATCH(KEYMGMT_EXPORT, key_export),
    AKMA_DISPATCH(KEYMGMT_EXPORT_TYPES, export_types),
    AKMA_DISPATCH(KEYMGMT_GET_PARAMS, key_get_params),
    AKMA_DISPATCH(KEYMGMT_GETTABLE_PARAMS, gettable_params),
    AKMA_DISPATCH(KEYMGMT_SET_PARAMS, key_set_params),
    AKMA_DISPATCH(KEYMGMT_SETTABLE_PARAMS, settable_params),
    AKMA_DISPATCH(KEYMGMT_QUERY_OPERATION_NAME, operation_name),
    AKMA_DISPATCH(KEYMGMT_GEN_INIT, gen_init),
    AKMA_DISPATCH(KEYMGMT_GEN_SET_TEMPLATE, gen_set_template),
    AKMA_DISPATCH(KEYMGMT_GEN_SET_PARAMS, gen_set_params),
    AKMA_DISPATCH(KEYMGMT_GEN_SETTABLE_PARAMS, gen_settable_params),
    AKMA_DISPATCH(KEYMGMT_GEN, generate),
    AKMA_DISPATCH(KEYMGMT_GEN_CLEANUP, gen_cleanup),
    AKMA_DISPATCH_END,
};
