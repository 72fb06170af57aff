/* The PE-AKMA key type, its KEM and its files.
 *
 * A key file is PKCS #8 or SubjectPublicKeyInfo, so OpenSSL's own PEM and passphrase handling
 * apply. The algorithm has no parameters; the key's octets are format version || suite || key. */
#ifndef AKMA_PROVIDER_PE_PE_H
#define AKMA_PROVIDER_PE_PE_H

#include <openssl/asn1.h>
#include <openssl/x509.h>

#include "core/pe/kem.h"
#include "provider/provider.h"

/* Made from a UUID (X.667), and never registered in OpenSSL's process-wide table. */
#define AKMA_PE_OID "2.25.280013789334853183295036961828510083934"
#define AKMA_PE_FILE_VERSION 1

/* What an EVP_PKEY of this type holds. */
typedef struct {
    const akma_prov *prov;
    akma_kem_key *kem; /* NULL while the key is empty */
} akma_pe_keydata;

/* X509_PUBKEY will not do: parsing one runs the decoders, ours among them. */
typedef struct {
    X509_ALGOR *algorithm;
    ASN1_BIT_STRING *key;
} akma_spki;

const ASN1_ITEM *akma_spki_it(void);

/* Whether selection asks for the private key's file, or the public key's. */
static inline bool akma_pe_selects(int selection, bool is_private)
{
    return (selection & OSSL_KEYMGMT_SELECT_KEYPAIR) != 0 &&
           ((selection & OSSL_KEYMGMT_SELECT_PRIVATE_KEY) != 0) == is_private;
}

/* Makes a key from its private or its public octets, or raises the reason. */
akma_kem_key *akma_pe_import(const akma_prov *prov, uint64_t suite, bool is_private,
                             akma_bytes octets);

extern const OSSL_DISPATCH akma_pe_keymgmt_functions[];
extern const OSSL_DISPATCH akma_pe_kem_functions[];
extern const OSSL_DISPATCH akma_pe_private_pem_functions[];
extern const OSSL_DISPATCH akma_pe_private_der_functions[];
extern const OSSL_DISPATCH akma_pe_public_pem_functions[];
extern const OSSL_DISPATCH akma_pe_public_der_functions[];
extern const OSSL_DISPATCH akma_pe_text_functions[];
extern const OSSL_DISPATCH akma_pe_private_decoder_functions[];
extern const OSSL_DISPATCH akma_pe_public_decoder_functions[];

#endif
