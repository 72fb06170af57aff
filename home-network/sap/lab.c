/* Research: the keys and settings of SAP-AKA in a new lab. */
#include <openssl/evp.h>

#include "home-network/sap/sap.h"
#include "keys/pe.h"
#include "keys/sap/key.h"

static akma_status write_service(akma_lab *lab, akma_lab_af *af, const akma_buf *smf_public,
                                 const char *enabled, akma_error *err)
{
    akma_pe_key *key = NULL;
    akma_buf pem = {0};
    akma_status st =
        akma_pe_key_generate(lab->hn.provider, &key, AKMA_PE_X25519, AKMA_SAP_KEY_ID, err);

    if (st != AKMA_OK)
        return st;
    pem.status = akma_pe_key_to_pem(key, &pem);
    st = akma_lab_write(lab, &pem, AKMA_FILE_SECRET, err, "af/%s/sap-key.pem", af->fqdn);
    if (st == AKMA_OK)
        st = akma_lab_write(lab, smf_public, AKMA_FILE_PUBLIC, err, "af/%s/sap-smf.pem", af->fqdn);
    akma_put_format(&af->yaml,
                    "\n# Research: SAP-AKA.\nsap:\n  enabled: %s\n"
                    "  key: sap-key.pem\n  smf_key: sap-smf.pem\n",
                    enabled);
    akma_put_format(&lab->hn_yaml, "    - fqdn: \"%s\"\n      public_key: \"", af->fqdn);
    akma_put_hex(&lab->hn_yaml, akma_pe_key_public(key));
    akma_put_format(&lab->hn_yaml, "\"\n");
    akma_buf_free(&pem);
    akma_pe_key_free(key);
    return st;
}

/* The keys are made even if SAP-AKA stays off, so that one setting on each side turns it on. */
akma_status akma_smf_write_lab(akma_lab *lab, akma_error *err)
{
    const char *enabled = akma_arg(lab->args, "sap") != NULL ? "true" : "false";
    akma_buf private_pem = {0};
    akma_buf public_pem = {0};
    akma_status st = akma_sap_make_smf_key(lab->crypto, &private_pem, &public_pem, err);

    if (st == AKMA_OK)
        st = akma_lab_write(lab, &private_pem, AKMA_FILE_SECRET, err, "hn/sap-smf-key.pem");
    akma_put_format(&lab->hn_yaml,
                    "\n# Research: SAP-AKA.\nsap:\n  enabled: %s\n"
                    "  signing_key: hn/sap-smf-key.pem\n  services:\n",
                    enabled);
    for (size_t i = 0; st == AKMA_OK && i < lab->af_count; i++)
        st = write_service(lab, &lab->afs[i], &public_pem, enabled, err);
    akma_buf_free(&public_pem);
    akma_buf_free(&private_pem);
    return st;
}
