/* Times both parties of 2POS in one process: twopos BITS ROUNDS. Prints one line of CPU seconds for
 * the set-up, and one for each round: an RSA-2048 signature, then the parts of a 2POS signature. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <openssl/evp.h>
#include <openssl/rsa.h>

#include "core/twopos/session.h"
#include "core/twopos/signer.h"

#define SUPI "imsi-001010000000001"
#define RSA_SIGNATURES 16

typedef struct {
    akma_crypto *crypto;
    akma_2pos_cosigner cosigner;
    akma_2pos_session *session;
    akma_2pos_enrolment enrolment;
    akma_2pos_key key;
    akma_error err;
    double then;
} parties;

/* The CPU time since the last call. Exits if the step has failed. */
static double lap(parties *p, akma_status status)
{
    double before = p->then;
    struct timespec now;

    if (status != AKMA_OK) {
        fprintf(stderr, "%s: %s\n", akma_status_text(status), p->err.text);
        exit(1);
    }
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
    p->then = (double)now.tv_sec + (double)now.tv_nsec / 1e9;
    return p->then - before;
}

static double answer(parties *p, akma_buf *reply, const akma_buf *message)
{
    return lap(p, akma_2pos_answer(p->session, reply, akma_buf_bytes(message), 0, &p->err));
}

static void set_up(parties *p, int bits)
{
    akma_buf b[6] = {{0}}, *setup = b, *ask = b + 1, *offer = b + 2, *proofs = b + 3;
    uint8_t point[AKMA_2POS_POINT_LEN];
    double once, device, check;
    akma_key master;

    lap(p, akma_random(p->crypto, &master, sizeof master));
    lap(p, akma_2pos_tag_key(p->crypto, point, &master, &p->err));
    once = lap(p, akma_2pos_setup(p->crypto, setup, &master, bits, &p->err));
    lap(p, akma_2pos_cosigner_load(&p->cosigner, p->crypto, &master, akma_buf_bytes(setup),
                                   AKMA_ARRAY(point), &p->err));
    p->session = akma_2pos_session_new(&p->cosigner, SUPI);
    lap(p, p->session != NULL ? AKMA_OK : AKMA_E_NO_MEMORY);
    akma_put_uint(ask, 1, AKMA_2POS_OFFER);
    answer(p, offer, ask);
    device = lap(p, akma_2pos_enrol_start(&p->enrolment, p->crypto, proofs, SUPI,
                                          akma_buf_bytes(offer), NULL, &p->err));
    check = answer(p, &b[4], proofs);
    lap(p, akma_2pos_enrol_finish(&p->enrolment, &b[5], akma_buf_bytes(&b[4]), &p->err));
    lap(p, akma_2pos_key_generate(p->crypto, &p->key, p->enrolment.share, &p->err));
    printf("%f %f %f %zu\n", once, device, check, offer->len + proofs->len);
    for (size_t i = 0; i < AKMA_COUNT(b); i++)
        akma_buf_free(&b[i]);
}

static void round_of(parties *p, EVP_PKEY_CTX *rsa)
{
    const uint8_t digest[AKMA_SHA256_LEN] = {1};
    double unit = 0, ahead, online, cosigner;
    akma_2pos_signer *s;
    akma_buf m[5] = {{0}};

    lap(p, AKMA_OK);
    for (int i = 0; i < RSA_SIGNATURES; i++) {
        uint8_t out[256];
        size_t len = sizeof out;

        unit += lap(p, EVP_PKEY_sign(rsa, out, &len, digest, sizeof digest) > 0 ? AKMA_OK
                                                                                : AKMA_E_CRYPTO);
    }
    ahead = lap(p, akma_2pos_signer_new(&s, &p->enrolment, &p->err));
    online = lap(p, akma_2pos_signer_start(s, &m[0], &p->key, AKMA_ARRAY(digest), &p->err));
    cosigner = answer(p, &m[1], &m[0]);
    online += lap(p, akma_2pos_signer_reveal(s, &m[2], akma_buf_bytes(&m[1]), &p->err));
    cosigner += answer(p, &m[3], &m[2]);
    online += lap(p, akma_2pos_signer_finish(s, &m[4], akma_buf_bytes(&m[3]), &p->err));
    printf("%f %f %f %f %zu\n", unit / RSA_SIGNATURES, ahead, online, cosigner,
           m[0].len + m[1].len + m[2].len + m[3].len);
    akma_2pos_signer_free(s);
    for (size_t i = 0; i < AKMA_COUNT(m); i++)
        akma_buf_free(&m[i]);
}

int main(int argc, char **argv)
{
    parties p = {.crypto = akma_crypto_new(NULL, NULL)};
    EVP_PKEY *key = EVP_RSA_gen(2048);
    EVP_PKEY_CTX *rsa = EVP_PKEY_CTX_new_from_pkey(NULL, key, NULL);

    if (argc != 3 || p.crypto == NULL || rsa == NULL || EVP_PKEY_sign_init(rsa) <= 0)
        return 2;
    set_up(&p, (int)strtol(argv[1], NULL, 10));
    for (long i = strtol(argv[2], NULL, 10); i > 0; i--)
        round_of(&p, rsa);
    akma_2pos_session_free(p.session);
    akma_2pos_cosigner_clear(&p.cosigner);
    akma_2pos_enrolment_clear(&p.enrolment);
    EVP_PKEY_CTX_free(rsa);
    EVP_PKEY_free(key);
    akma_crypto_free(p.crypto);
    return 0;
}
