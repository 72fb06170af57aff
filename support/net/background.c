#include "support/net/background.h"

#include <openssl/crypto.h>
#include <sys/eventfd.h>
#include <unistd.h>

#include "support/net/connect.h"
#include "support/net/socket.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;

static struct {
    struct event_base *base;
    int bell_fd; /* an eventfd, to end the loop's sleep */
    akma_background_job *first, *last;
    bool driven; /* someone is running the loop, without the lock */
    unsigned pauses_wanted;
    bool has_thread, exiting;
    pthread_t thread;
} loop;

static void on_bell(evutil_socket_t fd, short what, void *arg)
{
    (void)what, (void)arg;
    (void)eventfd_read(fd, &(eventfd_t){0});
}

static void ring(void)
{
    if (loop.driven)
        (void)eventfd_write(loop.bell_fd, 1);
}

static void run_jobs(akma_background_job *job)
{
    for (akma_background_job *next; job != NULL; job = next) {
        next = job->next;
        job->run(job->arg);
    }
}

static akma_background_job *take_jobs(void)
{
    akma_background_job *jobs = loop.first;

    loop.first = loop.last = NULL;
    return jobs;
}

/* One turn of the loop, or a wait for someone else's. The caller holds the lock. */
static void take_turn(bool may_drive)
{
    akma_background_job *jobs;
    bool was_idle = !loop.has_thread;

    if (!may_drive || loop.base == NULL || loop.driven || loop.pauses_wanted > 0) {
        pthread_cond_wait(&changed, &lock);
        return;
    }
    jobs = take_jobs();
    loop.driven = true;
    pthread_mutex_unlock(&lock);
    /* A peer may have closed while nothing was running to notice. */
    if (jobs == NULL || was_idle)
        event_base_loop(loop.base, jobs == NULL ? EVLOOP_ONCE : EVLOOP_NONBLOCK);
    run_jobs(jobs);
    pthread_mutex_lock(&lock);
    loop.driven = false;
    pthread_cond_broadcast(&changed);
}

static void hold_still(void)
{
    pthread_mutex_lock(&lock);
    loop.pauses_wanted++;
    ring();
    while (loop.driven)
        pthread_cond_wait(&changed, &lock);
    loop.pauses_wanted--;
}

struct event_base *akma_background_pause(void)
{
    hold_still();
    run_jobs(take_jobs());
    return loop.base;
}

void akma_background_resume(void)
{
    pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
}

/* The parent's loop is kept, and never used. Even closing a descriptor is unsafe: a daemon may have
 * closed it and reused its number. */
static void start_afresh(void)
{
    __attribute__((used)) static struct event_base *inherited;

    inherited = loop.base;
    memset(&loop, 0, sizeof loop);
    akma_resolve_on_threads(false);
    pthread_cond_init(&changed, NULL);
    pthread_mutex_unlock(&lock);
}

/* The loop stands still across fork, so that the child inherits no lock of ours or of OpenSSL's. */
static void survive_fork(void)
{
    pthread_atfork(hold_still, akma_background_resume, start_afresh);
}

static void make_base(void)
{
    struct event_base *base = akma_private_base();
    int fd = eventfd(0, EFD_NONBLOCK | EFD_CLOEXEC);
    struct event *bell =
        base != NULL && fd >= 0 ? event_new(base, fd, EV_READ | EV_PERSIST, on_bell, NULL) : NULL;

    if (bell != NULL && event_add(bell, NULL) == 0) {
        loop.base = base;
        loop.bell_fd = fd;
        return;
    }
    akma_event_free(bell);
    if (base != NULL)
        event_base_free(base);
    if (fd >= 0)
        close(fd);
}

struct event_base *akma_background_base(void)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    struct event_base *base;

    pthread_once(&once, survive_fork);
    pthread_mutex_lock(&lock);
    if (loop.base == NULL)
        make_base();
    base = loop.base;
    pthread_mutex_unlock(&lock);
    return base;
}

void akma_background_post(akma_background_job *job)
{
    bool must_ring;

    job->next = NULL;
    pthread_mutex_lock(&lock);
    must_ring = loop.driven && loop.first == NULL;
    *(loop.last != NULL ? &loop.last->next : &loop.first) = job;
    loop.last = job;
    if (!loop.driven)
        pthread_cond_broadcast(&changed);
    pthread_mutex_unlock(&lock);
    if (must_ring)
        (void)eventfd_write(loop.bell_fd, 1);
}

void akma_background_wait(const atomic_bool *done)
{
    pthread_mutex_lock(&lock);
    while (!*done)
        take_turn(!loop.has_thread);
    pthread_mutex_unlock(&lock);
}

void akma_background_stir(void)
{
    pthread_mutex_lock(&lock);
    ring();
    akma_background_resume();
}

static _Thread_local bool is_the_thread;

bool akma_background_after(int ms, event_callback_fn then)
{
    struct timeval wait = akma_time_until(ms, 0);

    return is_the_thread && event_base_once(loop.base, -1, EV_TIMEOUT, then, NULL, &wait) == 0;
}

static void *run_thread(void *arg)
{
    is_the_thread = true;
    pthread_mutex_lock(&lock);
    while (!loop.exiting)
        take_turn(true);
    pthread_mutex_unlock(&lock);
    return arg;
}

/* Before OpenSSL frees what the thread may be using. */
static void end_thread(void)
{
    bool had_thread;

    pthread_mutex_lock(&lock);
    had_thread = loop.has_thread;
    loop.exiting = true;
    loop.has_thread = false;
    pthread_mutex_unlock(&lock);
    akma_background_stir();
    if (had_thread)
        pthread_join(loop.thread, NULL);
}

bool akma_background_start_thread(void)
{
    static bool ends_at_exit;
    bool running;

    if (akma_background_base() == NULL)
        return false;
    pthread_mutex_lock(&lock);
    ends_at_exit = ends_at_exit || OPENSSL_atexit(end_thread);
    if (ends_at_exit && !loop.has_thread && !loop.exiting)
        loop.has_thread = akma_thread_start(&loop.thread, run_thread, NULL);
    running = loop.has_thread;
    akma_resolve_on_threads(running);
    pthread_mutex_unlock(&lock);
    return running;
}
