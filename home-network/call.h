/* A request with a JSON body to the home network. Its handler is a plain function that may block:
 * the caller has been checked and the body parsed, and it runs off the event loop. */
#ifndef AKMA_HOME_NETWORK_CALL_H
#define AKMA_HOME_NETWORK_CALL_H

#include "home-network/hn.h"
#include "home-network/questions.h"
#include "support/http/request.h"

typedef struct {
    const akma_hn *hn;
    void *state;                 /* of the route's module */
    const akma_request *request; /* to be read only */
    const json_t *body;
    akma_af_id af_id;      /* on a route for AFs: the body's afId, which the caller may use */
    bool by_the_af_itself; /* and not by a NEF, or in cleartext. Its certificate's hash follows */
    uint8_t certificate[AKMA_SHA256_LEN];

    int status;                /* starts as 200 */
    json_t *reply;             /* starts as an empty object; not sent with 204 */
    akma_buf location;         /* its Location, if any */
    akma_questions *questions; /* NULL on the handler's first run */

    /* Of a refusal. */
    const char *cause;
    const char *challenge; /* for WWW-Authenticate, or NULL */
    char param[64];        /* a JSON pointer to the member at fault, or "" */
    akma_error err;
} akma_hn_call;

typedef enum {
    AKMA_HN_FOR_AUSF,  /* a certificate listed in hn.yaml */
    AKMA_HN_FOR_AFS,   /* a certificate that names the FQDN in the body's afId, or a NEF's */
    AKMA_HN_FOR_AMFS,  /* whoever core.listen lets in; served there alone */
    AKMA_HN_FOR_ANYONE /* devices. They have threads of their own, and cannot hold up the rest */
} akma_hn_access;

typedef struct {
    const char *path; /* NULL ends a list */
    akma_hn_access access;
    /* A failure that is no refusal is logged from call->err, and the caller gets 503 for
     * AKMA_E_UNAVAILABLE and 500 for any other. */
    akma_status (*handle)(akma_hn_call *call);
    bool quick; /* only reads the store, so with a local one it runs on the loop */
    /* Or NULL. Refuses an AF that asks under another's afId, in place of the usual refusal. */
    akma_status (*refuse_stranger)(akma_hn_call *call);
    const char *method; /* NULL: POST. DELETE has no body */
} akma_hn_route;

/* Answers with a problem, whose detail the caller sees. Returns AKMA_E_FORBIDDEN. */
AKMA_PRINTF(4, 5)
akma_status akma_hn_refuse(akma_hn_call *call, int status, const char *cause, const char *format,
                           ...);

/* Mandatory members of the body, or of an object within it. A failure has refused the call. */
AKMA_MUST_CHECK akma_status akma_hn_text(akma_hn_call *call, const json_t *object, const char *name,
                                         const char **text);
AKMA_MUST_CHECK akma_status akma_hn_hex(akma_hn_call *call, const json_t *object, const char *name,
                                        uint8_t *out, size_t len);
/* Appends hex of any length to out. */
AKMA_MUST_CHECK akma_status akma_hn_octets(akma_hn_call *call, const json_t *object,
                                           const char *name, akma_buf *out);
/* Refuses a member that is present but wrong: "NAME must be EXPECTED". */
akma_status akma_hn_incorrect(akma_hn_call *call, const char *name, const char *expected);

/* Adds a member to the reply, and takes value. */
AKMA_MUST_CHECK akma_status akma_hn_put(akma_hn_call *call, const char *name, json_t *value);

#endif
