#include "af-server/mec/counter.h"

#include <inttypes.h>
#include <openssl/crypto.h>
#include <pthread.h>
#include <search.h>

#include "core/codec.h"

#define MAX_ITEMS_A_WRITE 256

typedef struct {
    akma_session_id id; /* first, as the tree's key */
    uint64_t epoch;
    bool running;
    uint64_t tag;
    uint64_t made;
} count;

struct akma_counter {
    const akma_crypto *crypto;
    pthread_mutex_t lock;
    void *counts;
};

static int compare(const void *a, const void *b)
{
    return memcmp(a, b, sizeof(akma_session_id));
}

static void free_count(void *each)
{
    OPENSSL_free(each);
}

akma_counter *akma_counter_new(const akma_crypto *crypto)
{
    akma_counter *counter = OPENSSL_malloc(sizeof *counter);
    if (counter != NULL)
        *counter = (akma_counter){.crypto = crypto, .lock = PTHREAD_MUTEX_INITIALIZER};
    return counter;
}

void akma_counter_free(akma_counter *counter)
{
    if (counter == NULL)
        return;
    tdestroy(counter->counts, free_count);
    pthread_mutex_destroy(&counter->lock);
    OPENSSL_free(counter);
}

static count *find(akma_counter *counter, const akma_session_id *id)
{
    count **node = tfind(id, &counter->counts, compare);
    return node != NULL ? *node : NULL;
}

static count *add(akma_counter *counter, const akma_session_id *id)
{
    count *added = OPENSSL_malloc(sizeof *added);
    if (added == NULL)
        return NULL;
    *added = (count){.id = *id};
    if (akma_random(counter->crypto, &added->tag, sizeof added->tag) == AKMA_OK &&
        tsearch(added, &counter->counts, compare) != NULL)
        return added;
    OPENSSL_free(added);
    return NULL;
}

static akma_status apply(akma_counter *counter, akma_app_step step, const akma_grant *session,
                         akma_bytes state, akma_buf *answer)
{
    count *own = find(counter, &session->session);
    if (own == NULL && (own = add(counter, &session->session)) == NULL)
        return AKMA_E_NO_MEMORY;
    if (session->epoch < own->epoch)
        return AKMA_E_STATE;
    own->epoch = session->epoch;
    own->running = step == AKMA_APP_RUN;

    akma_reader in = akma_reader_of(state);
    if (step == AKMA_APP_LOAD &&
        !(akma_read_u64(&in, &own->tag) && akma_read_u64(&in, &own->made) && in.left == 0))
        return AKMA_E_MALFORMED;
    if (step == AKMA_APP_FREEZE) {
        akma_put_uint(answer, 8, own->tag);
        akma_put_uint(answer, 8, own->made);
    } else if (step == AKMA_APP_DROP) {
        tdelete(own, &counter->counts, compare);
        OPENSSL_free(own);
    }
    return answer->status;
}

void akma_counter_step(akma_counter *counter, akma_app_step step, const akma_grant *session,
                       akma_bytes state, akma_sequel sequel)
{
    akma_buf answer = {0};
    akma_error err = {0};
    pthread_mutex_lock(&counter->lock);
    akma_status st = apply(counter, step, session, state, &answer);
    pthread_mutex_unlock(&counter->lock);
    akma_error_set(&err, AKMA_E_UNAVAILABLE, "the stream's state: %s", akma_status_text(st));
    sequel.run(sequel.context, akma_buf_bytes(&answer), st == AKMA_OK ? NULL : &err);
    akma_buf_free(&answer);
}

typedef struct {
    akma_counter *counter;
    const char *edge;
    akma_request *request;
    akma_session_id id;
    uint64_t epoch;
    uint64_t sent;
    struct event *timer;
    bool full;
} reader;

/* What was made but never reached this reader, or else one new item. */
static akma_status put_items(akma_buf *items, reader *self)
{
    akma_status st = AKMA_OK;
    pthread_mutex_lock(&self->counter->lock);
    count *own = find(self->counter, &self->id);
    if (own == NULL || !own->running || own->epoch != self->epoch)
        st = AKMA_E_STATE;
    else if (self->sent > own->made)
        st = AKMA_E_NOT_FOUND;
    else if (self->sent == own->made && !self->full)
        own->made++;
    for (int i = 0; st == AKMA_OK && !self->full && self->sent < own->made && i < MAX_ITEMS_A_WRITE;
         i++)
        akma_put_format(items, "id: %" PRIu64 "\ndata: %016" PRIx64 " %s\n\n", ++self->sent,
                        own->tag, self->edge);
    pthread_mutex_unlock(&self->counter->lock);
    return st == AKMA_OK ? items->status : st;
}

static void free_reader(reader *self)
{
    if (self != NULL && self->timer != NULL)
        event_free(self->timer);
    OPENSSL_free(self);
}

static void finish(void *arg)
{
    reader *self = arg;
    akma_reply_end(self->request);
    free_reader(self);
}

static void on_drained(void *arg)
{
    ((reader *)arg)->full = false;
}

static void on_timer(evutil_socket_t fd, short what, void *arg)
{
    (void)fd, (void)what;
    reader *self = arg;
    akma_buf items = {0};
    if (put_items(&items, self) != AKMA_OK || self->request->gone)
        finish(self);
    else if (items.len > 0)
        self->full = !akma_reply_write(self->request, akma_buf_bytes(&items));
    akma_buf_free(&items);
}

static akma_status begin(reader *self, akma_buf *items, akma_error *err)
{
    const char *last = akma_header_find(self->request->headers, "Last-Event-ID");
    uint64_t ms = 10;
    akma_buf text = {0};
    bool valid = akma_query_find(&text, self->request->query, "interval_ms") == AKMA_E_NOT_FOUND ||
                 (akma_decimal_decode(&ms, akma_buf_bytes(&text), 1000) && ms > 0);
    akma_buf_free(&text);
    if (!valid || (last != NULL && !akma_decimal_decode(&self->sent, akma_text(last), INT64_MAX)))
        return AKMA_FAIL(err, AKMA_E_MALFORMED,
                         "interval_ms must be 1 to 1000, and Last-Event-ID an item's number");

    struct timeval interval = {(time_t)(ms / 1000), (suseconds_t)(ms % 1000 * 1000)};
    self->timer = event_new(self->request->loop->base, -1, EV_PERSIST, on_timer, self);
    akma_status st = self->timer != NULL && event_add(self->timer, &interval) == 0
                         ? put_items(items, self)
                         : AKMA_E_NO_MEMORY;
    if (st == AKMA_E_NOT_FOUND)
        return AKMA_FAIL(err, st, "this stream has not reached item %" PRIu64, self->sent);
    return st == AKMA_OK ? st : AKMA_FAIL(err, st, "the session is not running here");
}

void akma_counter_stream(akma_counter *counter, const akma_edge *edge, akma_request *request)
{
    static const akma_request_events events = {.drained = on_drained, .gone = finish};
    const akma_grant *session = akma_edge_session(edge, request);
    akma_buf items = {0};
    akma_error err = {AKMA_E_NO_MEMORY, "out of memory"};
    reader *self = OPENSSL_malloc(sizeof *self);
    if (self != NULL)
        *self = (reader){.counter = counter,
                         .edge = akma_edge_name(edge),
                         .request = request,
                         .id = session->session,
                         .epoch = session->epoch};
    if (self != NULL && begin(self, &items, &err) == AKMA_OK) {
        akma_request_watch(request, &events, self);
        akma_reply_header(request, "Content-Type", "text/event-stream");
        akma_reply_start(request, 200, AKMA_HTTP_UNKNOWN_LEN);
        self->full = !akma_reply_write(request, akma_buf_bytes(&items));
    } else {
        free_reader(self);
        akma_reply_problem(request, err.status == AKMA_E_MALFORMED ? 400 : 409, NULL, "%s",
                           err.text);
    }
    akma_buf_free(&items);
}
