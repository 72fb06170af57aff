#include "tls-profiles/profile1/client.h"

#include <inttypes.h>
#include <stdio.h>
#include <strings.h>

#include <openssl/crypto.h>

#include "tls-profiles/profile1/common.h"

void akma_profile1_client_free(akma_profile1_client *client)
{
    akma_digest_free(&client->challenge);
    akma_buf_free(&client->next_nonce);
    *client = (akma_profile1_client){
        .crypto = client->crypto, .fqdn = client->fqdn, .allow_md5 = client->allow_md5};
}

/* The name after the prefix of an AKMA realm, or NULL. TS 24.109 K.2 has both prefixes. */
static const char *realm_fqdn(const char *realm)
{
    akma_bytes rest = akma_text(realm);
    bool akma = akma_bytes_skip(&rest, AKMA_PROFILE1_REALM) ||
                akma_bytes_skip(&rest, AKMA_PROFILE1_PRODUCT "@");

    return akma ? (const char *)rest.data : NULL;
}

static bool same_fqdn(const char *a, const char *b)
{
    char first[AKMA_FQDN_SIZE];
    char second[AKMA_FQDN_SIZE];

    return akma_fqdn_parse(first, akma_text(a)) == AKMA_OK &&
           akma_fqdn_parse(second, akma_text(b)) == AKMA_OK && strcmp(first, second) == 0;
}

/* Higher is better, and 0 is of no use. */
static int strength(const akma_profile1_client *client, const akma_digest *challenge)
{
    const char *algorithm = challenge->algorithm != NULL ? challenge->algorithm : "MD5";

    if (!akma_digest_offers(challenge->qop, "auth") &&
        !akma_digest_offers(challenge->qop, "auth-int"))
        return 0;
    if (strcasecmp(algorithm, "SHA-256") == 0)
        return 2;
    return client->allow_md5 && strcasecmp(algorithm, "MD5") == 0;
}

/* Keeps the best challenge of one header so far. *saw_akma is set for any with an AKMA realm. */
static akma_status weigh_header(akma_profile1_client *client, const char *value, bool *saw_akma,
                                akma_error *err)
{
    akma_bytes rest = akma_text(value);
    akma_digest found;
    akma_status st = AKMA_OK;

    while (st == AKMA_OK && akma_digest_next_challenge(&found, &rest) == AKMA_OK) {
        const char *fqdn = realm_fqdn(found.realm);

        *saw_akma |= fqdn != NULL;
        if (fqdn != NULL && !same_fqdn(fqdn, client->fqdn)) {
            st = AKMA_FAIL(err, AKMA_E_WRONG_PEER,
                           "wrong realm: the server is %s, but asks for the key of '%.100s'",
                           client->fqdn, fqdn);
        } else if (fqdn != NULL &&
                   strength(client, &found) > strength(client, &client->challenge)) {
            akma_digest weaker = client->challenge;

            client->challenge = found;
            found = weaker;
        }
        akma_digest_free(&found);
    }
    return st;
}

akma_status akma_profile1_accept(akma_profile1_client *client, const akma_header *headers,
                                 akma_error *err)
{
    bool saw_akma = false;
    akma_status st = AKMA_OK;

    akma_profile1_client_free(client);
    for (; st == AKMA_OK && headers != NULL && headers->name != NULL; headers++)
        if (strcasecmp(headers->name, "www-authenticate") == 0)
            st = weigh_header(client, headers->value, &saw_akma, err);
    if (st == AKMA_OK && !saw_akma)
        st = AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                       "%s does not offer AKMA: no Digest challenge has the realm %s%s",
                       client->fqdn, AKMA_PROFILE1_REALM, client->fqdn);
    if (st == AKMA_OK && client->challenge.nonce == NULL)
        st = AKMA_FAIL(err, AKMA_E_UNSUPPORTED,
                       "%s offers no Digest with SHA-256 and a qop of auth or auth-int%s",
                       client->fqdn,
                       client->allow_md5 ? "" : "; to allow MD5, set digest.md5 in ue.yaml");
    if (st != AKMA_OK)
        akma_profile1_client_free(client);
    return st;
}

bool akma_profile1_is_stale(const akma_profile1_client *client)
{
    return client->challenge.stale != NULL && strcasecmp(client->challenge.stale, "true") == 0;
}

bool akma_profile1_needs_body(const akma_profile1_client *client)
{
    return !akma_digest_offers(client->challenge.qop, "auth");
}

/* All of the last answer but its response. */
static akma_digest describe(const akma_profile1_client *client, const akma_ue_key *key,
                            const akma_call *call)
{
    const akma_digest *challenge = &client->challenge;

    return (akma_digest){.username = akma_buf_text(&key->identity),
                         .realm = challenge->realm,
                         .uri = call->target,
                         .algorithm = challenge->algorithm,
                         .nonce = client->next_nonce.len > 0 ? akma_buf_text(&client->next_nonce)
                                                             : challenge->nonce,
                         .nc = client->nc,
                         .cnonce = client->cnonce,
                         .qop = akma_profile1_needs_body(client) ? "auth-int" : "auth",
                         .opaque = challenge->opaque};
}

akma_status akma_profile1_answer(akma_profile1_client *client, akma_buf *out,
                                 const akma_ue_key *key, const akma_call *call, akma_error *err)
{
    uint8_t random[AKMA_PROFILE1_CNONCE_LEN];
    char password[AKMA_PROFILE1_PASSWORD_SIZE];
    char response[AKMA_DIGEST_HEX_SIZE];

    if (client->challenge.nonce == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_STATE);

    akma_status st = akma_random(client->crypto, random, sizeof random);
    akma_hex_encode(client->cnonce, AKMA_ARRAY(random));
    snprintf(client->nc, sizeof client->nc, "%08" PRIx32, ++client->count);

    akma_digest answer = describe(client, key, call);
    if (st == AKMA_OK)
        st = akma_digest_response(client->crypto, response, &answer,
                                  akma_profile1_password(password, &key->key),
                                  call->method != NULL ? call->method : "GET", call->body);
    OPENSSL_cleanse(password, sizeof password);
    if (st == AKMA_OK) {
        answer.response = response;
        akma_put_digest_credentials(out, &answer);
        st = out->status;
    }
    if (st != AKMA_OK)
        return AKMA_FAIL(err, st, "cannot answer the Digest challenge: %s", akma_status_text(st));
    return AKMA_OK;
}

akma_status akma_profile1_verify(akma_profile1_client *client, const akma_ue_key *key,
                                 const akma_call *call, const akma_response *response,
                                 akma_error *err)
{
    const char *header = akma_header_find(response->headers, "authentication-info");
    akma_digest answer = describe(client, key, call);
    char password[AKMA_PROFILE1_PASSWORD_SIZE];
    char expected[AKMA_DIGEST_HEX_SIZE];
    akma_digest info;

    if (header == NULL || akma_digest_parse_info(&info, akma_text(header)) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_NOT_FOUND,
                         "%s did not prove that it holds the key: its reply has no rspauth",
                         client->fqdn);

    akma_status st = akma_digest_rspauth(client->crypto, expected, &answer,
                                         akma_profile1_password(password, &key->key),
                                         akma_buf_bytes(&response->body));
    OPENSSL_cleanse(password, sizeof password);
    if (st != AKMA_OK || !akma_bytes_equal(akma_text(expected), akma_text(info.rspauth))) {
        st =
            AKMA_FAIL(err, AKMA_E_BAD_MAC,
                      "%s did not prove that it holds the key: its rspauth is wrong", client->fqdn);
    } else if (info.nextnonce != NULL && strcmp(info.nextnonce, answer.nonce) != 0) {
        akma_buf_free(&client->next_nonce);
        akma_put_bytes(&client->next_nonce, akma_text(info.nextnonce));
        client->count = 0;
    }
    akma_digest_free(&info);
    return st;
}
