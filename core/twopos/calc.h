/* A calculation: the memory and the first failure of a run of formulas.
 *
 * Every integer, point and byte string that 2POS computes belongs to an akma_calc, never changes,
 * and is wiped with it. After a failure each function returns NULL, empty or false without
 * looking at its arguments. So formulas read as they are printed, no arithmetic follows a failed
 * check, and the caller looks at the status once, before it lets any result out. */
#ifndef AKMA_CORE_TWOPOS_CALC_H
#define AKMA_CORE_TWOPOS_CALC_H

#include <openssl/ec.h>

#include "core/crypto.h"

/* One thread computes in it at a time; any number may read its values. */
typedef struct {
    const akma_crypto *crypto;
    BN_CTX *scratch;
    EVP_MD *shake256;
    EC_GROUP *curve; /* P-256 */
    const BIGNUM *q; /* its order */
    akma_status status;
    const char *reason;
    struct akma_owned *owned;
} akma_calc;

/* crypto must outlive the calculation. A failure shows in the status. */
void akma_calc_init(akma_calc *c, const akma_crypto *crypto);

/* Wipes every value. Whatever is asked of c afterwards fails. */
void akma_calc_clear(akma_calc *c);

static inline bool akma_calc_ok(const akma_calc *c)
{
    return c->status == AKMA_OK;
}

/* The status, with its reason in err. */
AKMA_MUST_CHECK akma_status akma_calc_result(const akma_calc *c, akma_error *err);
/* The same, then akma_calc_clear. */
AKMA_MUST_CHECK akma_status akma_calc_finish(akma_calc *c, akma_error *err);

/* A check on input. reason is a constant of the form "subject: fault", and names this check
 * alone. */
void akma_require(akma_calc *c, bool holds, akma_status status, const char *reason);

/* Records that a library call failed, unless it succeeded. Returns whether c is still sound. */
static inline bool akma_calc_did(akma_calc *c, bool succeeded)
{
    akma_require(c, succeeded, AKMA_E_CRYPTO, akma_status_text(AKMA_E_CRYPTO));
    return succeeded && akma_calc_ok(c);
}

/* Hands value to c and returns it. On any failure, a NULL value included, releases it and
 * returns NULL. */
void *akma_calc_own(akma_calc *c, void *value, void (*release)(void *value));

/* len zero octets, aligned for words. */
uint8_t *akma_calc_alloc(akma_calc *c, size_t len);
/* Wipes and frees such octets early. NULL is ignored. */
void akma_calc_discard(akma_calc *c, const void *octets);
akma_bytes akma_calc_copy(akma_calc *c, akma_bytes in);
/* From the private generator, like every secret of 2POS. */
akma_bytes akma_calc_random(akma_calc *c, size_t len);

/* Appends a result to out, unless c has failed. */
void akma_calc_output(akma_calc *c, akma_buf *out, akma_bytes result);
/* The same for a result of exactly len octets. After a failure out is all zero. */
void akma_calc_store(akma_calc *c, uint8_t *out, size_t len, akma_bytes result);

#endif
