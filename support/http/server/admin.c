/* /metrics and /healthz. */
#include <dirent.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/http/server/parts.h"
#include "support/log.h"

/* Apart from max_connections, so that a full server can still be watched. */
#define MAX_ADMIN_CONNECTIONS 32

typedef struct {
    akma_server *server;
    akma_request *request;
    int64_t asked_at_us;
    akma_status status;
} probe;

static void reply_text(akma_request *request, int status, const char *text)
{
    akma_reply(request, status, "text/plain", akma_text(text));
}

static void run_probe(void *arg, size_t thread)
{
    probe *job = arg;
    akma_server *server = job->server;

    (void)thread;
    if (server->probed_at_us < job->asked_at_us) {
        akma_error why = {0};
        akma_status st = akma_certificates_check(server, &why);

        server->health = st == AKMA_OK ? server->hooks.health(server->hooks.arg, &why) : st;
        server->probed_at_us = akma_uptime_us();
        /* Anyone may ask, so the cause goes to the log alone. */
        if (server->health != AKMA_OK && akma_server_may_log(server))
            akma_log(AKMA_LOG_WARN, "unhealthy: %s", why.text);
    }
    job->status = server->health;
}

static void end_probe(void *arg)
{
    probe *job = arg;

    if (job->status == AKMA_OK)
        reply_text(job->request, 200, "ok\n");
    else
        reply_text(job->request, 503, "unhealthy; the log says why\n");
    free(job);
}

bool akma_health_prepare(akma_server *server)
{
    if (server->hooks.health != NULL && server->health_pool == NULL)
        server->health_pool = akma_server_pool(server, 1, MAX_ADMIN_CONNECTIONS);
    return server->hooks.health == NULL || server->health_pool != NULL;
}

void akma_health_answer(akma_request *request, void *server)
{
    akma_pool *pool = ((akma_server *)server)->health_pool;

    if (pool == NULL) {
        reply_text(request, 200, "ok\n");
        return;
    }

    probe *job = malloc(sizeof *job);
    if (job != NULL)
        *job = (probe){server, request, .asked_at_us = akma_uptime_us()};
    if (job == NULL || !akma_pool_submit(pool, request->loop->base, request->stream->remote,
                                         run_probe, end_probe, job)) {
        free(job);
        reply_text(request, 503, "earlier checks have not finished\n");
    }
}

static void answer_metrics(akma_request *request, void *metrics)
{
    akma_buf text = {0};

    akma_put_metrics(&text, metrics);
    if (text.status == AKMA_OK)
        akma_reply(request, 200, "text/plain; version=0.0.4; charset=utf-8", akma_buf_bytes(&text));
    else
        reply_text(request, 503, "out of memory\n");
    akma_buf_free(&text);
}

static int64_t resident_bytes(void *arg)
{
    FILE *file = fopen("/proc/self/statm", "re");
    char line[128] = "";

    (void)arg;
    if (file != NULL) {
        if (fgets(line, sizeof line, file) == NULL)
            line[0] = '\0';
        fclose(file);
    }
    return strtoll(line + strcspn(line, " "), NULL, 10) * sysconf(_SC_PAGESIZE);
}

static int64_t open_descriptors(void *arg)
{
    DIR *folder = opendir("/proc/self/fd");
    int64_t count = -1; /* the folder's own */

    (void)arg;
    if (folder == NULL)
        return 0;
    for (const struct dirent *entry; (entry = readdir(folder)) != NULL;)
        count += entry->d_name[0] != '.';
    closedir(folder);
    return count;
}

static void register_metrics(akma_server *server)
{
    static const char *const replies[] = {
        "akma_http_replies_total{status=\"2xx\"}", "akma_http_replies_total{status=\"3xx\"}",
        "akma_http_replies_total{status=\"4xx\"}", "akma_http_replies_total{status=\"5xx\"}"};
    static const char *const reloads[] = {"akma_reloads_total{result=\"failed\"}",
                                          "akma_reloads_total{result=\"ok\"}"};
    akma_metrics *all = server->metrics;

    server->open = akma_metric_new(all, "akma_connections", "Open connections.");
    server->accepted =
        akma_metric_new(all, "akma_connections_accepted_total", "Connections accepted.");
    server->refused = akma_metric_new(all, "akma_connections_refused_total",
                                      "Connections closed for want of room.");
    server->failed_handshakes = akma_metric_new(all, "akma_handshakes_failed_total",
                                                "TLS handshakes that failed or timed out.");
    for (size_t i = 0; i < AKMA_COUNT(replies); i++)
        server->replies[i] = akma_metric_new(all, replies[i], "HTTP replies, by class of status.");
    for (size_t i = 0; i < AKMA_COUNT(reloads); i++)
        server->reloads[i] = akma_metric_new(all, reloads[i], "Reloads on SIGHUP.");
    *akma_metric_new(all, "akma_threads", "Event loops.") = (int64_t)server->settings.threads;
    *akma_metric_new(all, "process_start_time_seconds", "Start, in seconds since 1970.") =
        akma_now();
    akma_metric_watch(all, "process_resident_memory_bytes", "Resident memory.", resident_bytes,
                      NULL);
    akma_metric_watch(all, "process_open_fds", "Open file descriptors.", open_descriptors, NULL);
}

akma_status akma_admin_start(akma_server *server, akma_error *err)
{
    static const akma_route routes[] = {{"GET", "/metrics", 0, answer_metrics}, {0}};

    register_metrics(server);
    if (!server->settings.has_metrics)
        return AKMA_OK;

    akma_status st = akma_server_listen(server, &server->admin, &server->settings.metrics,
                                        &(akma_service){.healthz = true}, err);
    if (st != AKMA_OK)
        return st;
    server->admin->open = &server->admin_open;
    server->admin->crowd = server->admin_crowd = akma_crowd_new(MAX_ADMIN_CONNECTIONS);
    if (server->admin_crowd == NULL)
        return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    server->admin->max_open = MAX_ADMIN_CONNECTIONS;
    return akma_listener_route(server->admin, routes, server->metrics, err);
}

akma_metrics *akma_server_metrics(akma_server *server)
{
    return server->metrics;
}
