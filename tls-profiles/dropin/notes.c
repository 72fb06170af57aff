#include "tls-profiles/dropin/notes.h"

#include <pthread.h>
#include <search.h>
#include <stdint.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static void *tree;
static bool ready;

static void take_lock(void)
{
    pthread_mutex_lock(&lock);
}

static void give_lock(void)
{
    pthread_mutex_unlock(&lock);
}

static int compare(const void *one, const void *other)
{
    uintptr_t a = (uintptr_t)((const akma_note *)one)->about;
    uintptr_t b = (uintptr_t)((const akma_note *)other)->about;

    return (a > b) - (a < b);
}

void *akma_note_about(const void *object)
{
    void **found, *note;

    take_lock();
    found = tfind(&(akma_note){.about = object}, &tree, compare);
    note = found != NULL ? *found : NULL;
    give_lock();
    return note;
}

static void on_free(void *object, void *slot, CRYPTO_EX_DATA *data, int index, long argl,
                    void *argp)
{
    akma_note *note = akma_note_about(object);

    (void)slot, (void)data, (void)index, (void)argl, (void)argp;
    if (note == NULL)
        return;
    take_lock();
    tdelete(note, &tree, compare);
    give_lock();
    note->release(note);
}

/* The indexes only bring us word of each object's end. */
static void start(void)
{
    ready = SSL_get_ex_new_index(0, NULL, NULL, NULL, on_free) >= 0 &&
            SSL_CTX_get_ex_new_index(0, NULL, NULL, NULL, on_free) >= 0;
}

/* A child must not inherit the lock from a thread that it lacks. */
__attribute__((constructor)) static void survive_fork(void)
{
    pthread_atfork(take_lock, give_lock, give_lock);
}

bool akma_note_add(akma_note *note)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    bool added;

    pthread_once(&once, start);
    take_lock();
    added = ready && tsearch(note, &tree, compare) != NULL;
    give_lock();
    return added;
}
