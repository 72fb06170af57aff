#include "ue-client/mec/journal.h"

#include <fcntl.h>
#include <openssl/crypto.h>
#include <poll.h>
#include <sys/file.h>

#include "keys/ue/state.h"
#include "support/clock.h"
#include "support/log.h"

static bool read_place(akma_place *place, const json_t *object)
{
    if (object == NULL)
        return true;
    const char *edge = akma_json_text(object, "edge");
    const json_t *seq = json_object_get(object, "seq");
    place->seq = (uint64_t)json_integer_value(seq);
    place->expiry = json_integer_value(json_object_get(object, "expiry"));
    place->misses = (uint64_t)json_integer_value(json_object_get(object, "misses"));
    place->thaw_seconds = (uint64_t)json_integer_value(json_object_get(object, "thaw"));
    return edge != NULL && akma_fqdn_parse(place->edge, akma_text(edge)) == AKMA_OK &&
           json_is_integer(seq) && place->seq < INT64_MAX &&
           akma_json_hex(object, "session", place->session.bytes, sizeof place->session) &&
           akma_json_hex(object, "sk", place->sk.bytes, sizeof place->sk);
}

static bool read_journal(akma_journal *journal, const json_t *file)
{
    const char *user = akma_json_text(file, "user");
    return user != NULL && akma_mec_user_parse(journal->user, akma_text(user)) &&
           read_place(&journal->here, json_object_get(file, "here")) &&
           read_place(&journal->next, json_object_get(file, "next"));
}

akma_status akma_journal_open(akma_journal *journal, const akma_mobile *mobile, akma_error *err)
{
    const char *folder = akma_ue_settings_of(mobile->device->ue)->state;
    json_t *file = NULL;
    *journal = (akma_journal){.mobile = mobile, .lock = -1};
    akma_status st = akma_path(journal->path, err, "%s/mec-session.json", folder);
    if (st == AKMA_OK)
        st = akma_state_lock(&journal->lock, folder, "mec", err);
    if (st != AKMA_OK)
        return st;
    akma_error why = {0};
    st = akma_state_read(&file, journal->path, &why);
    if (st == AKMA_OK && !read_journal(journal, file))
        st = akma_state_damaged(journal->path, &why);
    akma_json_free(file);
    return st == AKMA_OK || st == AKMA_E_NOT_FOUND ? AKMA_OK : AKMA_FAIL(err, st, "%s", why.text);
}

static bool put_place(json_t *file, const char *name, const akma_place *place)
{
    return place->edge[0] == '\0' ||
           json_object_set_new(
               file, name,
               json_pack("{ss so so sI sI sI sI}", "edge", place->edge, "session",
                         akma_json_of_hex(AKMA_ARRAY(place->session.bytes)), "sk",
                         akma_json_of_hex(akma_key_bytes(&place->sk)), "seq",
                         (json_int_t)place->seq, "expiry", (json_int_t)place->expiry, "misses",
                         (json_int_t)place->misses, "thaw", (json_int_t)place->thaw_seconds)) == 0;
}

akma_status akma_journal_save(akma_journal *journal, akma_error *err)
{
    json_t *file = json_pack("{ss}", "user", journal->user);
    if (!put_place(file, "here", &journal->here) || !put_place(file, "next", &journal->next)) {
        akma_json_free(file);
        file = NULL;
    }
    journal->changed = false;
    return akma_state_replace(journal->path, file, err);
}

void akma_journal_settle(akma_journal *journal, const akma_place *place)
{
    journal->changed |= place != &journal->here || journal->next.edge[0] != '\0';
    if (place == NULL)
        OPENSSL_cleanse(&journal->here, sizeof journal->here);
    else if (place == &journal->next)
        journal->here = journal->next;
    OPENSSL_cleanse(&journal->next, sizeof journal->next);
}

int akma_journal_mark(const akma_journal *journal)
{
    char path[PATH_MAX];
    int mark = akma_path_beside(path, journal->path, "mec-requests.lock", NULL) == AKMA_OK
                   ? open(path, O_RDWR | O_CREAT | O_CLOEXEC, AKMA_FILE_SECRET)
                   : -1;
    if (mark >= 0)
        flock(mark, LOCK_SH);
    return mark;
}

void akma_journal_await_quiet(const akma_journal *journal)
{
    int64_t deadline = akma_uptime_ms() + journal->mobile->timeout_ms / 10;
    int mark = akma_journal_mark(journal);
    while (mark >= 0 && flock(mark, LOCK_EX | LOCK_NB) != 0 && akma_uptime_ms() < deadline)
        poll(NULL, 0, 1);
    akma_state_unlock(mark);
}

void akma_journal_close(akma_journal *journal)
{
    akma_error err = {0};
    /* Nothing is lost if this fails: the file still names both places. */
    if (journal->changed && akma_journal_save(journal, &err) != AKMA_OK)
        akma_log(AKMA_LOG_WARN, "%s", err.text);
    akma_state_unlock(journal->lock);
    OPENSSL_cleanse(journal, sizeof *journal);
    journal->lock = -1;
}
