/* usage: af_lookup af.yaml loop|block
 * Looks up all the identities on each line of input at once, each on a thread of its own, and
 * answers with one line of JSON. */
#include <event2/event.h>
#include <event2/thread.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

#include "keys/af/af.h"
#include "keys/provider.h"
#include "support/json.h"

#define MAX_ASKERS 32

typedef struct {
    akma_af *af;
    struct event_base *base;
    pthread_t thread;
    akma_lookup lookup;
} asker;

static void on_answer(void *base)
{
    event_base_loopbreak(base);
}

static void *ask(void *arg)
{
    asker *self = arg;

    akma_af_find(self->af, &self->lookup, AKMA_UA_ID_TLS13_PSK);
    if (self->lookup.pending)
        event_base_loop(self->base, EVLOOP_NO_EXIT_ON_EMPTY);
    return NULL;
}

static json_t *describe(const akma_lookup *lookup)
{
    const akma_credential *found = &lookup->credential;

    if (lookup->err.status != AKMA_OK)
        return json_pack("{ss sb}", "error", lookup->err.text, "client",
                         akma_status_blames_client(lookup->err.status));
    return json_pack("{ss ss so sI}", "peer", found->peer, "mode", akma_mode_name(found->mode),
                     "key", akma_json_of_hex(akma_key_bytes(&found->key)), "expiry",
                     (json_int_t)found->expiry);
}

static void answer(asker *askers, char *line)
{
    json_t *answers = json_array();
    size_t count = 0;

    for (char *id = strtok(line, " \n"); id && count < MAX_ASKERS; id = strtok(NULL, " \n")) {
        asker *one = &askers[count++];

        one->lookup = (akma_lookup){
            .identity = akma_text(id), .base = one->base, .wake = on_answer, .asker = one->base};
        if (pthread_create(&one->thread, NULL, ask, one) != 0)
            abort();
    }
    for (size_t i = 0; i < count; i++) {
        pthread_join(askers[i].thread, NULL);
        json_array_append_new(answers, describe(&askers[i].lookup));
    }
    json_dumpf(answers, stdout, 0);
    json_decref(answers);
    puts("");
    fflush(stdout);
}

int main(int argc, char **argv)
{
    static asker askers[MAX_ASKERS];
    static char line[1 << 16];
    akma_error err = {0};
    const akma_provider *provider = akma_provider_get(&err);
    akma_config *root = NULL;
    akma_af *af = NULL;

    if (argc == 3 && provider != NULL && akma_config_load(&root, argv[1], &err) == AKMA_OK)
        err.status = akma_af_new(&af, akma_provider_crypto(provider), root, &err);
    akma_config_free(root);
    if (af == NULL || evthread_use_pthreads() != 0) {
        fprintf(stderr, "%s\n", err.text);
        return 1;
    }
    for (size_t i = 0; i < MAX_ASKERS; i++)
        askers[i] =
            (asker){.af = af, .base = strcmp(argv[2], "loop") == 0 ? event_base_new() : NULL};
    while (fgets(line, sizeof line, stdin) != NULL)
        answer(askers, line);
    for (size_t i = 0; i < MAX_ASKERS && askers[i].base != NULL; i++) {
        akma_af_leave(af, askers[i].base);
        event_base_free(askers[i].base);
    }
    akma_af_free(af);
    return 0;
}
