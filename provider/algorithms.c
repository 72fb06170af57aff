/* Everything that the provider offers. */
#include "provider/kdf.h"
#include "provider/pe/pe.h"
#include "provider/twopos/twopos.h"

#define PE_NAMES AKMA_KEY_TYPE_PE ":" AKMA_PE_OID
#define PRIVATE_KEY ",structure=PrivateKeyInfo"
#define PUBLIC_KEY ",structure=SubjectPublicKeyInfo"
#define SHARE ",structure=" AKMA_2POS_STRUCTURE
/* clang-format off */
#define END {NULL, NULL, NULL, NULL}
/* clang-format on */

static const OSSL_ALGORITHM kdfs[] = {
    {AKMA_KDF_3GPP, AKMA_PROPERTY, akma_kdf_generic_functions, "TS 33.220 B.2"},
    {AKMA_KDF_K_AKMA, AKMA_PROPERTY, akma_kdf_k_akma_functions, "K_AKMA (TS 33.535 A.2)"},
    {AKMA_KDF_A_TID, AKMA_PROPERTY, akma_kdf_a_tid_functions, "A-TID (TS 33.535 A.3)"},
    {AKMA_KDF_K_AF, AKMA_PROPERTY, akma_kdf_k_af_functions, "K_AF (TS 33.535 A.4)"},
    {AKMA_KDF_K_AFD, AKMA_PROPERTY, akma_kdf_k_afd_functions, "K_AFD, for one edge server"},
    {AKMA_KDF_PE_K_AF, AKMA_PROPERTY, akma_kdf_pe_k_af_functions, "K'_AF, for one concealed id"},
    {AKMA_KDF_PE_T, AKMA_PROPERTY, akma_kdf_pe_t_functions, "T, which selects a pseudonym"},
    {AKMA_KDF_PE_H_ID, AKMA_PROPERTY, akma_kdf_pe_h_id_functions, "H-ID, the pseudonym"},
    END,
};

static const OSSL_ALGORITHM key_types[] = {
    {PE_NAMES, AKMA_PROPERTY, akma_pe_keymgmt_functions, "PE-AKMA operator key"},
    {AKMA_EC_NAMES, AKMA_PROPERTY, akma_ec_keymgmt_functions, "EC, with 2POS keys"},
    END,
};

static const OSSL_ALGORITHM signatures[] = {
    {AKMA_2POS_SIGNATURE, AKMA_PROPERTY, akma_2pos_signature_functions, "ECDSA, with 2POS keys"},
    END,
};

static const OSSL_ALGORITHM kems[] = {
    {PE_NAMES, AKMA_PROPERTY, akma_pe_kem_functions, "PE-AKMA key encapsulation"},
    END,
};

static const OSSL_ALGORITHM encoders[] = {
    {PE_NAMES, AKMA_PROPERTY ",output=pem" PRIVATE_KEY, akma_pe_private_pem_functions, NULL},
    {PE_NAMES, AKMA_PROPERTY ",output=der" PRIVATE_KEY, akma_pe_private_der_functions, NULL},
    {PE_NAMES, AKMA_PROPERTY ",output=pem" PUBLIC_KEY, akma_pe_public_pem_functions, NULL},
    {PE_NAMES, AKMA_PROPERTY ",output=der" PUBLIC_KEY, akma_pe_public_der_functions, NULL},
    {PE_NAMES, AKMA_PROPERTY ",output=text", akma_pe_text_functions, NULL},
    {AKMA_EC_NAMES, AKMA_PROPERTY ",output=pem" PRIVATE_KEY, akma_2pos_pem_encoder_functions, NULL},
    {AKMA_EC_NAMES, AKMA_PROPERTY ",output=text", akma_2pos_text_encoder_functions, NULL},
    END,
};

static const OSSL_ALGORITHM decoders[] = {
    {PE_NAMES, AKMA_PROPERTY ",input=der" PRIVATE_KEY, akma_pe_private_decoder_functions, NULL},
    {PE_NAMES, AKMA_PROPERTY ",input=der" PUBLIC_KEY, akma_pe_public_decoder_functions, NULL},
    {"DER", AKMA_PROPERTY ",input=pem", akma_2pos_pem_decoder_functions, NULL},
    {AKMA_EC_NAMES, AKMA_PROPERTY ",input=der" SHARE, akma_2pos_der_decoder_functions, NULL},
    END,
};

const OSSL_ALGORITHM *akma_prov_algorithms(int operation)
{
    switch (operation) {
    case OSSL_OP_KDF:
        return kdfs;
    case OSSL_OP_KEYMGMT:
        return key_types;
    case OSSL_OP_SIGNATURE:
        return signatures;
    case OSSL_OP_KEM:
        return kems;
    case OSSL_OP_ENCODER:
        return encoders;
    case OSSL_OP_DECODER:
        return decoders;
    default:
        return NULL;
    }
}
