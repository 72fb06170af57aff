/* The settings that every server has. */
#include <sched.h>

#include "support/http/server.h"

#define MAX_THREADS 256

static uint64_t usable_cores(void)
{
    cpu_set_t cores;
    int count = sched_getaffinity(0, sizeof cores, &cores) == 0 ? CPU_COUNT(&cores) : 1;

    return count < MAX_THREADS ? (uint64_t)count : MAX_THREADS;
}

static bool read_address(akma_address *address, const akma_config *root, const char *key,
                         const char *fallback, akma_error *err)
{
    const char *text = akma_config_text(root, key, fallback, err);
    akma_error why;

    if (text != NULL && akma_address_parse(address, text, &why) != AKMA_OK)
        akma_config_refuse(root, key, err, "%s", why.text);
    return text != NULL;
}

void akma_server_settings_read(akma_server_settings *settings, const akma_config *root,
                               const char *default_listen, akma_error *err)
{
    *settings = (akma_server_settings){0};
    read_address(&settings->listen, root, "listen", default_listen, err);
    settings->has_metrics = read_address(&settings->metrics, root, "metrics", NULL, err);
    settings->threads =
        (size_t)akma_config_uint(root, "threads", usable_cores(), 1, MAX_THREADS, err);
    settings->max_connections =
        (size_t)akma_config_uint(root, "max_connections", 16384, 1, 10000000, err);
    settings->idle_ms = 1000 * (int)akma_config_uint(root, "idle_seconds", 120, 1, 86400, err);
    settings->drain_ms = 1000 * (int)akma_config_uint(root, "drain_seconds", 5, 0, 3600, err);
    akma_networks_read(&settings->shared, root, "shared_addresses", err);
    akma_networks_read(&settings->balancers, root, "balancers", err);
    settings->json_log =
        akma_config_choice(root, "log_format", 0, AKMA_NAMES("text", "json"), err) == 1;
}
