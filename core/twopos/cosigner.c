#include "core/twopos/cosigner.h"

#include <openssl/core_names.h>
#include <openssl/kdf.h>

#include "core/twopos/contexts.h"
#include "core/twopos/prime.h"

#define SETUP_KIND "AKMA 2POS SETUP"
#define SETUP_FIELDS (2 + AKMA_PEDERSEN_SECRET_FIELDS + AKMA_PRM_FIELDS)

/* HKDF-SHA-256 of the master key, with no salt and E(fields) as its info. */
static akma_bytes derive(akma_calc *c, akma_bytes master, size_t len, const akma_field *fields,
                         size_t count)
{
    akma_bytes info = akma_wire_encode(c, fields, count);
    uint8_t *out = akma_calc_alloc(c, len);
    const OSSL_PARAM params[] = {
        OSSL_PARAM_construct_utf8_string(OSSL_KDF_PARAM_DIGEST, "SHA256", 0),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_KEY, (void *)master.data, master.len),
        OSSL_PARAM_construct_octet_string(OSSL_KDF_PARAM_INFO, (void *)info.data, info.len),
        OSSL_PARAM_END,
    };
    EVP_KDF *hkdf = EVP_KDF_fetch(c->crypto->libctx, OSSL_KDF_NAME_HKDF, c->crypto->propq);
    EVP_KDF_CTX *ctx = EVP_KDF_CTX_new(hkdf);

    akma_calc_did(c, out != NULL && ctx != NULL && EVP_KDF_derive(ctx, out, len, params) > 0);
    EVP_KDF_CTX_free(ctx);
    EVP_KDF_free(hkdf);
    return akma_calc_ok(c) ? AKMA_BYTES(out, len) : (akma_bytes){0};
}

static const BIGNUM *derive_scalar(akma_calc *c, akma_bytes master, const akma_field *fields,
                                   size_t count)
{
    return akma_int_nonzero_below(c, derive(c, master, AKMA_2POS_SCALAR_LEN + 16, fields, count),
                                  c->q);
}

static const BIGNUM *tag_secret(akma_calc *c, const akma_key *master)
{
    return derive_scalar(c, akma_key_bytes(master), FIELDS(LABEL("tag-key")));
}

const BIGNUM *akma_2pos_share(akma_calc *c, const akma_2pos_cosigner *cosigner, const char *supi)
{
    return derive_scalar(c, cosigner->master, FIELDS(LABEL("x2"), F_TEXT(supi)));
}

akma_bytes akma_2pos_ticket(akma_calc *c, const akma_2pos_cosigner *cosigner, akma_bytes ctx)
{
    uint8_t *out = akma_calc_alloc(c, AKMA_SHA256_LEN);

    akma_calc_did(c, out != NULL && akma_hmac_sha256(c->crypto, out, cosigner->ticket_key, &ctx,
                                                     1) == AKMA_OK);
    return akma_calc_ok(c) ? AKMA_BYTES(out, AKMA_SHA256_LEN) : (akma_bytes){0};
}

akma_status akma_2pos_tag_key(const akma_crypto *crypto, uint8_t out[AKMA_2POS_POINT_LEN],
                              const akma_key *master, akma_error *err)
{
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    akma_calc_store(c, out, AKMA_2POS_POINT_LEN,
                    akma_point_bytes(c, akma_point_base(c, tag_secret(c, master))));
    return akma_calc_finish(c, err);
}

akma_status akma_2pos_setup(const akma_crypto *crypto, akma_buf *setup, const akma_key *master,
                            int bits, akma_error *err)
{
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    const BIGNUM *n = akma_int_small(c, (unsigned)bits);
    bits = akma_wire_size(c, n);
    akma_pedersen_secret K2 = akma_pedersen_generate(
        c, akma_factors_of(c, akma_prime_safe(c, bits / 2), akma_prime_safe(c, bits / 2)));
    akma_bytes aid = akma_2pos_aid(c, akma_point_base(c, tag_secret(c, master)), &K2.key);
    akma_bytes prm = akma_prm_prove(c, aid, &K2);
    akma_bytes secret = akma_pedersen_save(c, &K2);
    akma_calc_output(c, setup,
                     akma_wire_record(c, SETUP_KIND,
                                      FIELDS(F_INT(n), F_FLAT(secret), F_FLAT(prm), F_BYTES(aid))));
    return akma_calc_finish(c, err);
}

akma_status akma_2pos_cosigner_load(akma_2pos_cosigner *cosigner, const akma_crypto *crypto,
                                    const akma_key *master, akma_bytes setup, akma_bytes trace_key,
                                    akma_error *err)
{
    akma_calc *c = &cosigner->calc;

    akma_calc_init(c, crypto);
    cosigner->master = akma_calc_copy(c, akma_key_bytes(master));
    cosigner->ticket_key = derive(c, cosigner->master, AKMA_KEY_LEN, FIELDS(LABEL("ticket")));
    cosigner->tag_secret = tag_secret(c, master);
    cosigner->PK_A = akma_point_base(c, cosigner->tag_secret);
    cosigner->PK_core = akma_point_of(c, trace_key, "set-up: the trace key is not a point");

    akma_reader in = akma_wire_open_record(c, setup, SETUP_KIND, SETUP_FIELDS);
    int bits = akma_wire_size(c, akma_take_int(c, &in));
    cosigner->K2 = akma_pedersen_take_secret(c, &in, bits);
    cosigner->prm = akma_calc_copy(c, akma_take_flat(c, &in, AKMA_PRM_FIELDS));
    cosigner->aid = akma_2pos_aid(c, cosigner->PK_A, &cosigner->K2.key);
    akma_require(c, akma_bytes_equal(cosigner->aid, akma_take_bytes(c, &in)), AKMA_E_WRONG_KEY,
                 "set-up: damaged, or made for another master key");
    return akma_calc_result(c, err);
}

void akma_2pos_cosigner_clear(akma_2pos_cosigner *cosigner)
{
    akma_calc_clear(&cosigner->calc);
}
