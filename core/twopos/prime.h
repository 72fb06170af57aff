/* Random primes that are 3 mod 4 and have their two top bits set, so that the product of two has
 * exactly twice the bits. The search takes a time that varies; it runs once for each key. */
#ifndef AKMA_CORE_TWOPOS_PRIME_H
#define AKMA_CORE_TWOPOS_PRIME_H

#include "core/twopos/integer.h"

/* bits is 1024 or 1536. */
const BIGNUM *akma_prime_blum(akma_calc *c, int bits);
/* (p - 1)/2 is prime too. */
const BIGNUM *akma_prime_safe(akma_calc *c, int bits);

#endif
