/* The public interface, for a program that owns its wolfSSL connections. */
#include "tls-profiles/wolfssl/keys.h"

#include <akma/wolfssl.h>
#include <stdlib.h>

#include "keys/af/af.h"
#include "keys/ue/ue.h"
#include "support/log.h"

struct akma_wolfssl {
    akma_af *af; /* one of the two */
    akma_ue *ue;
};

struct akma_wolfssl_conn {
    akma_wolfssl *akma;
    WOLFSSL *ssl;
    akma_wolf_keys keys;
    akma_buf identity;
    akma_lookup lookup; /* both roles keep their key, their peer and why there is none here */
    bool asked, authenticated;
};

static _Thread_local akma_error last_error;

const char *akma_wolfssl_error(void)
{
    return last_error.text;
}

static akma_status load_af(akma_wolfssl *akma, const char *path)
{
    const akma_provider *provider = akma_provider_get(&last_error);
    akma_config *root = NULL;

    if (provider == NULL)
        return last_error.status;

    akma_status st = akma_config_load(&root, path, &last_error);
    if (st == AKMA_OK)
        st = akma_af_new(&akma->af, akma_provider_crypto(provider), root, &last_error);
    akma_config_free(root);
    return st;
}

static akma_wolfssl *load(const char *path, bool server)
{
    akma_wolfssl *akma = calloc(1, sizeof *akma);

    akma_log_init("akma", AKMA_LOG_WARN);
    last_error = (akma_error){0};
    if (akma == NULL || path == NULL)
        akma_error_set(&last_error, AKMA_E_CONFIG, path == NULL ? "give a path" : "out of memory");
    else if ((server ? load_af(akma, path) : akma_ue_load(&akma->ue, path, &last_error)) == AKMA_OK)
        return akma;
    free(akma);
    return NULL;
}

akma_wolfssl *akma_wolfssl_load_af(const char *af_yaml)
{
    return load(af_yaml, true);
}

akma_wolfssl *akma_wolfssl_load_ue(const char *ue_yaml)
{
    return load(ue_yaml, false);
}

void akma_wolfssl_free(akma_wolfssl *akma)
{
    if (akma == NULL)
        return;
    akma_af_free(akma->af);
    akma_ue_free(akma->ue);
    free(akma);
}

/* The first AKMA identity decides, so one connection costs at most one request to the AAnF. */
static const akma_key *server_key(void *arg, akma_bytes identity, uint16_t suite)
{
    akma_wolfssl_conn *conn = arg;
    const akma_psk_source *source = akma_af_source(conn->akma->af);
    akma_lookup *lookup = &conn->lookup;
    akma_bytes rest = identity;

    if (!conn->asked && akma_bytes_skip(&rest, source->prefix)) {
        conn->asked = true;
        akma_put_bytes(&conn->identity, identity);
        lookup->identity = akma_buf_bytes(&conn->identity);
        lookup->suite = suite;
        lookup->remote = akma_af_remote(conn->akma->af, wolfSSL_get_fd(conn->ssl));
        source->find(source->self, lookup);
    }
    if (!conn->asked || lookup->err.status != AKMA_OK ||
        !akma_bytes_equal(lookup->identity, identity))
        return NULL;
    return &lookup->credential.key;
}

static const akma_key *client_key(void *arg, uint16_t suite, const char *hint, size_t max_len,
                                  akma_bytes *identity)
{
    akma_wolfssl_conn *conn = arg;

    (void)suite, (void)hint;
    *identity = akma_buf_bytes(&conn->identity);
    if (identity->len <= max_len)
        return &conn->lookup.credential.key;
    akma_error_set(
        &conn->lookup.err, AKMA_E_TOO_LONG,
        "the PSK identity has %zu octets and wolfSSL carries %zu; use another PE-AKMA suite",
        identity->len, max_len);
    return NULL;
}

static akma_status prepare_client(akma_wolfssl_conn *conn, const char *name, akma_error *err)
{
    akma_ue *ue = conn->akma->ue;
    akma_credential *credential = &conn->lookup.credential;

    if (!akma_ue_lists(ue, name))
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "%s is not listed; add it to afs in %s", name,
                         akma_ue_settings_of(ue)->path);

    akma_ue_psk psk = {.ue = ue, .target = {.fqdn = name, .mode = akma_ue_settings_of(ue)->mode}};
    akma_psk_offer offer = akma_ue_offer(&psk);
    akma_status st =
        offer.get(offer.self, AKMA_PSK_TLS13, NULL, &conn->identity, &credential->key, err);

    conn->asked = true;
    credential->mode = psk.target.mode;
    memcpy(credential->peer, psk.key.af_id.fqdn, sizeof psk.key.af_id.fqdn);
    akma_ue_key_free(&psk.key);
    if (st == AKMA_OK &&
        wolfSSL_UseSNI(conn->ssl, WOLFSSL_SNI_HOST_NAME, credential->peer,
                       (unsigned short)strlen(credential->peer)) != WOLFSSL_SUCCESS)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    return st;
}

akma_wolfssl_conn *akma_wolfssl_conn_new(akma_wolfssl *akma, WOLFSSL *ssl, const char *name)
{
    if (akma == NULL || ssl == NULL || (name != NULL) != (akma->ue != NULL)) {
        akma_error_set(&last_error, AKMA_E_INVALID_PARAM,
                       "give settings and a connection, and a name for a client alone");
        return NULL;
    }

    akma_wolfssl_conn *conn = calloc(1, sizeof *conn);
    if (conn == NULL) {
        akma_error_set(&last_error, AKMA_E_NO_MEMORY, "out of memory");
        return NULL;
    }
    conn->akma = akma;
    conn->ssl = ssl;
    conn->keys = (akma_wolf_keys){.server_key = name == NULL ? server_key : NULL,
                                  .client_key = name != NULL ? client_key : NULL,
                                  .arg = conn};
    if (name != NULL && prepare_client(conn, name, &last_error) != AKMA_OK) {
        akma_wolfssl_conn_free(conn);
        return NULL;
    }
    akma_wolf_use_keys(ssl, &conn->keys, false);
    return conn;
}

void akma_wolfssl_conn_free(akma_wolfssl_conn *conn)
{
    if (conn == NULL)
        return;
    if (conn->asked && conn->akma->af != NULL)
        akma_af_cancel(conn->akma->af, &conn->lookup);
    akma_buf_free(&conn->identity);
    akma_buf_free(&conn->keys.given);
    explicit_bzero(conn, sizeof *conn);
    free(conn);
}

static akma_status judge(akma_wolfssl_conn *conn, int code, akma_error *err)
{
    if (conn->lookup.err.status != AKMA_OK) {
        *err = conn->lookup.err;
        return err->status;
    }
    if (code != WOLFSSL_ERROR_NONE) {
        akma_wolf_explain(code, err);
        if (conn->asked)
            akma_error_set(err, AKMA_E_WRONG_KEY, "the peer did not prove the AKMA key (%s)",
                           err->text);
        return err->status;
    }
    if (!conn->asked && akma_af_settings_of(conn->akma->af)->require_akma)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN,
                         "the client did not use AKMA, which af.yaml requires");
    if (!conn->asked)
        return AKMA_OK;

    akma_handshake_outcome outcome = akma_wolf_outcome(conn->ssl, &conn->keys);
    if (!outcome.used_psk)
        return AKMA_FAIL(err, AKMA_E_WRONG_KEY, "the handshake did not use the AKMA key");
    if (!outcome.key_exchange)
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, AKMA_NEEDS_KEY_EXCHANGE);
    conn->authenticated = true;
    return AKMA_OK;
}

int akma_wolfssl_handshake(akma_wolfssl_conn *conn)
{
    int result = conn->akma->af != NULL ? wolfSSL_accept(conn->ssl) : wolfSSL_connect(conn->ssl);
    int code = wolfSSL_get_error(conn->ssl, result);

    if (conn->lookup.err.status == AKMA_OK &&
        (code == WOLFSSL_ERROR_WANT_READ || code == WOLFSSL_ERROR_WANT_WRITE))
        return -1;
    if (result != WOLFSSL_SUCCESS && code == WOLFSSL_ERROR_NONE)
        code = NO_PEER_VERIFY;
    if (judge(conn, code, &last_error) == AKMA_OK)
        return 1;
    /* A refusal stands, however often the caller asks again. */
    conn->lookup.err = last_error;
    return 0;
}

const char *akma_wolfssl_peer(const akma_wolfssl_conn *conn)
{
    return conn != NULL && conn->authenticated ? conn->lookup.credential.peer : NULL;
}

const char *akma_wolfssl_mode(const akma_wolfssl_conn *conn)
{
    return akma_wolfssl_peer(conn) != NULL ? akma_mode_name(conn->lookup.credential.mode) : NULL;
}
