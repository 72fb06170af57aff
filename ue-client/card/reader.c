/* PC/SC has no time limits: a silent card, or another program's transaction, blocks a call for
 * ever. So a thread makes the calls, and is left behind if it does not answer. */
#include "ue-client/card/reader.h"

#ifndef AKMA_WITH_PCSC

akma_status akma_reader_open(akma_card **card, const char *name, int timeout_ms, akma_error *err)
{
    (void)card, (void)name, (void)timeout_ms;
    return AKMA_FAIL(
        err, AKMA_E_UNSUPPORTED,
        "this akma-ue was built without PC/SC; install libpcsclite-dev and build again");
}

#else

#include <poll.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
#include <winscard.h>

#include <openssl/crypto.h>

#include "core/codec.h"
#include "support/net/socket.h"

#define MAX_THREADS 4
#define NAMES_SIZE 2048

static atomic_int threads;

/* The thread's answer: first to the opening, and then to each command. */
typedef struct {
    akma_error err;
    DWORD len;
    uint8_t response[AKMA_RESPONSE_MAX];
} report;

/* The thread's own. */
typedef struct {
    int fd;
    char name[MAX_READERNAME];
    SCARDCONTEXT context;
    SCARDHANDLE handle;
    DWORD protocol;
} session;

static bool succeeded(LONG code, akma_error *err)
{
    const char *words = code == SCARD_E_NO_SERVICE             ? "pcscd is not running; start it"
                        : code == SCARD_E_NO_READERS_AVAILABLE ? "there is no reader; plug one in"
                        : code == SCARD_E_NO_SMARTCARD         ? "there is no card in the reader"
                        : code == SCARD_E_SHARING_VIOLATION
                            ? "the card is busy: another program holds it"
                        : code == SCARD_W_REMOVED_CARD || code == SCARD_E_NOT_TRANSACTED
                            ? "the card was pulled out, or does not answer"
                            : NULL;

    if (code != SCARD_S_SUCCESS && words != NULL)
        akma_error_set(err, AKMA_E_UNAVAILABLE, "%s", words);
    else if (code != SCARD_S_SUCCESS)
        akma_error_set(err, AKMA_E_UNAVAILABLE, "PC/SC: %s", pcsc_stringify_error(code));
    return code == SCARD_S_SUCCESS;
}

/* names has a NUL after each, and another at its end. */
static const char *choose(const char *names, const char *wanted, akma_error *err)
{
    const char *found = NULL;
    akma_buf all = {0};
    uint64_t number = 0, index = 0;
    size_t matches = 0;
    bool by_number = akma_decimal_decode(&number, akma_text(wanted), UINT8_MAX);

    for (const char *name = names; *name != '\0'; name += strlen(name) + 1, index++) {
        akma_put_format(&all, "%s%d is '%s'", index > 0 ? ", " : "", (int)index, name);
        if (by_number ? index == number : strstr(name, wanted) != NULL) {
            found = name;
            matches++;
        }
    }
    if (matches != 1)
        akma_error_set(err, AKMA_E_CONFIG, "%s reader is '%s': %s",
                       matches == 0 ? "no" : "more than one", wanted, akma_buf_text(&all));
    akma_buf_free(&all);
    return matches == 1 ? found : NULL;
}

static bool take_card(session *self, akma_error *err)
{
    char names[NAMES_SIZE];
    DWORD size = sizeof names;
    const char *name;

    return succeeded(SCardEstablishContext(SCARD_SCOPE_SYSTEM, NULL, NULL, &self->context), err) &&
           succeeded(SCardListReaders(self->context, NULL, names, &size), err) &&
           (name = choose(names, self->name, err)) != NULL &&
           succeeded(SCardConnect(self->context, name, SCARD_SHARE_SHARED,
                                  SCARD_PROTOCOL_T0 | SCARD_PROTOCOL_T1, &self->handle,
                                  &self->protocol),
                     err) &&
           succeeded(SCardBeginTransaction(self->handle), err);
}

/* Under T=1 a command with data gets a response only if it asks for one. */
static void transmit_now(const session *self, uint8_t *command, size_t len, report *out)
{
    bool is_t1 = self->protocol == SCARD_PROTOCOL_T1, is_verify = command[1] == 0x20;

    if (is_t1 && len > 5 && !is_verify)
        command[len++] = 0;
    out->len = sizeof out->response;

    LONG code = SCardTransmit(self->handle, is_t1 ? SCARD_PCI_T1 : SCARD_PCI_T0, command,
                              (DWORD)len, NULL, out->response, &out->len);
    succeeded(code == SCARD_S_SUCCESS && out->len == 0 ? SCARD_E_NOT_TRANSACTED : code, &out->err);
}

static void *run(void *arg)
{
    session *self = arg;
    uint8_t command[AKMA_APDU_MAX];
    report out = {0};
    ssize_t len;
    bool holds = take_card(self, &out.err);

    while (send(self->fd, &out, sizeof out, MSG_NOSIGNAL) > 0 && holds &&
           (len = recv(self->fd, command, sizeof command - 1, 0)) >= 5) {
        out = (report){0};
        transmit_now(self, command, (size_t)len, &out);
    }
    if (holds)
        SCardEndTransaction(self->handle, SCARD_LEAVE_CARD);
    if (self->handle != 0)
        SCardDisconnect(self->handle, SCARD_LEAVE_CARD);
    if (self->context != 0)
        SCardReleaseContext(self->context);
    OPENSSL_cleanse(command, sizeof command);
    OPENSSL_cleanse(&out, sizeof out);

    int fd = self->fd;
    free(self);
    threads--;
    close(fd);
    return NULL;
}

typedef struct {
    akma_card card;
    int fd, timeout_ms;
    bool is_stuck;
} reader;

static akma_status await(reader *self, akma_buf *response, const char *silence, akma_error *err)
{
    report in = {0};

    self->is_stuck = self->is_stuck ||
                     poll(&(struct pollfd){self->fd, POLLIN, 0}, 1, self->timeout_ms) <= 0 ||
                     recv(self->fd, &in, sizeof in, 0) != sizeof in;
    if (self->is_stuck)
        return AKMA_FAIL(err, AKMA_E_TIMEOUT, "%s after %d ms", silence, self->timeout_ms);
    if (in.err.status == AKMA_OK && response != NULL)
        akma_put_bytes(response, AKMA_BYTES(in.response, in.len));
    OPENSSL_cleanse(in.response, sizeof in.response);
    return in.err.status == AKMA_OK ? AKMA_OK : AKMA_FAIL(err, in.err.status, "%s", in.err.text);
}

static akma_status transmit(akma_card *card, akma_bytes command, akma_buf *response,
                            akma_error *err)
{
    reader *self = (reader *)card;

    (void)send(self->fd, command.data, command.len, MSG_NOSIGNAL);
    return await(self, response, "the card has not answered", err);
}

/* Waits for the thread to let go of the card, which the next attach needs. */
static void close_reader(akma_card *card)
{
    reader *self = (reader *)card;

    shutdown(self->fd, SHUT_WR);
    poll(&(struct pollfd){self->fd, POLLIN, 0}, 1, self->is_stuck ? 0 : self->timeout_ms);
    close(self->fd);
    free(self);
}

/* libpcsclite's destructor would free what a thread that was left behind still uses. */
static void exit_past_threads(int status, void *unused)
{
    (void)unused;
    if (threads > 0 && fflush(NULL) == 0)
        _exit(status);
}

akma_status akma_reader_open(akma_card **card, const char *name, int timeout_ms, akma_error *err)
{
    static atomic_flag is_prepared = ATOMIC_FLAG_INIT;

    if (!atomic_flag_test_and_set(&is_prepared))
        on_exit(exit_past_threads, NULL);
    if (threads >= MAX_THREADS)
        return AKMA_FAIL(err, AKMA_E_UNAVAILABLE, "the reader still hangs; plug it in again");

    reader *self = malloc(sizeof *self);
    session *apart = calloc(1, sizeof *apart);
    pthread_t thread;
    int pair[2];

    if (self != NULL && apart != NULL &&
        socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, pair) == 0) {
        *self = (reader){{transmit, close_reader, 0}, pair[0], timeout_ms, false};
        apart->fd = pair[1];
        snprintf(apart->name, sizeof apart->name, "%s", name);
        if (akma_thread_start(&thread, run, apart)) {
            threads++;
            pthread_detach(thread);
            *card = &self->card;
            return await(self, NULL, "the card is busy or silent: gave up waiting for it", err);
        }
        close(pair[0]);
        close(pair[1]);
    }
    free(self);
    free(apart);
    return AKMA_FAIL_PLAIN(err, AKMA_E_NO_MEMORY);
}

#endif
