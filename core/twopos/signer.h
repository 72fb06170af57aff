/* The device's side of one signature, with no I/O:
 *
 *     new, then start -> M1;  M2 -> reveal -> M3;  M4 -> finish -> the signature
 *
 * A signer serves once. Any failure wipes it, it cannot be copied, and it refuses to go on in a
 * forked child. Nonces are never exchanged ahead of the digest: that would allow forgery. */
#ifndef AKMA_CORE_TWOPOS_SIGNER_H
#define AKMA_CORE_TWOPOS_SIGNER_H

#include "core/twopos/enrolment.h"
#include "core/twopos/key.h"

typedef struct akma_2pos_signer akma_2pos_signer;

/* Encrypts and proves a one-time share: most of the device's work, and the part that depends on no
 * key and no digest. enrolment must outlive the signer. */
AKMA_MUST_CHECK akma_status akma_2pos_signer_new(akma_2pos_signer **signer,
                                                 const akma_2pos_enrolment *enrolment,
                                                 akma_error *err);
void akma_2pos_signer_free(akma_2pos_signer *signer);

/* As in ECDSA, the first 32 octets of a longer digest count. Each step appends to its buffer. */
AKMA_MUST_CHECK akma_status akma_2pos_signer_start(akma_2pos_signer *signer, akma_buf *m1,
                                                   const akma_2pos_key *key, akma_bytes digest,
                                                   akma_error *err);
AKMA_MUST_CHECK akma_status akma_2pos_signer_reveal(akma_2pos_signer *signer, akma_buf *m3,
                                                    akma_bytes m2, akma_error *err);
/* The signature is DER with a low s, and has been verified under the key. */
AKMA_MUST_CHECK akma_status akma_2pos_signer_finish(akma_2pos_signer *signer, akma_buf *signature,
                                                    akma_bytes m4, akma_error *err);

#endif
