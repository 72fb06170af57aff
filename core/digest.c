/* The hashes of HTTP Digest. digest_header.c has the syntax. */
#include "core/digest.h"

#include <strings.h>

#include <openssl/evp.h>

#include "core/codec.h"

/* The hex of H(part ":" part ...). */
static bool hash_joined(const EVP_MD *md, char out[AKMA_DIGEST_HEX_SIZE], const akma_bytes *parts,
                        size_t count)
{
    uint8_t hash[AKMA_SHA256_LEN];
    unsigned len = 0;
    EVP_MD_CTX *ctx = EVP_MD_CTX_new();
    bool ok = ctx != NULL && EVP_DigestInit_ex2(ctx, md, NULL);

    for (size_t i = 0; ok && i < count; i++)
        ok = (i == 0 || EVP_DigestUpdate(ctx, ":", 1)) &&
             EVP_DigestUpdate(ctx, parts[i].data, parts[i].len);
    ok = ok && EVP_DigestFinal_ex(ctx, hash, &len);
    akma_hex_encode(out, AKMA_BYTES(hash, ok ? len : 0));
    OPENSSL_cleanse(hash, sizeof hash);
    EVP_MD_CTX_free(ctx);
    return ok;
}

static bool hash_a2(const EVP_MD *md, char out[AKMA_DIGEST_HEX_SIZE], const akma_digest *digest,
                    const char *method, akma_bytes body)
{
    char body_hash[AKMA_DIGEST_HEX_SIZE];

    if (strcmp(digest->qop, "auth") == 0)
        return hash_joined(md, out, AKMA_PARTS(akma_text(method), akma_text(digest->uri)));
    return hash_joined(md, body_hash, &body, 1) &&
           hash_joined(md, out,
                       AKMA_PARTS(akma_text(method), akma_text(digest->uri), akma_text(body_hash)));
}

static akma_status compute(const EVP_MD *md, char out[AKMA_DIGEST_HEX_SIZE], const akma_digest *d,
                           akma_bytes password, const char *method, akma_bytes body)
{
    char a1[AKMA_DIGEST_HEX_SIZE];
    char a2[AKMA_DIGEST_HEX_SIZE];

    if (md == NULL || (strcmp(d->qop, "auth") != 0 && strcmp(d->qop, "auth-int") != 0))
        return AKMA_E_UNSUPPORTED;
    if (!hash_joined(md, a1, AKMA_PARTS(akma_text(d->username), akma_text(d->realm), password)))
        return AKMA_E_CRYPTO;

    /* strlen would branch on the secret's characters. */
    akma_bytes secret = AKMA_BYTES(a1, 2 * (size_t)EVP_MD_get_size(md));
    bool ok = hash_a2(md, a2, d, method, body) &&
              hash_joined(md, out,
                          AKMA_PARTS(secret, akma_text(d->nonce), akma_text(d->nc),
                                     akma_text(d->cnonce), akma_text(d->qop), akma_text(a2)));
    OPENSSL_cleanse(a1, sizeof a1);
    return ok ? AKMA_OK : AKMA_E_CRYPTO;
}

akma_status akma_digest_response(const akma_crypto *crypto, char out[AKMA_DIGEST_HEX_SIZE],
                                 const akma_digest *digest, akma_bytes password, const char *method,
                                 akma_bytes body)
{
    const char *algorithm = digest->algorithm != NULL ? digest->algorithm : "MD5";

    out[0] = '\0';
    if (digest->username == NULL || digest->realm == NULL || digest->uri == NULL ||
        digest->nonce == NULL || digest->nc == NULL || digest->cnonce == NULL ||
        digest->qop == NULL)
        return AKMA_E_MISSING_PARAM;
    if (strcasecmp(algorithm, "SHA-256") == 0)
        return compute(crypto->sha256, out, digest, password, method, body);
    if (strcasecmp(algorithm, "MD5") != 0)
        return AKMA_E_UNSUPPORTED;

    EVP_MD *md5 = EVP_MD_fetch(crypto->libctx, "MD5", crypto->propq);
    akma_status st = compute(md5, out, digest, password, method, body);
    EVP_MD_free(md5);
    return st;
}

akma_status akma_digest_rspauth(const akma_crypto *crypto, char out[AKMA_DIGEST_HEX_SIZE],
                                const akma_digest *digest, akma_bytes password, akma_bytes body)
{
    return akma_digest_response(crypto, out, digest, password, "", body);
}
