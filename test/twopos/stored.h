/* A co-signer and an enrolled device with one key, from the files that make_seeds.py writes. */
#ifndef AKMA_TEST_TWOPOS_STORED_H
#define AKMA_TEST_TWOPOS_STORED_H

#include <stdlib.h>

#include "core/twopos/session.h"
#include "core/twopos/signer.h"
#include "support/file.h"

#define STORED_SUPI "imsi-001010000000001"
#define STORED(name) AKMA_TEST_DIR "/fuzz/seeds/twopos_file/" name

typedef struct {
    akma_key master;
    akma_2pos_cosigner cosigner;
    akma_2pos_enrolment enrolment;
    akma_2pos_key key;
} stored_parties;

/* Start parties as {0}. */
static inline void load_stored(stored_parties *parties, const akma_crypto *crypto)
{
    akma_buf setup = {0}, enrolment = {0}, key = {0};

    if (akma_file_read(&setup, STORED("setup"), 8192, NULL) != AKMA_OK ||
        akma_file_read(&enrolment, STORED("enrolment"), 8192, NULL) != AKMA_OK ||
        akma_file_read(&key, STORED("key"), 8192, NULL) != AKMA_OK ||
        akma_2pos_key_decode(crypto, &parties->key, akma_buf_bytes(&key), NULL) != AKMA_OK ||
        akma_2pos_enrolment_load(&parties->enrolment, crypto, akma_buf_bytes(&enrolment), NULL) !=
            AKMA_OK ||
        akma_2pos_cosigner_load(&parties->cosigner, crypto, &parties->master,
                                akma_buf_bytes(&setup), AKMA_ARRAY(parties->key.public_key),
                                NULL) != AKMA_OK)
        abort();
    akma_buf_free(&setup);
    akma_buf_free(&enrolment);
    akma_buf_free(&key);
}

#endif
