/* The steps that this folder's commands share. */
#ifndef AKMA_HOME_NETWORK_LAB_STEPS_H
#define AKMA_HOME_NETWORK_LAB_STEPS_H

#include "home-network/lab/lab.h"
#include "home-network/udm/record.h"

#define AKMA_LAB_CA_KEY "ca-key.pem"
#define AKMA_LAB_CA_OPTIONS                                                                   \
    {.name = "ca-key", .value = "FILE", .help = "the CA's key (default: by hn.yaml)"},        \
    {                                                                                         \
        .name = "days", .value = "N", .help = "how long the certificate lasts (default 3650)" \
    }

/* start.c. A lab with nothing open, or NULL. Freeing it drops whatever was not published. */
akma_lab *akma_lab_new(const akma_args *args, akma_error *err);
void akma_lab_free(akma_lab *lab);
/* Opens the home network that --config names, and lists the services of its folder af/. */
AKMA_MUST_CHECK akma_status akma_lab_open(akma_lab *lab, akma_error *err);
/* Sets hosts, and address: from the setting `url`, or the server's certificate and port. */
AKMA_MUST_CHECK akma_status akma_lab_find_url(akma_lab *lab, akma_error *err);
AKMA_MUST_CHECK akma_status akma_lab_check_af_name(char fqdn[AKMA_FQDN_SIZE], const char *name,
                                                   akma_error *err);
/* Reads --host, as often as it is given, into hosts. */
AKMA_MUST_CHECK akma_status akma_lab_read_hosts(akma_lab *lab, akma_error *err);

/* folder.c. Makes the folder, and a draft within it. AKMA_E_EXISTS if it holds `unless`. */
AKMA_MUST_CHECK akma_status akma_lab_stage(akma_lab *lab, const char *folder, const char *unless,
                                           akma_error *err);
/* AKMA_E_EXISTS if any file is in the way of a staged one. */
AKMA_MUST_CHECK akma_status akma_lab_check_room(const akma_lab *lab, akma_error *err);
/* Moves the staged files into place. */
AKMA_MUST_CHECK akma_status akma_lab_publish(const akma_lab *lab, bool replace, akma_error *err);

/* pem.c. Reads the key that --ca-key names, and finds its certificate in the setting `ca`. */
AKMA_MUST_CHECK akma_status akma_lab_load_ca(akma_lab *lab, akma_error *err);
AKMA_MUST_CHECK akma_status akma_lab_read_certificate(const akma_lab *lab, X509 **cert,
                                                      const char *path, akma_error *err);
/* The public key of a request, which must have signed it. */
AKMA_MUST_CHECK akma_status akma_lab_read_request(const akma_lab *lab, EVP_PKEY **key,
                                                  const char *path, akma_error *err);

/* certs.c. */
AKMA_MUST_CHECK akma_status akma_lab_make_ca(akma_lab *lab, akma_error *err);
/* Writes the AF's cert.pem and, unless it has its own key, key.pem. Sets af->cert. */
AKMA_MUST_CHECK akma_status akma_lab_certify_af(const akma_lab *lab, akma_lab_af *af,
                                                akma_error *err);
/* Writes hn/cert.pem for the hosts, and hn/key.pem. */
AKMA_MUST_CHECK akma_status akma_lab_certify_home(const akma_lab *lab, akma_error *err);
/* Gives cert new dates and the hosts, if there are any, and signs it again. */
AKMA_MUST_CHECK akma_status akma_lab_renew(const akma_lab *lab, X509 *cert, akma_buf *pem,
                                           akma_error *err);
/* Writes folder/subscribers-ca.pem, whose key is thrown away. */
AKMA_MUST_CHECK akma_status akma_lab_make_marker(const akma_lab *lab, const char *folder,
                                                 akma_error *err);
AKMA_MUST_CHECK akma_status akma_lab_make_suci_keys(const akma_lab *lab, akma_error *err);

/* files.c. Writes hn.yaml, with what the modules have added so far. */
AKMA_MUST_CHECK akma_status akma_lab_write_hn(const akma_lab *lab, const akma_address *listen,
                                              akma_error *err);
/* Writes folder/ca.pem. */
AKMA_MUST_CHECK akma_status akma_lab_copy_ca(const akma_lab *lab, const char *folder,
                                             akma_error *err);
AKMA_MUST_CHECK akma_status akma_lab_write_af(akma_lab *lab, akma_lab_af *af, akma_error *err);
/* Puts an AF whose files are staged into the store, or with no certificate removes it. */
AKMA_MUST_CHECK akma_status akma_lab_list_af(const akma_lab *lab, const akma_lab_af *af,
                                             akma_error *err);
/* Once, when the services are listed: works out what every device's files hold. */
AKMA_MUST_CHECK akma_status akma_lab_prepare_devices(akma_lab *lab, akma_error *err);
AKMA_MUST_CHECK akma_status akma_lab_write_ue(const akma_lab *lab, const char *folder,
                                              const akma_record *record, akma_error *err);

#endif
