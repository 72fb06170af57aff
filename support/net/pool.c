#include "support/net/pool.h"

#include <stdlib.h>
#include <sys/queue.h>

#include "support/net/share.h"
#include "support/net/socket.h"

typedef struct job {
    STAILQ_ENTRY(job) queued;
    akma_pool *pool;
    akma_remote remote;
    void (*work)(void *arg, size_t thread);
    void (*done)(void *arg);
    void *arg;
    struct event *finished; /* made in advance, so that reporting back cannot fail */
} job;

struct akma_pool {
    pthread_mutex_t lock;
    pthread_cond_t changed;
    STAILQ_HEAD(, job) queue;
    akma_share *room;  /* for jobs that are queued or running */
    size_t unfinished; /* those, and the ones whose done has not returned */
    size_t next_number;
    bool stopping;
    size_t thread_count;
    pthread_t threads[];
};

static void *run_thread(void *arg)
{
    akma_pool *pool = arg;

    pthread_mutex_lock(&pool->lock);
    size_t number = pool->next_number++;
    while (!pool->stopping || !STAILQ_EMPTY(&pool->queue)) {
        job *next = STAILQ_FIRST(&pool->queue);

        if (next == NULL) {
            pthread_cond_wait(&pool->changed, &pool->lock);
            continue;
        }
        STAILQ_REMOVE_HEAD(&pool->queue, queued);
        pthread_mutex_unlock(&pool->lock);
        next->work(next->arg, number);
        pthread_mutex_lock(&pool->lock);
        akma_share_return(pool->room, next->remote, 1);
        event_active(next->finished, 0, 0);
    }
    pthread_mutex_unlock(&pool->lock);
    return NULL;
}

akma_pool *akma_pool_new(size_t threads, size_t queue_len)
{
    akma_pool *pool = calloc(1, sizeof *pool + threads * sizeof pool->threads[0]);

    if (pool == NULL)
        return NULL;
    pthread_mutex_init(&pool->lock, NULL);
    pthread_cond_init(&pool->changed, NULL);
    STAILQ_INIT(&pool->queue);
    pool->room = akma_share_new((int32_t)(2 * (threads + queue_len)));
    while (pool->thread_count < threads &&
           akma_thread_start(&pool->threads[pool->thread_count], run_thread, pool))
        pool->thread_count++;
    if (pool->room != NULL && threads > 0 && pool->thread_count == threads)
        return pool;
    akma_pool_free(pool);
    return NULL;
}

void akma_pool_free(akma_pool *pool)
{
    if (pool == NULL)
        return;
    pthread_mutex_lock(&pool->lock);
    pool->stopping = true;
    pthread_cond_broadcast(&pool->changed);
    pthread_mutex_unlock(&pool->lock);
    for (size_t i = 0; i < pool->thread_count; i++)
        pthread_join(pool->threads[i], NULL);
    pthread_cond_destroy(&pool->changed);
    pthread_mutex_destroy(&pool->lock);
    free(pool->room);
    free(pool);
}

static void job_free(job *ended)
{
    akma_event_free(ended->finished);
    free(ended);
}

static void on_finished(evutil_socket_t fd, short what, void *arg)
{
    job *ended = arg;
    akma_pool *pool = ended->pool;

    (void)fd, (void)what;
    ended->done(ended->arg);
    pthread_mutex_lock(&pool->lock);
    pool->unfinished--;
    pthread_mutex_unlock(&pool->lock);
    job_free(ended);
}

bool akma_pool_submit(akma_pool *pool, struct event_base *base, akma_remote remote,
                      void (*work)(void *arg, size_t thread), void (*done)(void *arg), void *arg)
{
    job *added = malloc(sizeof *added);

    if (added == NULL)
        return false;
    *added = (job){.pool = pool, .remote = remote, .work = work, .done = done, .arg = arg};
    added->finished = event_new(base, -1, 0, on_finished, added);

    pthread_mutex_lock(&pool->lock);
    bool taken = added->finished != NULL && akma_share_take(pool->room, remote, 1);
    if (taken) {
        STAILQ_INSERT_TAIL(&pool->queue, added, queued);
        pool->unfinished++;
        pthread_cond_signal(&pool->changed);
    }
    pthread_mutex_unlock(&pool->lock);
    if (!taken)
        job_free(added);
    return taken;
}

bool akma_pool_idle(akma_pool *pool)
{
    pthread_mutex_lock(&pool->lock);
    bool idle = pool->unfinished == 0;
    pthread_mutex_unlock(&pool->lock);
    return idle;
}
