#include "home-network/udm/file.h"
#include "test/fuzz/fuzz.h"

static akma_status check(const akma_record *record, void *arg, akma_error *err)
{
    (void)arg;
    (void)err;
    const akma_subscriber *who = &record->subscriber;
    akma_supi again;
    FUZZ_REQUIRE(akma_supi_parse(&again, akma_text(who->supi.text)) == AKMA_OK);
    FUZZ_REQUIRE(strcmp(again.text, who->supi.text) == 0);
    FUZZ_REQUIRE(who->sqn <= AKMA_SQN_MAX && record->line > 0);
    return AKMA_OK;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    akma_subscriber_file file = {fuzz_file(data, size), fuzz_crypto(), {"001", "01"}};
    akma_error err = {0};
    akma_status st = akma_subscriber_file_read(&file, check, NULL, &err);
    FUZZ_REQUIRE(st == AKMA_OK || (st == err.status && err.text[0] != '\0'));
    return 0;
}
