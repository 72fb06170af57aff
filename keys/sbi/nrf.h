/* What a consumer asks the NRF, and its answers (TS 29.510 5.3 and 5.4). No I/O. */
#ifndef AKMA_KEYS_SBI_NRF_H
#define AKMA_KEYS_SBI_NRF_H

#include "keys/sbi/routes.h"
#include "support/http/message.h"

#define AKMA_NF_ID_SIZE sizeof "00000000-0000-0000-0000-000000000000"

/* A kind of network function, and the service that it is asked for. */
typedef struct {
    const char *name;    /* "AAnF" */
    const char *type;    /* "AANF" */
    const char *service; /* "naanf-akma" */
    const char *info;    /* "aanfInfo", where a profile lists its routing indicators */
} akma_nf_kind;

extern const akma_nf_kind akma_nf_aanf, akma_nf_ausf, akma_nf_udm;

/* Copies the UUID at key, if there is one. Records a bad value in err. */
void akma_nf_id_read(char id[AKMA_NF_ID_SIZE], const akma_config *section, const char *key,
                     akma_error *err);

/* Appends the path and query of a search. */
void akma_put_search(akma_buf *path, const char *own_type, const akma_nf_kind *kind);

/* Reads the reply to it: at least one address, best first, and how long they hold. */
AKMA_MUST_CHECK akma_status akma_search_read(akma_routes **routes, int64_t *seconds,
                                             const akma_response *response,
                                             const akma_nf_kind *kind, bool cleartext,
                                             akma_error *err);

/* Appends the form that asks for an access token. */
void akma_put_token_form(akma_buf *form, const char *own_id, const char *own_type,
                         const char *target_type, const char *scope);

/* Reads the reply to it. Appends the value for an Authorization header. */
AKMA_MUST_CHECK akma_status akma_token_read(akma_buf *authorization, int64_t *seconds,
                                            const akma_response *response, akma_error *err);

/* AKMA_E_UNAVAILABLE: "the NAME refused WHAT (STATUS and its own words)". */
akma_status akma_sbi_refusal(const akma_response *response, const char *name, const char *what,
                             akma_error *err);

#endif
