/* 2POS keys: to OpenSSL, EC keys on P-256 whose private part never exports. */
#ifndef AKMA_PROVIDER_TWOPOS_TWOPOS_H
#define AKMA_PROVIDER_TWOPOS_TWOPOS_H

#include "core/twopos/entry.h"
#include "provider/twopos/builtin.h"

#define AKMA_EC_NAMES "EC:id-ecPublicKey:1.2.840.10045.2.1"
/* Not "ECDSA", so that no key of another provider's is ever sent our way. */
#define AKMA_2POS_SIGNATURE "AKMA-2POS"
/* What the decoders call the content of the PEM block. */
#define AKMA_2POS_STRUCTURE "AKMA-2POS"

typedef struct {
    akma_2pos_key key;
    char ue_config[PATH_MAX]; /* or "" */
} akma_share;

typedef struct {
    const akma_prov *prov;
    void *ec;          /* the default provider's key; with a share, the public part alone */
    akma_share *share; /* NULL in an ordinary key */
} akma_ec_key;

/* An empty key with these parts imported, and the key of a share. NULL on failure. */
akma_ec_key *akma_ec_key_import(const akma_prov *prov, int selection, const OSSL_PARAM params[]);
akma_ec_key *akma_ec_key_of_share(const akma_prov *prov, const akma_2pos_key *share);
void akma_ec_key_free(void *keydata);

/* Replaces *to with a copy of from, which may be NULL. Returns false without memory. */
bool akma_share_copy(akma_share **to, const akma_share *from);

extern const OSSL_DISPATCH akma_ec_keymgmt_functions[];
extern const OSSL_DISPATCH akma_2pos_signature_functions[];
extern const OSSL_DISPATCH akma_2pos_pem_encoder_functions[];
extern const OSSL_DISPATCH akma_2pos_text_encoder_functions[];
extern const OSSL_DISPATCH akma_2pos_pem_decoder_functions[];
extern const OSSL_DISPATCH akma_2pos_der_decoder_functions[];

#endif
