#include "core/twopos/account.h"

static akma_bytes flatten(akma_calc *c, const akma_e2e_claim *claim)
{
    return akma_wire_encode(c, FIELDS(F_TEXT(claim->fqdn), F_BYTES(AKMA_ARRAY(claim->challenge)),
                                      F_BYTES(AKMA_ARRAY(claim->binding)),
                                      F_BYTES(AKMA_ARRAY(claim->uid)),
                                      F_BYTES(AKMA_ARRAY(claim->public_key))));
}

/* All that the co-signer sees of a registration. */
static akma_bytes h1_of(akma_calc *c, const akma_e2e_claim *claim)
{
    return akma_wire_hash(c, FIELDS(LABEL("reg"), F_FLAT(flatten(c, claim))));
}

static akma_bytes text_of(akma_calc *c, const akma_e2e_claim *claim, akma_e2e_purpose purpose)
{
    return akma_wire_encode(c,
                            FIELDS(purpose == AKMA_E2E_LOGIN ? LABEL("login") : LABEL("register"),
                                   F_FLAT(flatten(c, claim))));
}

static void check_signature(akma_calc *c, const akma_e2e_claim *claim, akma_e2e_purpose purpose,
                            akma_bytes signature)
{
    const EC_POINT *key =
        akma_point_of(c, AKMA_ARRAY(claim->public_key), "account: PK_S is not a point");
    akma_bytes digest = akma_ecdsa_digest(c, text_of(c, claim, purpose));

    akma_require(c, akma_ecdsa_verify(c, key, digest, signature), AKMA_E_BAD_SIGNATURE,
                 "account: the signature does not verify");
}

akma_status akma_e2e_tag_request(const akma_crypto *crypto, akma_buf *request,
                                 const akma_e2e_claim *claim, akma_error *err)
{
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    akma_calc_output(c, request,
                     akma_wire_message(c, AKMA_2POS_TAG_REQUEST, FIELDS(F_BYTES(h1_of(c, claim)))));
    return akma_calc_finish(c, err);
}

akma_status akma_e2e_tag_check(const akma_crypto *crypto, const akma_e2e_claim *claim,
                               akma_bytes reply, akma_bytes tag_key, akma_error *err)
{
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    akma_tag_check(c, reply, h1_of(c, claim), tag_key);
    return akma_calc_finish(c, err);
}

akma_status akma_e2e_text(const akma_crypto *crypto, akma_buf *text, const akma_e2e_claim *claim,
                          akma_e2e_purpose purpose, akma_error *err)
{
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    akma_calc_output(c, text, text_of(c, claim, purpose));
    return akma_calc_finish(c, err);
}

akma_status akma_e2e_register(const akma_crypto *crypto, uint8_t tag[AKMA_TAG_LEN],
                              const akma_e2e_claim *claim, const akma_e2e_operator *home,
                              akma_bytes reply, akma_bytes signature, akma_error *err)
{
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    const EC_POINT *PK_core =
        akma_point_of(c, home->trace_key, "set-up: the trace key is not a point");
    check_signature(c, claim, AKMA_E2E_REGISTER, signature);
    akma_tag issued = akma_tag_check(c, reply, h1_of(c, claim), home->tag_keys);
    akma_calc_store(c, tag, AKMA_TAG_LEN, akma_tag_disguise(c, issued, PK_core));
    return akma_calc_finish(c, err);
}

akma_status akma_e2e_login(const akma_crypto *crypto, akma_key *session_key,
                           const akma_e2e_claim *claim, akma_bytes signature, akma_error *err)
{
    akma_calc calc, *c = &calc;

    akma_calc_init(c, crypto);
    check_signature(c, claim, AKMA_E2E_LOGIN, signature);
    akma_calc_store(
        c, session_key->bytes, sizeof session_key->bytes,
        akma_wire_hash(c, FIELDS(LABEL("session"), F_BYTES(AKMA_ARRAY(claim->challenge)),
                                 F_BYTES(AKMA_ARRAY(claim->binding)), F_BYTES(signature))));
    return akma_calc_finish(c, err);
}

bool akma_e2e_is_public_key(const akma_crypto *crypto, akma_bytes key)
{
    akma_calc calc;

    akma_calc_init(&calc, crypto);
    bool valid = akma_point_try(&calc, key) != NULL;
    akma_calc_clear(&calc);
    return valid;
}
