#include "tls-profiles/dropin/line.h"

#include <pthread.h>

#include "support/net/background.h"

/* A host that takes up none for this long is busy elsewhere, or waits for a later one. */
#define PATIENCE_MS 10

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

TAILQ_HEAD(akma_line, akma_in_line);

static struct akma_line waiting = TAILQ_HEAD_INITIALIZER(waiting);
/* Only the first has been handed over. */
static struct akma_line answered = TAILQ_HEAD_INITIALIZER(answered);
static bool timed, moved;

static void take_lock(void)
{
    pthread_mutex_lock(&lock);
}

static void give_lock(void)
{
    pthread_mutex_unlock(&lock);
}

static void take_out(akma_in_line *one)
{
    bool was_first = one == TAILQ_FIRST(&answered);

    if (one->line != NULL)
        TAILQ_REMOVE(one->line, one, listed);
    one->line = NULL;
    moved = moved || was_first;
    if (was_first && !TAILQ_EMPTY(&answered))
        TAILQ_FIRST(&answered)->hand_over(TAILQ_FIRST(&answered));
}

static void move_to(struct akma_line *line, akma_in_line *one)
{
    take_out(one);
    one->line = line;
    TAILQ_INSERT_TAIL(line, one, listed);
    if (one == TAILQ_FIRST(&answered))
        one->hand_over(one);
}

static void hand_over_all(void)
{
    while (!TAILQ_EMPTY(&answered))
        take_out(TAILQ_FIRST(&answered));
}

static void start_afresh(void)
{
    while (!TAILQ_EMPTY(&waiting))
        move_to(&answered, TAILQ_FIRST(&waiting));
    hand_over_all();
    timed = false;
    give_lock();
}

__attribute__((constructor)) static void survive_fork(void)
{
    pthread_atfork(take_lock, give_lock, start_afresh);
}

static void on_timer(evutil_socket_t fd, short what, void *arg);

/* Without a timer no one may be kept waiting. */
static void keep_time(void)
{
    if (timed || TAILQ_FIRST(&answered) == TAILQ_LAST(&answered, akma_line))
        return;
    moved = false;
    timed = akma_background_after(PATIENCE_MS, on_timer);
    if (!timed)
        hand_over_all();
}

static void on_timer(evutil_socket_t fd, short what, void *arg)
{
    (void)fd, (void)what, (void)arg;
    take_lock();
    if (!moved)
        hand_over_all();
    timed = false;
    keep_time();
    give_lock();
}

void akma_line_wait(akma_in_line *one)
{
    take_lock();
    move_to(&waiting, one);
    give_lock();
}

void akma_line_join(akma_in_line *one)
{
    take_lock();
    move_to(&answered, one);
    keep_time();
    give_lock();
}

void akma_line_leave(akma_in_line *one)
{
    take_lock();
    take_out(one);
    give_lock();
}
