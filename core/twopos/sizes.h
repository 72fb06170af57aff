/* The sizes that callers of 2POS see. */
#ifndef AKMA_CORE_TWOPOS_SIZES_H
#define AKMA_CORE_TWOPOS_SIZES_H

#define AKMA_2POS_SCALAR_LEN 32
#define AKMA_2POS_POINT_LEN 33 /* compressed SEC 1 */
#define AKMA_2POS_HASH_LEN 32
#define AKMA_2POS_SIGNATURE_MAX_LEN 72
#define AKMA_2POS_MESSAGE_MAX_LEN (512 * 1024)

/* The bit length of every modulus is one of these. */
#define AKMA_2POS_BITS_DEFAULT 2048
#define AKMA_2POS_BITS_MAX 3072

#endif
