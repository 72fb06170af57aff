#include "tls-profiles/mec/peers.h"

#include <openssl/crypto.h>
#include <stdio.h>

#include "core/mec/message.h"
#include "support/net/tls.h"
#include "tls-profiles/mec/servers.h"
#include "tls-profiles/mec/wire.h"

typedef struct {
    char name[AKMA_FQDN_SIZE];
    akma_origin *origin;
} member;

typedef struct {
    member *members;
    size_t count;
} roster;

struct akma_peers {
    akma_peers_settings settings;
    char main[AKMA_FQDN_SIZE];
    akma_tls *client_tls;
    akma_tls *server_tls;
    akma_listener *listener;
    roster servers;
    roster operators;
};

static akma_status read_server(akma_peers *peers, member *server, const akma_config *node,
                               akma_error *err)
{
    akma_mec_server listed;
    if (akma_mec_config_server(&listed, node, err) != AKMA_OK)
        return err->status;
    memcpy(server->name, listed.name, sizeof server->name);

    char text[sizeof "https://:65535" + AKMA_FQDN_SIZE];
    akma_url url;
    snprintf(text, sizeof text, "https://%s:%u", server->name, listed.address.port);
    if (akma_url_parse(&url, text, err) != AKMA_OK)
        return err->status;
    akma_client_settings settings = {.url = &url,
                                     .connect = &listed.address,
                                     .securer = {akma_tls_wrap, peers->client_tls},
                                     .http = AKMA_HTTP2};
    server->origin = akma_origin_new(&settings, server->name);
    return server->origin != NULL ? AKMA_OK : AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
}

static akma_status read_roster(akma_peers *peers, roster *list, const akma_config *node,
                               akma_error *err)
{
    size_t count = akma_config_count(node);
    list->members = OPENSSL_zalloc((count + 1) * sizeof *list->members);
    if (list->members == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    while (list->count < count && err->status == AKMA_OK) {
        const akma_config *item = akma_config_item(node, list->count);
        member *added = &list->members[list->count++];
        if (list == &peers->operators)
            akma_mec_config_name(added->name, item, "", err);
        else if (read_server(peers, added, item, err) != AKMA_OK)
            break;
    }
    return err->status;
}

static const member *by_name(const roster *list, const char *name)
{
    for (size_t i = 0; i < list->count; i++) {
        if (strcmp(list->members[i].name, name) == 0)
            return &list->members[i];
    }
    return NULL;
}

static const char *by_certificate(const roster *list, const akma_stream *stream)
{
    for (size_t i = 0; i < list->count; i++) {
        if (akma_stream_peer_is(stream, list->members[i].name))
            return list->members[i].name;
    }
    return NULL;
}

static void gate(akma_request *request, void *arg)
{
    const akma_peers *peers = arg;
    akma_bytes path = akma_text(request->path);
    bool operating = akma_bytes_skip(&path, AKMA_MEC_PATH("operator/"));
    if (by_certificate(operating ? &peers->operators : &peers->servers, request->stream) != NULL) {
        akma_request_route(request);
        return;
    }
    const char *name = akma_stream_peer_name(request->stream);
    akma_mec_refuse_as(request, AKMA_E_WRONG_PEER, "%s is not in this server's mec.%s",
                       name != NULL ? name : "the caller", operating ? "operators" : "peers");
}

static akma_status accept_peer(void *arg, akma_loop *loop, akma_stream **stream, int fd,
                               akma_error *err)
{
    (void)loop;
    return akma_tls_wrap(((akma_peers *)arg)->server_tls, stream, fd, NULL, err);
}

static akma_status load_tls(akma_peers *peers, const akma_crypto *crypto, const akma_config *root,
                            akma_error *err)
{
    akma_tls_settings settings = {.libctx = crypto->libctx, .http = AKMA_HTTP2};
    settings.cert = akma_config_path(root, "cert", AKMA_REQUIRED, err);
    settings.key = akma_config_path(root, "key", AKMA_REQUIRED, err);
    settings.ca = akma_config_path(root, "mec.ca", AKMA_REQUIRED, err);
    if (err->status != AKMA_OK || akma_tls_new(&peers->client_tls, &settings, err) != AKMA_OK)
        return err->status;
    settings.server = true;
    settings.client_cert = AKMA_CLIENT_CERT_REQUIRED;
    settings.http = AKMA_HTTP_ANY;
    return akma_tls_new(&peers->server_tls, &settings, err);
}

static akma_status list_others(akma_peers *peers, const akma_config *root, akma_error *err)
{
    akma_peers_settings *settings = &peers->settings;
    char own[AKMA_FQDN_SIZE];
    akma_mec_config_name(own, root, "fqdn", err);
    settings->others = (const char **)OPENSSL_malloc(peers->servers.count * sizeof(char *));
    if (settings->others == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (strcmp(peers->main, own) != 0)
        settings->others[settings->other_count++] = peers->main;
    for (size_t i = 0; i < peers->servers.count; i++) {
        const char *name = peers->servers.members[i].name;
        if (strcmp(name, own) != 0 && strcmp(name, peers->main) != 0)
            settings->others[settings->other_count++] = name;
    }
    return err->status;
}

static akma_status set_up(akma_peers *peers, const akma_crypto *crypto, const akma_config *root,
                          akma_server *server, akma_error *err)
{
    akma_address listen;
    akma_mec_config_name(peers->main, root, "mec.main", err);
    akma_mec_config_address(&listen, root, "mec.listen", err);
    peers->settings.main = peers->main;
    peers->settings.timeout_ms =
        (int)akma_config_uint(root, "mec.timeout_ms", 3000, 10, 60000, err);
    if (load_tls(peers, crypto, root, err) != AKMA_OK ||
        read_roster(peers, &peers->servers, akma_config_find(root, "mec.peers"), err) != AKMA_OK ||
        read_roster(peers, &peers->operators, akma_config_find(root, "mec.operators"), err) !=
            AKMA_OK)
        return err->status;
    if (by_name(&peers->servers, peers->main) == NULL)
        return akma_config_refuse(root, "mec.main", err, "list %s and its address in mec.peers",
                                  peers->main);
    if (list_others(peers, root, err) != AKMA_OK)
        return err->status;
    akma_service service = {.accept = accept_peer, .gate = gate, .arg = peers};
    return akma_server_listen(server, &peers->listener, &listen, &service, err);
}

akma_status akma_peers_new(akma_peers **peers, const akma_crypto *crypto, const akma_config *root,
                           akma_server *server, akma_error *err)
{
    *peers = OPENSSL_zalloc(sizeof **peers);
    if (*peers == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    akma_status st = set_up(*peers, crypto, root, server, err);
    if (st != AKMA_OK) {
        akma_peers_free(*peers);
        *peers = NULL;
    }
    return st;
}

void akma_peers_leave(akma_peers *peers)
{
    while (peers->servers.count > 0)
        akma_origin_free(peers->servers.members[--peers->servers.count].origin);
}

void akma_peers_free(akma_peers *peers)
{
    if (peers == NULL)
        return;
    akma_peers_leave(peers);
    OPENSSL_free((void *)peers->settings.others);
    OPENSSL_free(peers->servers.members);
    OPENSSL_free(peers->operators.members);
    akma_tls_free(peers->client_tls);
    akma_tls_free(peers->server_tls);
    OPENSSL_free(peers);
}

akma_status akma_peers_reload(akma_peers *peers, akma_error *err)
{
    akma_status st = akma_tls_reload(peers->client_tls, err);
    return st == AKMA_OK ? akma_tls_reload(peers->server_tls, err) : st;
}

const akma_peers_settings *akma_peers_settings_of(const akma_peers *peers)
{
    return &peers->settings;
}

akma_listener *akma_peers_listener(const akma_peers *peers)
{
    return peers->listener;
}

akma_status akma_peers_check(const akma_peers *peers, const char *name, akma_error *err)
{
    if (by_name(&peers->servers, name) == NULL)
        return AKMA_FAIL(err, AKMA_E_WRONG_PEER, "%s is not in this server's mec.peers", name);
    return AKMA_OK;
}

const char *akma_peers_caller(const akma_peers *peers, const akma_request *request)
{
    return by_certificate(&peers->servers, request->stream);
}

/* A peer that must itself wait for someone gets time to tell us who failed. */
static int patience(const akma_peers *peers, const char *path)
{
    bool waits = strcmp(path, AKMA_MEC_PATH("peer/refer")) == 0 ||
                 strcmp(path, AKMA_MEC_PATH("peer/take")) == 0 ||
                 strcmp(path, AKMA_MEC_PATH("peer/leave")) == 0;
    return (waits ? 2 : 1) * peers->settings.timeout_ms;
}

akma_errand *akma_peers_post(akma_peers *peers, struct event_base *base, const char *name,
                             const char *path, akma_buf *message, akma_sequel sequel)
{
    akma_errand *errand = NULL;
    akma_error err = {AKMA_E_UNAVAILABLE, "out of memory"};
    if (message->status == AKMA_OK && akma_peers_check(peers, name, &err) == AKMA_OK) {
        akma_call call = {.method = "POST",
                          .target = path,
                          .content_type = AKMA_MEC_CONTENT_TYPE,
                          .body = akma_buf_bytes(message),
                          .max_reply_len = AKMA_MEC_STATE_MAX + AKMA_MEC_MESSAGE_MAX,
                          .timeout_ms = patience(peers, path)};
        errand = akma_origin_send(by_name(&peers->servers, name)->origin, base, &call, sequel);
    } else {
        sequel.run(sequel.context, (akma_bytes){0}, &err);
    }
    akma_buf_free(message);
    return errand;
}
