/* The command `init`, and the steps that its files share. */
#ifndef AKMA_HOME_NETWORK_LAB_INIT_H
#define AKMA_HOME_NETWORK_LAB_INIT_H

#include "home-network/lab/lab.h"
#include "home-network/udm/record.h"

extern const akma_cli akma_init_cli;

/* Sets top and staging, and makes the folders. *made_top tells whether top is new. */
AKMA_MUST_CHECK akma_status akma_lab_stage(akma_lab *lab, const char *folder, bool *made_top,
                                           akma_error *err);
/* Moves the staged files into place, unless any is in the way. */
AKMA_MUST_CHECK akma_status akma_lab_publish(const akma_lab *lab, akma_error *err);
/* Removes whatever is still staged. */
void akma_lab_unstage(const akma_lab *lab);

AKMA_MUST_CHECK akma_status akma_lab_make_ca(akma_lab *lab, akma_error *err);
/* Writes folder/ca.pem. */
AKMA_MUST_CHECK akma_status akma_lab_copy_ca(const akma_lab *lab, const char *folder,
                                             akma_error *err);
/* Writes folder/subscribers-ca.pem, whose key is thrown away. */
AKMA_MUST_CHECK akma_status akma_lab_make_marker(const akma_lab *lab, const char *folder,
                                                 akma_error *err);
AKMA_MUST_CHECK akma_status akma_lab_make_suci_keys(akma_lab *lab, akma_error *err);

/* Writes hn.yaml, with what the modules have added so far. */
AKMA_MUST_CHECK akma_status akma_lab_write_hn(const akma_lab *lab, akma_error *err);
AKMA_MUST_CHECK akma_status akma_lab_write_af(const akma_lab *lab, const akma_lab_af *af,
                                              akma_error *err);
AKMA_MUST_CHECK akma_status akma_lab_write_ue(const akma_lab *lab, const akma_record *record,
                                              akma_error *err);

#endif
