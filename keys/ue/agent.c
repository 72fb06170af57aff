#include "keys/ue/agent.h"

#include <errno.h>
#include <poll.h>
#include <stdlib.h>
#include <unistd.h>

#include <openssl/crypto.h>

#include "support/clock.h"
#include "support/net/socket.h"

#define BUSY_WAIT_MS 50

/* The refusals that a caller acts on. Any other is AKMA_E_UNAVAILABLE. */
static const struct {
    const char *name;
    akma_status status;
} CAUSES[] = {{"forbidden", AKMA_E_FORBIDDEN}, {"not-found", AKMA_E_NOT_FOUND},
              {"expired", AKMA_E_EXPIRED},     {"state", AKMA_E_STATE},
              {"usage", AKMA_E_USAGE},         {"busy", AKMA_E_RATE_LIMITED}};

akma_status akma_agent_address(struct sockaddr_un *address, const char *path, akma_error *err)
{
    *address = (struct sockaddr_un){.sun_family = AF_UNIX};
    if (akma_copy_text(address->sun_path, sizeof address->sun_path, akma_text(path)) != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_CONFIG, "a socket's path has at most %zu characters: %s",
                         sizeof address->sun_path - 1, path);
    return AKMA_OK;
}

bool akma_agent_send(int fd, json_t *message)
{
    akma_buf text = {0};

    akma_put_json(&text, message);
    akma_json_free(message);

    bool sent =
        text.status == AKMA_OK && send(fd, text.data, text.len, MSG_NOSIGNAL | MSG_DONTWAIT) > 0;
    akma_buf_free(&text);
    return sent;
}

/* A peer that answers without reading leaves a reset ahead of its answer. */
static ssize_t receive_by(int fd, uint8_t *room, int64_t deadline)
{
    for (int64_t left; (left = deadline - akma_uptime_ms()) > 0;) {
        ssize_t len = recv(fd, room, AKMA_AGENT_MESSAGE_MAX, MSG_DONTWAIT);

        if (len >= 0 || (errno != EAGAIN && errno != EINTR && errno != ECONNRESET))
            return len > 0 ? len : 0;
        poll(&(struct pollfd){fd, POLLIN, 0}, 1, (int)left);
    }
    return -1;
}

akma_status akma_agent_receive(int fd, json_t **message, int timeout_ms)
{
    /* Not on the stack, which is small in a host's ASYNC job. */
    uint8_t *room = malloc(AKMA_AGENT_MESSAGE_MAX);
    ssize_t len = room != NULL ? receive_by(fd, room, akma_uptime_ms() + timeout_ms) : 0;
    akma_status st = len < 0 ? AKMA_E_TIMEOUT : AKMA_E_UNAVAILABLE;

    *message = NULL;
    if (len > 0) {
        st = akma_json_parse(message, AKMA_BYTES(room, (size_t)len), NULL);
        OPENSSL_cleanse(room, (size_t)len);
    }
    free(room);
    return st;
}

json_t *akma_agent_refusal(const akma_error *why)
{
    const char *cause = "unavailable";

    for (size_t i = 0; i < AKMA_COUNT(CAUSES); i++)
        if (CAUSES[i].status == why->status)
            cause = CAUSES[i].name;
    return json_pack("{ss so}", "cause", cause, "error", akma_json_of_text(why->text));
}

akma_status akma_agent_garbled(akma_error *err)
{
    return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the agent's reply is malformed");
}

static akma_status read_reply(const json_t *reply, akma_error *err)
{
    const char *cause = akma_json_text(reply, "cause"), *words = akma_json_text(reply, "error");
    akma_status st = AKMA_E_UNAVAILABLE;

    if (words == NULL)
        return AKMA_OK;
    for (size_t i = 0; cause != NULL && i < AKMA_COUNT(CAUSES); i++)
        if (strcmp(CAUSES[i].name, cause) == 0)
            st = CAUSES[i].status;
    return AKMA_FAIL(err, st, "the agent: %s", words);
}

static akma_status reach(int *fd, const char *path, int timeout_ms, akma_error *err)
{
    struct sockaddr_un address;
    /* It bounds a connect while the agent's queue is full. */
    struct timeval patience = akma_time_until(timeout_ms + 1, 0);

    if (akma_agent_address(&address, path, err) != AKMA_OK)
        return AKMA_E_CONFIG;
    *fd = socket(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0);
    if (*fd < 0 || setsockopt(*fd, SOL_SOCKET, SO_SNDTIMEO, &patience, sizeof patience) != 0 ||
        connect(*fd, (struct sockaddr *)&address, sizeof address) != 0)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE,
                         "cannot reach the agent at %s: %s; is `akma-ue agent` running?", path,
                         strerror(errno));
    return AKMA_OK;
}

static akma_status converse(int fd, const char *path, json_t *question, json_t **reply,
                            int timeout_ms, akma_error *err)
{
    /* If that fails, it may have refused us already and closed. Its reply then says why. */
    bool sent = akma_agent_send(fd, question);
    akma_status st = akma_agent_receive(fd, reply, sent ? timeout_ms : 2);

    if (st != AKMA_OK)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the agent at %s %s", path,
                         sent && st == AKMA_E_TIMEOUT ? "has not answered in time"
                                                      : "gave no answer");
    return read_reply(*reply, err);
}

akma_status akma_agent_ask(const char *path, json_t *question, json_t **reply, int timeout_ms,
                           akma_error *err)
{
    int64_t deadline = akma_uptime_ms() + timeout_ms;
    json_t *answer = NULL;
    akma_error why;
    akma_status st;

    if (question == NULL)
        return AKMA_FAIL(err, AKMA_E_INVALID_PARAM, "a value is not UTF-8");
    do {
        int fd = -1;

        why = (akma_error){0};
        akma_json_free(answer);
        answer = NULL;
        if ((st = reach(&fd, path, timeout_ms, &why)) == AKMA_OK)
            st = converse(fd, path, json_incref(question), &answer, timeout_ms, &why);
        if (fd >= 0)
            close(fd);
    } while (st == AKMA_E_RATE_LIMITED && akma_uptime_ms() < deadline &&
             poll(NULL, 0, BUSY_WAIT_MS) <= 0);
    akma_json_free(question);
    if (reply != NULL)
        *reply = st == AKMA_OK ? json_incref(answer) : NULL;
    akma_json_free(answer);
    return st == AKMA_OK ? st : AKMA_FAIL(err, st, "%s", why.text);
}

akma_status akma_agent_ask_for(const char *path, json_t *question, const char *member,
                               akma_buf *octets, akma_error *err)
{
    json_t *reply = NULL;
    akma_status st = akma_agent_ask(path, question, &reply, 6 * AKMA_AGENT_WAIT_MS, err);

    akma_buf_free(octets);
    if (st == AKMA_OK && akma_json_unhex(reply, member, octets) != AKMA_OK)
        st = akma_agent_garbled(err);
    akma_json_free(reply);
    return st;
}
