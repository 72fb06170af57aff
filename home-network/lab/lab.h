/* The files that a command is making: a whole lab for `init`, or later one party's folder. They
 * grow in a draft, and appear only if every step succeeds. Paths here are relative to their top. */
#ifndef AKMA_HOME_NETWORK_LAB_LAB_H
#define AKMA_HOME_NETWORK_LAB_LAB_H

#include "home-network/hn.h"
#include "support/file.h"
#include "support/net/address.h"

#define AKMA_LAB_MAX_AFS 128

typedef struct {
    char fqdn[AKMA_FQDN_SIZE];
    char folder[sizeof "af/" + AKMA_FQDN_SIZE];
    uint16_t port; /* on 127.0.0.1; --af-port for the first, and the next ports for the others */
    akma_buf yaml; /* further top-level sections of its af.yaml */
    EVP_PKEY
    *own_key;   /* or NULL. The public half of a key that it keeps: its folder has no secret */
    X509 *cert; /* once it is issued */
    akma_buf sap_key; /* the public half of a new key for SAP-AKA */
} akma_lab_af;

typedef struct {
    const akma_args *args;
    const akma_crypto *crypto;
    akma_plmn plmn;
    char hosts[16][AKMA_FQDN_SIZE]; /* in the home network's certificate */
    size_t host_count;
    akma_address address; /* at which others reach it */
    akma_lab_af afs[AKMA_LAB_MAX_AFS];
    size_t af_count;

    /* From a module's write onward. */
    akma_hn hn;        /* open, with no module started */
    akma_buf hn_yaml;  /* further top-level sections of hn.yaml */
    akma_buf ue_yaml;  /* and of each ue.yaml */
    akma_buf sim_yaml; /* what each sim.yaml says of the home network */

    char top[PATH_MAX]; /* absolute: where the files will be */
    bool made_top;
    akma_draft draft; /* and where they are for now */
    int days;         /* for which a certificate lasts */
    EVP_PKEY *ca_key;
    X509 *ca;
} akma_lab;

/* Adds an AF, or finds the one of that name. It gets a folder and a certificate for both TLS roles,
 * and every device lists it. NULL, with err set, for a bad name or too many. */
akma_lab_af *akma_lab_add_af(akma_lab *lab, const char *name, akma_error *err);

/* Writes a file, and any folders on the way. mode is AKMA_FILE_SECRET or AKMA_FILE_PUBLIC. A
 * failed buffer is reported here. */
AKMA_PRINTF(5, 6)
AKMA_MUST_CHECK akma_status akma_lab_write(const akma_lab *lab, const akma_buf *content,
                                           mode_t mode, akma_error *err, const char *path_format,
                                           ...);

/* Makes a P-256 key and writes it to path. key, unless NULL, gets it to keep. */
AKMA_MUST_CHECK akma_status akma_lab_make_key(const akma_lab *lab, EVP_PKEY **key, const char *path,
                                              akma_error *err);

/* Writes the public half of key. */
AKMA_MUST_CHECK akma_status akma_lab_write_public_key(const akma_lab *lab, const EVP_PKEY *key,
                                                      const char *folder, const char *name,
                                                      akma_error *err);

typedef enum {
    AKMA_LAB_SERVER = 1,
    AKMA_LAB_CLIENT = 2
} akma_lab_role;

/* Writes folder/cert.pem and folder/key.pem under the lab's CA, for one role or both. name is a DNS
 * name or an IP address; with NULL the certificate names no host, and so is no AF's. */
AKMA_MUST_CHECK akma_status akma_lab_issue(const akma_lab *lab, const char *folder,
                                           const char *name, unsigned roles, akma_error *err);

#endif
