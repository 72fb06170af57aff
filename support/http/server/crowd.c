#include "support/http/server/crowd.h"

#include <pthread.h>
#include <stdlib.h>
#include <sys/socket.h>

/* A remote that holds much of the server is all but sure to be among so many of its members. */
#define SAMPLES 64

struct akma_crowd {
    pthread_mutex_t lock;
    size_t capacity, count, next_sample;
    uint32_t held[AKMA_REMOTE_SLOTS];
    akma_member *members[];
};

akma_crowd *akma_crowd_new(size_t capacity)
{
    akma_crowd *crowd = calloc(1, sizeof *crowd + capacity * sizeof(akma_member *));

    if (crowd != NULL) {
        pthread_mutex_init(&crowd->lock, NULL);
        crowd->capacity = capacity;
    }
    return crowd;
}

void akma_crowd_free(akma_crowd *crowd)
{
    if (crowd != NULL)
        pthread_mutex_destroy(&crowd->lock);
    free(crowd);
}

static void remove_member(akma_crowd *crowd, akma_member *member)
{
    akma_member *last = crowd->members[--crowd->count];

    crowd->members[member->place - 1] = last;
    last->place = member->place;
    member->place = 0;
    crowd->held[member->remote.slot]--;
}

static int64_t greed(const akma_crowd *crowd, akma_remote remote, int64_t more)
{
    return (crowd->held[remote.slot] + more) * AKMA_SHARED_WEIGHT / akma_remote_weight(remote);
}

/* It is left with no fewer than the newcomer, so two remotes never displace each other in turn, and
 * none loses its only connection. */
static akma_member *greedier_than(akma_crowd *crowd, akma_remote newcomer)
{
    int64_t most = greed(crowd, newcomer, 1) - 1;
    size_t start = crowd->next_sample++;
    akma_member *found = NULL;

    for (size_t i = 0; i < SAMPLES; i++) {
        akma_member *member = crowd->members[(start + i * crowd->count / SAMPLES) % crowd->count];

        if (greed(crowd, member->remote, -1) > most) {
            most = greed(crowd, member->remote, -1);
            found = member;
        }
    }
    return found;
}

akma_crowd_outcome akma_crowd_join(akma_crowd *crowd, akma_member *member)
{
    akma_crowd_outcome outcome = AKMA_CROWD_JOINED;

    pthread_mutex_lock(&crowd->lock);
    if (crowd->count == crowd->capacity) {
        akma_member *other = greedier_than(crowd, member->remote);

        outcome = other != NULL ? AKMA_CROWD_DISPLACED : AKMA_CROWD_FULL;
        if (other != NULL) {
            shutdown(other->fd, SHUT_RDWR);
            remove_member(crowd, other);
        }
    }
    if (outcome != AKMA_CROWD_FULL) {
        crowd->members[crowd->count++] = member;
        member->place = crowd->count;
        crowd->held[member->remote.slot]++;
    }
    pthread_mutex_unlock(&crowd->lock);
    return outcome;
}

void akma_crowd_leave(akma_crowd *crowd, akma_member *member)
{
    pthread_mutex_lock(&crowd->lock);
    if (member->place != 0)
        remove_member(crowd, member);
    pthread_mutex_unlock(&crowd->lock);
}
