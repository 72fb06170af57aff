/* akma-ue agent */
#include "keys/ue/agent.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include "support/clock.h"
#include "support/log.h"
#include "support/net/share.h"
#include "ue-client/agent/answers.h"
#include "ue-client/module.h"
#include "ue-client/serve.h"

#define QUESTION_MS 2000
#define MAX_ASKING 200

typedef struct {
    akma_keeper keeper;
    akma_apps apps;
    akma_share *room; /* so that one user cannot take every thread */
    akma_rate log_rate;
} agent;

static akma_status answer(agent *self, int fd, akma_asking *asking, akma_error *err)
{
    akma_remote asker = {.slot = (uint16_t)asking->user, .alone = true};
    json_t *question;

    if (!akma_apps_allow(&self->apps, asking->user, NULL))
        return AKMA_FAIL(err, AKMA_E_FORBIDDEN, "user %u is not listed under `apps`", asking->user);
    if (!akma_share_take(self->room, asker, 1))
        return AKMA_FAIL(err, AKMA_E_RATE_LIMITED, "user %u has too many questions open",
                         asking->user);

    akma_status st = akma_agent_receive(fd, &question, QUESTION_MS);
    asking->question = question;
    st = st == AKMA_OK ? akma_agent_answer(asking, err) : AKMA_FAIL(err, st, "no question came");
    akma_json_free(question);
    akma_share_return(self->room, asker, 1);
    /* Only the refusal above invites the same question again. */
    if (st == AKMA_E_RATE_LIMITED)
        err->status = AKMA_E_UNAVAILABLE;
    return st;
}

static void handle(void *arg, int fd, int stopping)
{
    agent *self = arg;
    struct ucred peer;
    akma_error err = {0};

    (void)stopping;
    if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &(socklen_t){sizeof peer}) == 0) {
        akma_asking asking = {&self->keeper, &self->apps, .user = peer.uid};
        akma_status st = answer(self, fd, &asking, &err);

        if (st != AKMA_OK) {
            akma_json_free(asking.reply);
            asking.reply = akma_agent_refusal(&err);
        }
        if (st == AKMA_E_FORBIDDEN && akma_rate_take(&self->log_rate, akma_uptime_us()))
            akma_log(AKMA_LOG_INFO, "process %d is refused: %s", peer.pid, err.text);
        if (!akma_agent_send(fd, asking.reply))
            akma_log(AKMA_LOG_DEBUG, "process %d has not waited for its answer", peer.pid);
    }
    close(fd);
}

static void keep_fresh(void *arg, int stopping)
{
    akma_keeper_run(&((agent *)arg)->keeper, stopping);
}

/* The lock tells a dead agent's socket, which is replaced, from a living one's. Anyone may connect,
 * since each is judged by its credentials. */
static akma_status open_socket(int *listener, int *lock, const char *path, akma_error *err)
{
    struct sockaddr_un address;
    struct stat there;
    char lock_path[PATH_MAX];

    if (akma_agent_address(&address, path, err) != AKMA_OK ||
        akma_path(lock_path, err, "%s.lock", path) != AKMA_OK)
        return err->status;
    *lock = open(lock_path, O_RDWR | O_CREAT | O_NOFOLLOW | O_CLOEXEC, AKMA_FILE_SECRET);
    if (*lock >= 0 && flock(*lock, LOCK_EX | LOCK_NB) != 0)
        return AKMA_FAIL(err, AKMA_E_EXISTS, "another agent listens on %s", path);
    if (*lock >= 0 && lstat(path, &there) == 0 && S_ISSOCK(there.st_mode))
        unlink(path);

    mode_t mask = umask(0111);
    bool bound = *lock >= 0 &&
                 (*listener = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0)) >= 0 &&
                 bind(*listener, (struct sockaddr *)&address, sizeof address) == 0 &&
                 listen(*listener, SOMAXCONN) == 0;
    umask(mask);
    return bound ? AKMA_OK
                 : AKMA_FAIL(err, AKMA_E_IO, "cannot listen on %s: %s", path, strerror(errno));
}

static akma_status serve(agent *self, const char *path, akma_error *err)
{
    akma_ue_service service = {-1, path, handle, keep_fresh, self};
    int lock = -1;
    akma_status st = open_socket(&service.listener, &lock, path, err);

    if (st == AKMA_OK) {
        st = akma_ue_serve(&service, err);
        unlink(path);
    }
    if (service.listener >= 0)
        close(service.listener);
    if (lock >= 0)
        close(lock);
    return st;
}

static akma_status run(const akma_args *args, akma_error *err)
{
    const char *path = akma_arg(args, "socket");
    agent self = {.room = akma_share_new(MAX_ASKING),
                  .log_rate = {.interval_us = 1000000, .burst = 10}};
    akma_device device = {0};
    akma_sim sim = {0};
    akma_status st = akma_ue_open(&device, args, err);

    if (st == AKMA_OK && self.room == NULL)
        st = AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
    if (st == AKMA_OK) {
        const akma_config *root = akma_ue_config(device.ue);

        path = path != NULL ? path : akma_config_path(root, "agent", "agent.sock", err);
        akma_ue_act_as_agent(device.ue);
        akma_keeper_init(&self.keeper, &device);
        st = akma_apps_read(&self.apps, root, err);
    }
    /* A bad sim.yaml is told now. A card may come later, and its settings are read then. */
    if (st == AKMA_OK)
        st = akma_sim_load(&sim, device.ue, err);
    akma_sim_close(&sim);
    if (st == AKMA_OK)
        st = serve(&self, path, err);
    free(self.apps.grants);
    free(self.room);
    akma_ue_close(&device);
    return st;
}

static const akma_option options[] = {
    AKMA_UE_OPTIONS,
    {"socket", 0, "PATH",
     .help = "listen here (default: agent in ue.yaml, or agent.sock beside it)"},
    {0},
};

static const akma_command commands[] = {
    {"agent", NULL,
     "Keep the SIM and its keys, renew them in time, and give programs theirs\n"
     "A program names the socket under `agent` in its ue.yaml. Beside the agent's own user, only\n"
     "those under `apps` are served, each for the services listed there.",
     options, 0, 0, run},
    {0},
};

const akma_ue_module akma_ue_agent_module = {.cli.commands = commands, .section = "apps"};
