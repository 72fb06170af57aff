#include <stdlib.h>

#include "support/clock.h"
#include "support/config.h"
#include "support/json.h"
#include "test/fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    akma_error err = {0};
    akma_config *root;
    json_t *object;
    uint8_t key[16];
    int64_t time;

    if (akma_config_parse(&root, "/fuzz.yaml", AKMA_BYTES(data, size), &err) == AKMA_OK) {
        const char *expiry = akma_config_text(root, "expiry", "", &err);

        if (akma_rfc3339_decode(&time, akma_text(expiry)) && strlen(expiry) < AKMA_RFC3339_SIZE - 1)
            abort();
        akma_config_hex(root, "key", key, 1, sizeof key, &err);
        akma_config_path(akma_config_item(akma_config_find(root, "list"), 1), "file", NULL, &err);
        akma_config_uint(root, "a.n", 0, 0, UINT64_MAX, &err);
        akma_config_only(root, "a", AKMA_NAMES("n"), &err);
        akma_config_free(root);
    }
    if (akma_json_parse(&object, AKMA_BYTES(data, size), &err) == AKMA_OK)
        akma_json_free(object);
    return 0;
}
