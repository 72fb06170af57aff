/* The input is each of a device's files in turn: ue.yaml, sim.yaml and the stored context. */
#include <unistd.h>

#include "keys/ue/sim.h"
#include "test/fuzz/fuzz.h"

static char folder[] = "/tmp/akma-fuzz-XXXXXX";
static const char *const names[] = {"ue.yaml", "sim.yaml", "context.json"};
static char paths[AKMA_COUNT(names)][PATH_MAX];

static void remove_folder(void)
{
    for (size_t i = 0; i < AKMA_COUNT(names); i++)
        unlink(paths[i]);
    rmdir(folder);
}

static void use_sim(const akma_ue *ue)
{
    akma_sim sim;
    akma_suci parsed;
    akma_buf suci = {0};

    if (akma_sim_load(&sim, ue, NULL) == AKMA_OK && akma_sim_suci(&sim, &suci, NULL) == AKMA_OK)
        FUZZ_REQUIRE(akma_suci_parse(&parsed, akma_buf_bytes(&suci)) == AKMA_OK);
    akma_buf_free(&suci);
}

static void use_context(akma_ue *ue)
{
    akma_ue_key key = {0};
    akma_a_kid parsed;

    if (akma_ue_derive(ue, &key, &(akma_ue_target){.fqdn = "af"}, AKMA_UA_ID_TLS13_PSK, NULL) ==
        AKMA_OK)
        FUZZ_REQUIRE(akma_a_kid_parse(&parsed, akma_buf_bytes(&key.identity)) == AKMA_OK);
    akma_ue_key_free(&key);
}

/* Every file but ue.yaml is a link to the input. */
static akma_ue *make_device(const char *input)
{
    akma_ue *ue = NULL;

    FUZZ_REQUIRE(mkdtemp(folder) != NULL && atexit(remove_folder) == 0);
    for (size_t i = 0; i < AKMA_COUNT(names); i++) {
        FUZZ_REQUIRE(akma_path(paths[i], NULL, "%s/%s", folder, names[i]) == AKMA_OK);
        FUZZ_REQUIRE(i == 0 || symlink(input, paths[i]) == 0);
    }
    FUZZ_REQUIRE(akma_file_create(paths[0], akma_text("state: ."), AKMA_FILE_SECRET, NULL) ==
                 AKMA_OK);
    FUZZ_REQUIRE(akma_ue_load(&ue, paths[0], NULL) == AKMA_OK);
    return ue;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    static akma_ue *device;
    const char *input = fuzz_file(data, size);
    akma_ue *other = NULL;

    if (device == NULL)
        device = make_device(input);
    use_sim(device);
    use_context(device);
    if (akma_ue_load(&other, input, NULL) == AKMA_OK)
        akma_ue_free(other);
    return 0;
}
