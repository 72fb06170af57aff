/* What a module can add to akma-hn. It takes a folder, and a line in modules.c. */
#ifndef AKMA_HOME_NETWORK_MODULE_H
#define AKMA_HOME_NETWORK_MODULE_H

#include "home-network/ausf/method.h"
#include "home-network/call.h"
#include "home-network/lab/lab.h"
#include "keys/psk.h"
#include "support/http/server.h"

/* Any member may be left out. */
struct akma_hn_module {
    const char *section; /* its top-level key in hn.yaml */
    akma_cli cli;        /* commands; and options of `init`, with .extends = "init" */
    const akma_schema *schema;

    /* `init`. plan may add AFs. write runs once the store holds the subscribers: it makes files,
     * and appends to hn.yaml. */
    akma_status (*plan)(akma_lab *lab, akma_error *err);
    akma_status (*write)(akma_lab *lab, akma_error *err);
    /* `init`, `af` and `ue`, once hn.yaml is whole. The first makes files in the AF's folder and
     * appends to its af.yaml; the second appends to ue.yaml and sim.yaml. */
    akma_status (*equip_af)(akma_lab *lab, akma_lab_af *af, akma_error *err);
    akma_status (*equip_devices)(akma_lab *lab, akma_error *err);
    /* Once the AF's folder is sure to appear: what the store must know of it. With no
     * certificate, the AF has been removed. */
    akma_status (*list_af)(const akma_lab *lab, const akma_lab_af *af, akma_error *err);

    /* `serve`. start reads its section of hn->config, and may take pools and metrics from server.
     * If it leaves *state NULL the module is off, and nothing below applies. stop follows whenever
     * *state was set, even by a start that failed. */
    akma_status (*start)(const akma_hn *hn, akma_server *server, void **state, akma_error *err);
    void (*stop)(void *state);

    const akma_hn_route *routes;
    /* For what is not JSON, or needs the connection. They run on the loop, get the state as their
     * argument, and check their own callers. */
    const akma_route *raw_routes;
    /* Keys with which a client may reach the same port by TLS 1.3 PSK. */
    const akma_psk_source *(*psk_source)(void *state);
    const akma_auth_method *method;

    /* Whether the AAnF must give this AF_ID's keys to no caller. Asked even if the module is off.
     */
    bool (*withholds)(const akma_af_id *af_id);

    /* Within the transaction of every successful primary authentication. */
    akma_status (*authenticated)(void *state, akma_store *held, const akma_auth_result *result,
                                 akma_error *err);
    /* A statement that drops its rows about the subscribers listed in the table `leaving (supi)`:
     * those who are removed, or whose SIM keys are replaced. Runs even if the module is off. */
    const char *forget;
};

#define AKMA_HN_MAX_MODULES 16

/* In the order in which they start. Ends in NULL. */
extern const akma_hn_module *const akma_hn_modules[];

#endif
