#include "test/unit/check.h"

#include <ftw.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <unistd.h>

#include "keys/ue/ue.h"
#include "support/file.h"

typedef struct {
    char folder[sizeof "/tmp/akma-test-XXXXXX"];
    char path[PATH_MAX];
    akma_ue *ue;
    atomic_bool stop;
    atomic_int torn;
} fixture;

static const akma_ue_target target = {.fqdn = "af.example"};

static int set_up(void **state)
{
    fixture *f = calloc(1, sizeof *f);

    assert_non_null(f);
    *f = (fixture){.folder = "/tmp/akma-test-XXXXXX"};
    assert_non_null(mkdtemp(f->folder));
    assert_ok(akma_path(f->path, NULL, "%s/ue.yaml", f->folder));
    assert_ok(
        akma_file_create(f->path, akma_text("afs: [AF.example., b]"), AKMA_FILE_PUBLIC, NULL));
    assert_ok(akma_ue_load(&f->ue, f->path, NULL));
    *state = f;
    return 0;
}

static int remove_entry(const char *path, const struct stat *found, int kind, struct FTW *place)
{
    (void)found, (void)kind, (void)place;
    return remove(path);
}

static void remove_files(const fixture *f)
{
    nftw(f->folder, remove_entry, 4, FTW_DEPTH | FTW_PHYS);
}

static int tear_down(void **state)
{
    fixture *f = *state;

    remove_files(f);
    akma_ue_free(f->ue);
    free(f);
    return 0;
}

/* Its A-KID and its key both show the letter. */
static void attach_as(akma_ue *ue, char letter)
{
    akma_ue_context context = {.supi = {"imsi-001010000000001"}, .k_akma.bytes = {(uint8_t)letter}};

    snprintf(context.a_kid, sizeof context.a_kid, "rid0.%c@realm", letter);
    assert_ok(akma_ue_store(ue, &context, NULL));
}

static void assert_identity(akma_ue *ue, const char *expected)
{
    akma_ue_key key = {0};

    assert_ok(akma_ue_derive(ue, &key, &target, AKMA_UA_ID_TLS13_PSK, NULL));
    assert_string_equal(akma_buf_text(&key.identity), expected);
    akma_ue_key_free(&key);
}

static void only_whole_listed_names_match(void **state)
{
    const fixture *f = *state;

    assert_true(akma_ue_lists(f->ue, "af.example") && akma_ue_lists(f->ue, "B."));
    assert_false(akma_ue_lists(f->ue, "x.af.example") || akma_ue_lists(f->ue, "af.example.b") ||
                 akma_ue_lists(f->ue, "") || akma_ue_lists(f->ue, NULL));
}

static void each_attach_is_noticed_and_the_loaded_one_outlives_its_file(void **state)
{
    const fixture *f = *state;
    akma_ue *later = NULL;
    akma_ue_key key = {0};
    akma_error err = {0};

    assert_int_equal(akma_ue_derive(f->ue, &key, &target, AKMA_UA_ID_TLS13_PSK, &err),
                     AKMA_E_NOT_FOUND);
    assert_error(err, AKMA_E_NOT_FOUND, "akma-ue attach -c");
    attach_as(f->ue, 'a');
    assert_ok(akma_ue_load(&later, f->path, NULL));
    attach_as(f->ue, 'b');
    assert_identity(later, "rid0.b@realm");
    remove_files(f);
    assert_identity(later, "rid0.a@realm");
    akma_ue_free(later);
}

static void *keep_reading(void *arg)
{
    fixture *f = arg;
    akma_ue_context context;

    while (!f->stop) {
        f->torn += akma_ue_context_of(f->ue, &context, NULL) != AKMA_OK ||
                   context.a_kid[sizeof "rid0"] != (char)context.k_akma.bytes[0];
        usleep(100);
    }
    return NULL;
}

static void threads_never_see_half_an_attach(void **state)
{
    fixture *f = *state;
    pthread_t threads[4];

    attach_as(f->ue, 'a');
    for (size_t i = 0; i < AKMA_COUNT(threads); i++)
        assert_int_equal(pthread_create(&threads[i], NULL, keep_reading, f), 0);
    for (const char *letter = "bcdefghijklmnopqrstuvwxyz"; *letter != '\0'; letter++)
        attach_as(f->ue, *letter);
    f->stop = true;
    for (size_t i = 0; i < AKMA_COUNT(threads); i++)
        pthread_join(threads[i], NULL);
    assert_int_equal(f->torn, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup_teardown(only_whole_listed_names_match, set_up, tear_down),
        cmocka_unit_test_setup_teardown(each_attach_is_noticed_and_the_loaded_one_outlives_its_file,
                                        set_up, tear_down),
        cmocka_unit_test_setup_teardown(threads_never_see_half_an_attach, set_up, tear_down),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
