/* What we remember about the host's connections and contexts, found by their address.
 *
 * ex_data is meant for this, but its slots are the host's too. Qt writes to slots that it never
 * registered, and a value in a slot above stunnel's makes OpenSSL run stunnel's callbacks on empty
 * ones. So we store nothing there. Any thread may use these, also after fork. */
#ifndef AKMA_TLS_PROFILES_DROPIN_NOTES_H
#define AKMA_TLS_PROFILES_DROPIN_NOTES_H

#include <openssl/ssl.h>
#include <stdbool.h>

#include "core/status.h"

/* The first member of whatever is remembered. */
typedef struct akma_note {
    const void *about;                   /* an SSL or an SSL_CTX */
    void (*release)(struct akma_note *); /* called as that is freed */
} akma_note;

/* An object has one note at most. False without memory. */
AKMA_MUST_CHECK bool akma_note_add(akma_note *note);

/* NULL if there is none. */
void *akma_note_about(const void *object);

#endif
