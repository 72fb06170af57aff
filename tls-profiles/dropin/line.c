#include "tls-profiles/dropin/line.h"

#include <pthread.h>

#include "support/net/background.h"

/* A host that takes up none for this long is busy elsewhere, or waits for a later one. */
#define PATIENCE_MS 10

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;

static struct {
    akma_in_line *first, *last; /* only the first has been handed over */
    bool timed, moved;
} line;

static void take_lock(void)
{
    pthread_mutex_lock(&lock);
}

static void give_lock(void)
{
    pthread_mutex_unlock(&lock);
}

static void start_afresh(void)
{
    line.first = line.last = NULL;
    line.timed = false;
    give_lock();
}

__attribute__((constructor)) static void survive_fork(void)
{
    pthread_atfork(take_lock, give_lock, start_afresh);
}

static void advance(void)
{
    line.first = line.first->next;
    line.moved = true;
    if (line.first != NULL)
        line.first->hand_over(line.first);
    else
        line.last = NULL;
}

static void on_timer(evutil_socket_t fd, short what, void *arg);

/* Without a timer no one may wait. */
static void keep_time(void)
{
    if (line.first == line.last || line.timed)
        return;
    line.moved = false;
    line.timed = akma_background_after(PATIENCE_MS, on_timer);
    while (!line.timed && line.first != NULL)
        advance();
}

static void on_timer(evutil_socket_t fd, short what, void *arg)
{
    (void)fd, (void)what, (void)arg;
    take_lock();
    for (bool stuck = !line.moved; stuck && line.first != NULL;)
        advance();
    line.timed = false;
    keep_time();
    give_lock();
}

void akma_line_join(akma_in_line *one)
{
    take_lock();
    one->next = NULL;
    *(line.last != NULL ? &line.last->next : &line.first) = one;
    line.last = one;
    if (line.first == one)
        one->hand_over(one);
    keep_time();
    give_lock();
}

void akma_line_leave(akma_in_line *one)
{
    akma_in_line *before;

    take_lock();
    for (before = line.first; before != NULL && before != one && before->next != one;)
        before = before->next;
    if (before == one) {
        advance();
    } else if (before != NULL) {
        before->next = one->next;
        if (line.last == one)
            line.last = before;
    }
    give_lock();
}
