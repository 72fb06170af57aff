#include "af-server/mec/password.h"

#include <openssl/crypto.h>
#include <openssl/evp.h>

#define BLOCK_SIZE 8
#define STORED_VERSION 2
#define UNMARKED_LEN 49

static akma_status fill_hash(const akma_crypto *crypto, akma_password *stored, akma_bytes password)
{
    if (stored->cost > AKMA_PASSWORD_MAX_COST)
        return AKMA_E_INVALID_PARAM;
    uint64_t n = UINT64_C(1) << stored->cost;
    uint64_t memory = (n + 16) * 128 * BLOCK_SIZE;
    return EVP_PBE_scrypt_ex((const char *)password.data, password.len, stored->salt,
                             sizeof stored->salt, n, BLOCK_SIZE, 1, memory, stored->hash,
                             sizeof stored->hash, crypto->libctx, crypto->propq) == 1
               ? AKMA_OK
               : AKMA_E_CRYPTO;
}

akma_status akma_password_make(const akma_crypto *crypto, akma_password *stored, uint8_t cost,
                               akma_bytes password)
{
    stored->cost = cost;
    akma_status st = akma_random(crypto, stored->salt, sizeof stored->salt);
    return st == AKMA_OK ? fill_hash(crypto, stored, password) : st;
}

void akma_put_password(akma_buf *buf, const akma_password *stored)
{
    akma_put_uint(buf, 1, STORED_VERSION);
    akma_put_uint(buf, 1, stored->cost);
    akma_put_bytes(buf, AKMA_ARRAY(stored->salt));
    akma_put_bytes(buf, AKMA_ARRAY(stored->hash));
}

bool akma_password_parse(akma_password *stored, akma_bytes bytes)
{
    akma_reader in = akma_reader_of(bytes);
    return akma_read_version(&in, STORED_VERSION, UNMARKED_LEN) &&
           akma_read_u8(&in, &stored->cost) &&
           akma_read_copy(&in, stored->salt, sizeof stored->salt) &&
           akma_read_copy(&in, stored->hash, sizeof stored->hash) && in.left == 0;
}

akma_status akma_password_check(const akma_crypto *crypto, const akma_password *stored,
                                akma_bytes password)
{
    akma_password guess = *stored;
    akma_status st = fill_hash(crypto, &guess, password);
    if (st == AKMA_OK && !akma_bytes_equal(AKMA_ARRAY(guess.hash), AKMA_ARRAY(stored->hash)))
        st = AKMA_E_BAD_MAC;
    OPENSSL_cleanse(&guess, sizeof guess);
    return st;
}
