#include "ue-client/mec/forward.h"

#include <openssl/crypto.h>
#include <poll.h>

#include "support/log.h"
#include "support/net/socket.h"
#include "tls-profiles/mec/wire.h"
#include "ue-client/mec/order.h"
#include "ue-client/mec/tether.h"
#include "ue-client/mec/trip.h"

#define FIRST_PAUSE_MS 50
#define LONGEST_PAUSE_MS 6400

/* Waits at the edge until it gives an order, or the stay or the connection ends. */
static akma_status await_order(akma_tether *tether, akma_order *order, uint64_t *stay,
                               akma_error *err)
{
    akma_line *line = NULL;
    akma_response response = {0};
    akma_buf text = {0};
    akma_bytes part;
    bool is_unserved = false;
    akma_status st = akma_tether_take(tether, &line, false, err);
    if (st != AKMA_OK)
        return st;
    *stay = line->stay;
    akma_call call = {.target = AKMA_MEC_PATH("order")};
    st = akma_line_send(line, &call, &response, &is_unserved, err);
    if (st == AKMA_OK && (st = akma_mec_outcome(&response, line->edge, err)) == AKMA_OK) {
        akma_tether_watch(tether, line, -1);
        akma_narrate(tether->mobile->device, "waiting for orders at %s", line->edge);
        while (akma_requester_read(line->requester, &part, NULL) == AKMA_OK &&
               akma_order_hear(order, &text, part))
            continue;
    }
    akma_tether_give(tether, &line, true);
    akma_response_free(&response);
    akma_buf_free(&text);
    return st;
}

static void *obey_orders(void *arg)
{
    akma_tether *tether = arg;
    for (int pause_ms = FIRST_PAUSE_MS; !tether->is_stopped;) {
        akma_order order = {0};
        akma_error err = {0};
        uint64_t stay = tether->stay;
        if (await_order(tether, &order, &stay, &err) != AKMA_OK) {
            if (pause_ms == FIRST_PAUSE_MS)
                akma_log(AKMA_LOG_WARN, "cannot wait for orders: %s", err.text);
            pause_ms = pause_ms < LONGEST_PAUSE_MS ? 2 * pause_ms : pause_ms;
            akma_tether_pause(tether, stay, pause_ms);
            continue;
        }
        pause_ms = FIRST_PAUSE_MS;
        if (order.target[0] != '\0' && akma_tether_move(tether, &order, &err) != AKMA_OK)
            akma_log(AKMA_LOG_WARN, "the handover failed: %s", err.text);
        if (!akma_tether_has_moved(tether, stay))
            akma_tether_pause(tether, stay, pause_ms);
    }
    return NULL;
}

static void beside(void *tether, int stopping)
{
    pthread_t thread;
    bool started = akma_thread_start(&thread, obey_orders, tether);
    if (!started)
        akma_log(AKMA_LOG_WARN, "cannot wait for orders: cannot start a thread");
    while (poll(&(struct pollfd){stopping, POLLIN, 0}, 1, -1) <= 0)
        continue;
    akma_tether_stop(tether);
    if (started)
        pthread_join(thread, NULL);
}

akma_status akma_mec_forward(const akma_mobile *mobile, const akma_args *args, akma_error *err)
{
    akma_tether tether = AKMA_TETHER(mobile);
    if (akma_arg(args, "listen") == NULL)
        return AKMA_FAIL(err, AKMA_E_USAGE, "mec forward takes --listen ADDR:PORT");
    akma_status st = akma_passage_serve(&(akma_passage_handler){akma_trip_make, beside, &tether},
                                        args, mobile->timeout_ms, err);
    OPENSSL_cleanse(&tether.seen, sizeof tether.seen);
    return st;
}
