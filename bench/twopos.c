/* Times both parties of 2POS in one process: twopos BITS. Prints one line of CPU seconds for the
 * set-up. Then for each line of input it prints those of one power, and of each party's part of a
 * signature. twopos.py also compiles it against the release that it compares with. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "core/twopos/session.h"
#include "core/twopos/signer.h"

#define SUPI "imsi-001010000000001"

typedef struct {
    akma_crypto *crypto;
    akma_2pos_cosigner cosigner;
    akma_2pos_session *session;
    akma_buf enrolment, key; /* as stored */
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
    akma_buf b[5] = {{0}}, *setup = b, *ask = b + 1, *offer = b + 2, *proofs = b + 3;
    uint8_t point[AKMA_2POS_POINT_LEN];
    double once, device, check;
    akma_2pos_enrolment enrolment = {0};
    akma_2pos_key key;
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
    device = lap(p, akma_2pos_enrol_start(&enrolment, p->crypto, proofs, SUPI,
                                          akma_buf_bytes(offer), NULL, &p->err));
    check = answer(p, &b[4], proofs);
    lap(p, akma_2pos_enrol_finish(&enrolment, &p->enrolment, akma_buf_bytes(&b[4]), &p->err));
    lap(p, akma_2pos_key_generate(p->crypto, &key, enrolment.share, &p->err));
    lap(p, akma_2pos_key_encode(p->crypto, &p->key, &key, &p->err));
    akma_2pos_enrolment_clear(&enrolment);
    printf("%f %f %f %zu\n", once, device, check, offer->len + proofs->len);
    for (size_t i = 0; i < AKMA_COUNT(b); i++)
        akma_buf_free(&b[i]);
}

/* One of OpenSSL's constant-time powers, with a 4096-bit modulus and a 2048-bit exponent. */
static double unit(parties *p)
{
    BIGNUM *m = BN_new(), *x = BN_new(), *e = BN_new();
    BN_MONT_CTX *mont = BN_MONT_CTX_new();
    BN_CTX *ctx = BN_CTX_new();
    bool ready = m != NULL && x != NULL && e != NULL && mont != NULL && ctx != NULL &&
                 BN_rand(m, 4096, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ODD) && BN_rand_range(x, m) &&
                 BN_rand(e, 2048, BN_RAND_TOP_ONE, BN_RAND_BOTTOM_ANY) &&
                 BN_MONT_CTX_set(mont, m, ctx);

    lap(p, ready ? AKMA_OK : AKMA_E_CRYPTO);
    double seconds =
        lap(p, BN_mod_exp_mont_consttime(x, x, e, m, ctx, mont) ? AKMA_OK : AKMA_E_CRYPTO);
    BN_CTX_free(ctx);
    BN_MONT_CTX_free(mont);
    BN_free(m);
    BN_free(x);
    BN_free(e);
    return seconds;
}

/* The device loads its files for each signature, as the programs do. */
static void round_of(parties *p)
{
    const uint8_t digest[AKMA_SHA256_LEN] = {1};
    double power = unit(p), device, cosigner;
    akma_2pos_enrolment enrolment = {0};
    akma_2pos_signer *s;
    akma_2pos_key key;
    akma_buf m[5] = {{0}};

    device = lap(p, akma_2pos_key_decode(p->crypto, &key, akma_buf_bytes(&p->key), &p->err));
    device += lap(
        p, akma_2pos_enrolment_load(&enrolment, p->crypto, akma_buf_bytes(&p->enrolment), &p->err));
    device += lap(p, akma_2pos_signer_new(&s, &enrolment, &p->err));
    device += lap(p, akma_2pos_signer_start(s, &m[0], &key, AKMA_ARRAY(digest), &p->err));
    cosigner = answer(p, &m[1], &m[0]);
    device += lap(p, akma_2pos_signer_reveal(s, &m[2], akma_buf_bytes(&m[1]), &p->err));
    cosigner += answer(p, &m[3], &m[2]);
    device += lap(p, akma_2pos_signer_finish(s, &m[4], akma_buf_bytes(&m[3]), &p->err));
    akma_2pos_signer_free(s);
    akma_2pos_enrolment_clear(&enrolment);
    device += lap(p, AKMA_OK);
    printf("%f %f %f %zu\n", power, device, cosigner, m[0].len + m[1].len + m[2].len + m[3].len);
    for (size_t i = 0; i < AKMA_COUNT(m); i++)
        akma_buf_free(&m[i]);
}

int main(int argc, char **argv)
{
    parties p = {.crypto = akma_crypto_new(NULL, NULL)};

    if (argc != 2 || p.crypto == NULL)
        return 2;
    setlinebuf(stdout);
    set_up(&p, (int)strtol(argv[1], NULL, 10));
    while (getchar() == '\n')
        round_of(&p);
    akma_2pos_session_free(p.session);
    akma_2pos_cosigner_clear(&p.cosigner);
    akma_buf_free(&p.enrolment);
    akma_buf_free(&p.key);
    akma_crypto_free(p.crypto);
    return 0;
}
