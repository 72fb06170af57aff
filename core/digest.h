/* HTTP Digest (RFC 7616): the three header values and the two hashes. Nonces and policy are the
 * caller's. */
#ifndef AKMA_CORE_DIGEST_H
#define AKMA_CORE_DIGEST_H

#include "core/crypto.h"

/* Room for a response or rspauth in hex. */
#define AKMA_DIGEST_HEX_SIZE 65
#define AKMA_DIGEST_HEADER_MAX 16384
#define AKMA_DIGEST_VALUE_MAX 4096

/* The parameters of a header, unquoted; NULL if absent. To write a header, point them at your own
 * strings. After parsing they point into storage: call akma_digest_free. */
typedef struct {
    const char *username;
    const char *realm;
    const char *uri;
    const char *algorithm; /* "SHA-256" or "MD5"; absent means MD5 */
    const char *nonce;
    const char *nc;
    const char *cnonce;
    const char *qop; /* "auth" or "auth-int"; in a challenge, a list */
    const char *response;
    const char *opaque;
    const char *stale;
    const char *userhash;
    const char *rspauth;
    const char *nextnonce;
    akma_buf storage;
} akma_digest;

void akma_digest_free(akma_digest *digest);

/* The parsers take any value quoted or bare, and skip unknown parameters. They give
 * AKMA_E_MALFORMED for bad syntax or a repeated or missing parameter, and AKMA_E_TOO_LONG past a
 * limit above. They overwrite out, which needs no freeing after a failure. */

/* Reads the next Digest challenge of a WWW-Authenticate value and moves *header past it.
 * AKMA_E_NOT_FOUND when none is left. Requires realm and nonce. */
AKMA_MUST_CHECK akma_status akma_digest_next_challenge(akma_digest *out, akma_bytes *header);

/* Reads an Authorization value; AKMA_E_NOT_FOUND for another scheme. Requires username, realm, uri,
 * nonce, cnonce, qop, response, and an nc of eight hex digits. */
AKMA_MUST_CHECK akma_status akma_digest_parse_credentials(akma_digest *out, akma_bytes header);

/* Reads an Authentication-Info value. Requires rspauth. */
AKMA_MUST_CHECK akma_status akma_digest_parse_info(akma_digest *out, akma_bytes header);

/* Each appends a header's value from those members that belong in it and are set. A value that
 * cannot be written, such as one with a line break, sets buf->status to AKMA_E_MALFORMED. */
void akma_put_digest_challenge(akma_buf *buf, const akma_digest *digest);
void akma_put_digest_credentials(akma_buf *buf, const akma_digest *digest);
void akma_put_digest_info(akma_buf *buf, const akma_digest *digest);

/* Whether a challenge's qop list, which may be NULL, holds qop. */
bool akma_digest_offers(const char *list, const char *qop);

/* The nc of parsed credentials. */
uint32_t akma_digest_count(const akma_digest *credentials);

/* The response (RFC 7616 3.4.1) for the username, realm, uri, algorithm, nonce, nc, cnonce and qop
 * of digest. body counts for auth-int only. AKMA_E_UNSUPPORTED for another algorithm or qop. */
AKMA_MUST_CHECK akma_status akma_digest_response(const akma_crypto *crypto,
                                                 char out[AKMA_DIGEST_HEX_SIZE],
                                                 const akma_digest *digest, akma_bytes password,
                                                 const char *method, akma_bytes body);

/* The server's proof (RFC 7616 3.5) for the same credentials; body is the reply's. */
AKMA_MUST_CHECK akma_status akma_digest_rspauth(const akma_crypto *crypto,
                                                char out[AKMA_DIGEST_HEX_SIZE],
                                                const akma_digest *digest, akma_bytes password,
                                                akma_bytes body);

#endif
