#include "keys/ue/context.h"

#include <pthread.h>
#include <sys/stat.h>
#include <unistd.h>

#include <openssl/crypto.h>

#include "keys/ue/state.h"
#include "support/file.h"

#define CONTEXT_FILE "%s/context.json"
#define K_UE_FILE "%s/pseudonym-key.json"

/* More than any two clocks differ, and far from overflow. */
#define MAX_OFFSET (INT64_C(1) << 40)

static bool read_text(const json_t *object, const char *name, char *out, size_t size)
{
    const char *text = akma_json_text(object, name);

    return text != NULL && akma_copy_text(out, size, akma_text(text)) == AKMA_OK;
}

static bool read_time(const json_t *object, const char *name, int64_t *out)
{
    const json_t *value = json_object_get(object, name);

    *out = json_integer_value(value);
    return json_is_integer(value);
}

static bool read_members(akma_ue_context *context, const json_t *object)
{
    const char *supi = akma_json_text(object, "supi");
    akma_a_kid a_kid;

    context->dates_ids = json_object_get(object, "clock_offset") != NULL;
    return supi != NULL && akma_supi_parse(&context->supi, akma_text(supi)) == AKMA_OK &&
           read_text(object, "a_kid", context->a_kid, sizeof context->a_kid) &&
           akma_a_kid_parse(&a_kid, akma_text(context->a_kid)) == AKMA_OK && !a_kid.concealed &&
           akma_json_hex(object, "k_akma", context->k_akma.bytes, AKMA_KEY_LEN) &&
           akma_json_hex(object, "k_ausf", context->k_ausf.bytes, AKMA_KEY_LEN) &&
           read_text(object, "snn", context->snn, sizeof context->snn) &&
           read_text(object, "method", context->method, sizeof context->method) &&
           read_time(object, "attached", &context->attached) &&
           read_time(object, "expiry", &context->expiry) &&
           (!context->dates_ids || read_time(object, "clock_offset", &context->clock_offset)) &&
           context->clock_offset > -MAX_OFFSET && context->clock_offset < MAX_OFFSET;
}

akma_status akma_context_read(akma_ue_context *context, const char *folder, akma_error *err)
{
    char path[PATH_MAX];
    json_t *object = NULL;
    akma_status st = akma_path(path, err, CONTEXT_FILE, folder);

    *context = (akma_ue_context){0};
    if (st == AKMA_OK)
        st = akma_state_read(&object, path, err);
    if (st == AKMA_OK && !read_members(context, object)) {
        OPENSSL_cleanse(context, sizeof *context);
        st = akma_state_damaged(path, err);
    }
    akma_json_free(object);
    return st;
}

akma_status akma_context_recall(akma_ue_context *context, const char *folder, akma_error *err)
{
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static akma_ue_context kept;
    static struct stat was;
    struct stat is;
    char path[PATH_MAX];
    akma_status st = AKMA_OK;

    if (akma_path(path, NULL, CONTEXT_FILE, folder) != AKMA_OK || stat(path, &is) != 0)
        return akma_context_read(context, folder, err);
    pthread_mutex_lock(&lock);
    if (is.st_ino != was.st_ino || is.st_ctim.tv_sec != was.st_ctim.tv_sec ||
        is.st_ctim.tv_nsec != was.st_ctim.tv_nsec)
        st = akma_context_read(&kept, folder, err);
    was = st == AKMA_OK ? is : (struct stat){0};
    *context = kept;
    pthread_mutex_unlock(&lock);
    return st;
}

akma_status akma_context_write(const akma_ue_context *context, const char *folder, akma_error *err)
{
    char path[PATH_MAX];
    akma_status st = akma_path(path, err, CONTEXT_FILE, folder);

    if (st != AKMA_OK)
        return st;

    json_t *object =
        json_pack("{ss ss so so ss ss sI sI so*}", "supi", context->supi.text, "a_kid",
                  context->a_kid, "k_akma", akma_json_of_hex(akma_key_bytes(&context->k_akma)),
                  "k_ausf", akma_json_of_hex(akma_key_bytes(&context->k_ausf)), "snn", context->snn,
                  "method", context->method, "attached", (json_int_t)context->attached, "expiry",
                  (json_int_t)context->expiry, "clock_offset",
                  context->dates_ids ? json_integer(context->clock_offset) : NULL);
    return akma_state_replace(path, object, err);
}

akma_status akma_k_ue_read(akma_key *k_ue, const char *folder, akma_error *err)
{
    char path[PATH_MAX];
    json_t *object = NULL;
    akma_status st = akma_path(path, err, K_UE_FILE, folder);

    *k_ue = (akma_key){0};
    if (st == AKMA_OK)
        st = akma_state_read(&object, path, err);
    if (st == AKMA_OK && !akma_json_hex(object, "k_ue", k_ue->bytes, AKMA_KEY_LEN))
        st = akma_state_damaged(path, err);
    akma_json_free(object);
    return st;
}

akma_status akma_k_ue_ensure(const akma_crypto *crypto, const char *folder, akma_error *err)
{
    char path[PATH_MAX];
    akma_key k_ue;
    akma_status st = akma_path(path, err, K_UE_FILE, folder);

    if (st != AKMA_OK || access(path, F_OK) == 0)
        return st;
    st = akma_random(crypto, &k_ue, sizeof k_ue);
    if (st != AKMA_OK)
        return AKMA_FAIL_PLAIN(err, st);
    st = akma_state_create(path, json_pack("{so}", "k_ue", akma_json_of_hex(akma_key_bytes(&k_ue))),
                           err);
    OPENSSL_cleanse(&k_ue, sizeof k_ue);
    return st;
}
