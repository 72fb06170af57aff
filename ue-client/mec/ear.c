#include "ue-client/mec/ear.h"

#include <sys/socket.h>

static void *listen_on(void *arg)
{
    akma_ear *ear = arg;
    for (bool ended = false; !ended;) {
        akma_bytes part;
        akma_status st = akma_requester_read(ear->hop.requester, &part, NULL);
        pthread_mutex_lock(ear->lock);
        ended = ear->ended =
            ear->ended || st != AKMA_OK || !ear->hear(ear->arg, part) || part.len == 0;
        pthread_cond_signal(ear->news);
        pthread_mutex_unlock(ear->lock);
    }
    return NULL;
}

akma_status akma_ear_start(akma_ear *ear, akma_hop *hop, akma_error *err)
{
    ear->hop = *hop;
    *hop = (akma_hop){0};
    ear->started = pthread_create(&ear->thread, NULL, listen_on, ear) == 0;
    return ear->started ? AKMA_OK : AKMA_FAIL(err, AKMA_E_NO_MEMORY, "cannot start a thread");
}

void akma_ear_stop(akma_ear *ear)
{
    if (ear->started) {
        pthread_mutex_lock(ear->lock);
        ear->ended = true;
        pthread_mutex_unlock(ear->lock);
        shutdown(akma_requester_stream(ear->hop.requester)->fd, SHUT_RD);
        pthread_join(ear->thread, NULL);
    }
    akma_hop_close(&ear->hop);
    ear->started = ear->ended = false;
}
