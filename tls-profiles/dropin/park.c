#include "tls-profiles/dropin/park.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "support/net/background.h"
#include "tls-profiles/dropin/context.h"
#include "tls-profiles/dropin/internals.h"
#include "tls-profiles/dropin/line.h"
#include "tls-profiles/dropin/listener.h"
#include "tls-profiles/profile2/hello.h"

#define MAX_HELLO_LEN (24 * 1024)
/* More than a client sends before it is answered, early data included. */
#define PARKED_MARK (48 * 1024)
#define CHANGE_CIPHER_SPEC_LEN 6

struct akma_park {
    akma_in_line place;
    SSL *ssl;
    BIO *bio; /* with a reference, while we see its reads */
    int fd;
    uint64_t cookie; /* tells the socket from a later one with its number; 0 until it is parked */
    size_t awaited;  /* of the ClientHello's records */
    bool seen_all;
    bool other_name; /* the key may be for another context, which the host has yet to pick */

    SSL_CTX *ctx; /* with a reference, since it may own af */
    akma_af *af;
    akma_buf identity;
    akma_lookup lookup;
    atomic_bool answered;
    pid_t owner; /* whose thread will answer */
};

static uint64_t cookie_of(int fd)
{
    uint64_t cookie = 0;

    getsockopt(fd, SOL_SOCKET, SO_COOKIE, &cookie, &(socklen_t){sizeof cookie});
    return cookie;
}

static bool set_mark(const akma_park *park, size_t len)
{
    return setsockopt(park->fd, SOL_SOCKET, SO_RCVLOWAT, &(int){(int)len}, sizeof(int)) == 0;
}

/* The host may have closed the socket by now. Holding a duplicate would keep it in nginx's epoll
 * set. */
static void lower_mark(const akma_park *park)
{
    if (park->cookie != 0 && cookie_of(park->fd) == park->cookie)
        set_mark(park, 1);
}

static void hand_over(akma_in_line *place)
{
    lower_mark((akma_park *)place);
}

static void on_answer(void *arg)
{
    akma_park *park = arg;

    park->answered = true;
    akma_line_join(&park->place);
}

static bool can_park(akma_park *park)
{
    int protocol = 0;

    if (park->cookie == 0 && (fcntl(park->fd, F_GETFL) & O_NONBLOCK) != 0 &&
        getsockopt(park->fd, SOL_SOCKET, SO_PROTOCOL, &protocol, &(socklen_t){sizeof protocol}) ==
            0 &&
        (protocol == IPPROTO_TCP || protocol == IPPROTO_MPTCP))
        park->cookie = cookie_of(park->fd);
    return park->cookie != 0;
}

static int events_on(const akma_park *park)
{
    struct pollfd socket = {.fd = park->fd, .events = POLLIN | POLLRDHUP | POLLPRI};

    return poll(&socket, 1, 0) > 0 ? socket.revents : 0;
}

static size_t unread(const akma_park *park)
{
    int len = 0;

    return ioctl(park->fd, FIONREAD, &len) == 0 ? (size_t)len : 0;
}

typedef enum {
    GO_ON,
    WAIT,
    GIVE_UP
} verdict;

static void ask(akma_park *park, akma_patience patience)
{
    const akma_psk_source *source = akma_af_source(park->af);

    park->lookup.patience = patience;
    source->find(source->self, &park->lookup);
}

static void forget_answer(akma_park *park)
{
    if (park->af != NULL)
        akma_af_cancel(park->af, &park->lookup);
    OPENSSL_cleanse(&park->lookup.credential, sizeof park->lookup.credential);
    akma_buf_free(&park->identity);
    park->af = NULL;
    park->seen_all = false;
}

/* The host may yet pick a context that takes keys where this one does not. It then waits. */
static verdict fetch(akma_park *park, const akma_role *role, akma_bytes identity)
{
    akma_put_bytes(&park->identity, identity);
    if (park->identity.status != AKMA_OK || !SSL_CTX_up_ref(SSL_get_SSL_CTX(park->ssl)))
        return GO_ON;
    park->ctx = SSL_get_SSL_CTX(park->ssl);
    park->af = role->af;
    park->lookup = (akma_lookup){.identity = akma_buf_bytes(&park->identity),
                                 .suite = AKMA_PSK_TLS13,
                                 .wake = on_answer,
                                 .asker = park};
    ask(park, AKMA_WAIT_NOT);
    if (park->lookup.err.status != AKMA_E_STATE)
        return GO_ON;
    if (!can_park(park) || !akma_host_is_readable(park->ssl) ||
        akma_listener_kind_of(park->ssl, false) == AKMA_LISTENER_CLOSED ||
        !akma_background_start_thread() || !set_mark(park, PARKED_MARK)) {
        forget_answer(park);
        return GO_ON;
    }
    park->owner = getpid();
    park->lookup.remote = akma_af_remote(role->af, park->fd);
    park->place.hand_over = hand_over;
    akma_line_wait(&park->place);
    ask(park, AKMA_WAIT_APART);
    return park->lookup.pending ? WAIT : GO_ON;
}

static verdict read_hello(akma_park *park, akma_bytes hello)
{
    const akma_role *role = akma_role_of(SSL_get_SSL_CTX(park->ssl), AKMA_ROLE_AF);
    akma_bytes keys, name, identity;

    if (!akma_hello_extension(hello, AKMA_EXTENSION_PRE_SHARED_KEY, &keys) ||
        !akma_hello_find_identity(keys, AKMA_PSK_HINT, &identity))
        return GO_ON;
    if (role != NULL && role->af != NULL &&
        akma_role_is_named(
            role, akma_hello_extension(hello, AKMA_EXTENSION_SERVER_NAME, &name) ? &name : NULL))
        return fetch(park, role, identity);
    park->other_name = true;
    return GO_ON;
}

/* A socket that is readable below its mark has been closed or has urgent data, at which peeking
 * stops; or else its kernel ignores the mark. */
static verdict await_more(akma_park *park, size_t len)
{
    bool asked_before = len == park->awaited;
    int events;

    park->awaited = len;
    if (!can_park(park))
        return GO_ON;
    if (!asked_before)
        return set_mark(park, len) ? WAIT : GO_ON;
    events = events_on(park);
    if (events == 0 || unread(park) >= len)
        return WAIT;
    park->seen_all = (events & ~POLLIN) != 0;
    return GO_ON;
}

static verdict peek(akma_park *park)
{
    uint8_t *records = malloc(MAX_HELLO_LEN);
    ssize_t len =
        records != NULL ? recv(park->fd, records, MAX_HELLO_LEN, MSG_PEEK | MSG_DONTWAIT) : 0;
    akma_buf hello = {0};
    verdict next = GO_ON;
    size_t needed;

    if (len < 0 && errno == EAGAIN && can_park(park)) {
        next = WAIT;
    } else if (len > 0) {
        needed = akma_hello_assemble(&hello, AKMA_BYTES(records, (size_t)len));
        park->seen_all = needed <= (size_t)len || needed > MAX_HELLO_LEN;
        if (!park->seen_all) {
            next = await_more(park, needed);
        } else if (needed <= (size_t)len) {
            park->awaited = needed;
            next = read_hello(park, akma_buf_bytes(&hello));
        }
    }
    akma_buf_free(&hello);
    free(records);
    return next;
}

/* If the socket is readable though parked, waiting on would spin the host. */
static verdict look_again(akma_park *park)
{
    int events = 0;

    if (!park->answered && park->owner == getpid()) {
        /* Again, since a process that shares the socket may have lowered it. */
        set_mark(park, PARKED_MARK);
        events = events_on(park);
        if (!park->answered && events == 0)
            return WAIT;
    }
    if (park->answered) {
        akma_af_cancel(park->af, &park->lookup);
        return GO_ON;
    }
    forget_answer(park);
    park->seen_all = (events & ~POLLIN) != 0 ||
                     (events != 0 && unread(park) > park->awaited + CHANGE_CIPHER_SPEC_LEN);
    return park->seen_all ? GIVE_UP : GO_ON;
}

static long on_io(BIO *bio, int operation, const char *data, size_t len, int argi, long argl,
                  int result, size_t *done);

static void let_go(akma_park *park)
{
    if (park->bio == NULL)
        return;
    if (park->owner != 0)
        akma_line_leave(&park->place);
    lower_mark(park);
    if (BIO_get_callback_ex(park->bio) == on_io) {
        BIO_set_callback_ex(park->bio, NULL);
        BIO_set_callback_arg(park->bio, NULL);
    }
    BIO_free(park->bio);
    park->bio = NULL;
}

/* NOLINTNEXTLINE(readability-non-const-parameter): the type is OpenSSL's */
static long on_io(BIO *bio, int operation, const char *data, size_t len, int argi, long argl,
                  int result, size_t *done)
{
    akma_park *park = (akma_park *)BIO_get_callback_arg(bio);
    verdict next;

    (void)data, (void)len, (void)argi, (void)argl, (void)done;
    if (operation != BIO_CB_READ)
        return result;
    next = park->lookup.pending ? look_again(park) : peek(park);
    if (next != WAIT)
        let_go(park);
    if (next == GO_ON)
        return result;
    BIO_clear_retry_flags(bio);
    if (next == WAIT)
        BIO_set_retry_read(bio);
    errno = next == WAIT ? EAGAIN : ECONNRESET;
    return -1;
}

void akma_park_start(akma_park **park, SSL *ssl)
{
    BIO *bio = SSL_get_rbio(ssl);

    if (*park != NULL && (*park)->bio == bio)
        return;
    akma_park_free(*park);
    *park = NULL;
    if (!akma_park_suits(ssl) || (*park = calloc(1, sizeof **park)) == NULL || !BIO_up_ref(bio))
        return;
    (*park)->ssl = ssl;
    (*park)->bio = bio;
    (*park)->fd = (int)BIO_get_fd(bio, NULL);
    BIO_set_callback_arg(bio, (char *)*park);
    BIO_set_callback_ex(bio, on_io);
}

bool akma_park_suits(const SSL *ssl)
{
    BIO *bio = SSL_get_rbio(ssl);

    /* Hosts give their own methods this type too. */
    return bio != NULL && BIO_method_type(bio) == BIO_TYPE_SOCKET &&
           strcmp(BIO_method_name(bio), "socket") == 0 && BIO_get_callback_ex(bio) == NULL &&
           BIO_get_callback_arg(bio) == NULL && (SSL_get_mode((SSL *)ssl) & SSL_MODE_ASYNC) == 0;
}

void akma_park_free(akma_park *park)
{
    if (park == NULL)
        return;
    forget_answer(park);
    let_go(park);
    SSL_CTX_free(park->ctx);
    free(park);
}

const akma_lookup *akma_park_answer(const akma_park *park, const akma_af *af, akma_bytes identity)
{
    return park != NULL && park->af == af && !park->lookup.pending &&
                   akma_bytes_equal(park->lookup.identity, identity)
               ? &park->lookup
               : NULL;
}

bool akma_park_has_seen_all(const akma_park *park)
{
    /* All that a server can have written by now is a HelloRetryRequest. */
    return park != NULL && park->seen_all &&
           (!park->other_name || BIO_number_written(SSL_get_wbio(park->ssl)) > 0);
}
