#include "home-network/mec/mec.h"

#include <stdio.h>

#include "core/mec/message.h"
#include "home-network/module.h"
#include "keys/pe.h"
#include "support/log.h"
#include "tls-profiles/mec/wire.h"

#define MAIN "main.localhost"
#define OPERATOR "operator.localhost"
#define MAX_EDGES 64

/* Server 0 is the main one. Each has a port for devices, and the next one for its peers. */
typedef struct {
    size_t count;
    uint64_t first_port;
} layout;

static layout layout_of(const akma_lab *lab, akma_error *err)
{
    uint64_t edges = akma_arg_uint(lab->args, "edges", 0, 1, MAX_EDGES, err);
    uint64_t port = akma_arg_uint(lab->args, "mec-port", 9440, 1, UINT16_MAX - 1 - 2 * edges, err);
    if (edges == 0 && err->status == AKMA_OK && akma_arg(lab->args, "mec-port") != NULL)
        akma_error_set(err, AKMA_E_USAGE, "--mec-port needs --edges");
    return (layout){edges > 0 ? (size_t)edges + 1 : 0, port};
}

static const char *name_of(char room[AKMA_FQDN_SIZE], size_t server)
{
    snprintf(room, AKMA_FQDN_SIZE, "edge%zu.localhost", server);
    return server > 0 ? room : MAIN;
}

static unsigned port_of(layout servers, size_t server, bool for_peers)
{
    return (unsigned)(servers.first_port + 2 * server + for_peers);
}

static void put_servers(akma_buf *yaml, layout servers, bool for_peers)
{
    char name[AKMA_FQDN_SIZE];
    for (size_t i = 0; i < servers.count; i++)
        akma_put_format(yaml, "    - {name: %s, address: \"127.0.0.1:%u\"}\n", name_of(name, i),
                        port_of(servers, i, for_peers));
}

static akma_status plan(akma_lab *lab, akma_error *err)
{
    layout servers = layout_of(lab, err);
    char name[AKMA_FQDN_SIZE];
    for (size_t i = 0; i < servers.count && err->status == AKMA_OK; i++) {
        akma_lab_af *af = akma_lab_add_af(lab, name_of(name, i), err);
        if (af == NULL)
            break;
        af->port = (uint16_t)port_of(servers, i, false);
        akma_put_format(&af->yaml,
                        "mec:\n  main: " MAIN "\n  listen: \"127.0.0.1:%u\"\n  ca: ca.pem\n"
                        "%s  operators: [" OPERATOR "]\n  peers:\n",
                        port_of(servers, i, true), i == 0 ? "  key: mec-key.pem\n" : "");
        put_servers(&af->yaml, servers, true);
    }
    return err->status;
}

static akma_status write_files(akma_lab *lab, akma_error *err)
{
    layout servers = layout_of(lab, err);
    if (servers.count == 0)
        return err->status;

    akma_pe_key *key = NULL;
    akma_buf pem = {0};
    akma_status st = akma_pe_key_generate(lab->hn.provider, &key, AKMA_PE_X25519, 0, err);
    if (st == AKMA_OK) {
        pem.status = akma_pe_key_to_pem(key, &pem);
        st = akma_lab_write(lab, &pem, AKMA_FILE_SECRET, err, "af/" MAIN "/mec-key.pem");
    }
    akma_buf_free(&pem);
    akma_pe_key_free(key);
    return st == AKMA_OK ? akma_lab_issue(lab, "operator", OPERATOR, AKMA_LAB_CLIENT, err) : st;
}

static akma_status equip_devices(akma_lab *lab, akma_error *err)
{
    layout servers = layout_of(lab, err);
    if (servers.count > 0)
        akma_put_format(&lab->ue_yaml, "mec:\n  main: " MAIN "\n  servers:\n");
    put_servers(&lab->ue_yaml, servers, false);
    return err->status;
}

static akma_status start(const akma_hn *hn, akma_server *server, void **state, akma_error *err)
{
    (void)hn, (void)err;
    *state = (void *)akma_metric_new(akma_server_metrics(server), "akma_hn_handovers_total",
                                     "Handovers that edges have reported.");
    return AKMA_OK;
}

static akma_status take_report(akma_hn_call *call)
{
    const char *source = NULL;
    const char *way_name = NULL;
    const char *h_id = NULL;
    char name[AKMA_FQDN_SIZE];
    akma_way way = AKMA_WAY_ENTER;
    if (akma_hn_text(call, call->body, "source", &source) != AKMA_OK ||
        akma_hn_text(call, call->body, "way", &way_name) != AKMA_OK ||
        akma_hn_text(call, call->body, "hId", &h_id) != AKMA_OK)
        return AKMA_E_FORBIDDEN;
    if (akma_fqdn_parse(name, akma_text(source)) != AKMA_OK)
        return akma_hn_incorrect(call, "source", "a DNS name");
    if (!akma_way_parse(&way, way_name))
        return akma_hn_incorrect(call, "way", "main, push or pull");
    akma_metric_add(call->state, 1);
    akma_log(AKMA_LOG_INFO, "handover of %.128s from %s to %s by %s", h_id, name, call->af_id.fqdn,
             way_name);
    call->status = 204;
    return AKMA_OK;
}

static const akma_option options[] = {
    {"edges", 0, "N", .help = "add a MEC main server, " MAIN ", and edge1.localhost to edgeN"},
    {"mec-port", 0, "PORT", .help = "the first of their ports, two for each (default 9440)"},
    {0},
};

static const akma_hn_route routes[] = {
    {AKMA_MEC_REPORT_PATH, AKMA_HN_FOR_AFS, take_report, .quick = true},
    {0},
};

const akma_hn_module akma_hn_mec_module = {
    .cli = {.extends = "init", .options = options},
    .plan = plan,
    .write = write_files,
    .equip_devices = equip_devices,
    .start = start,
    .routes = routes,
};
