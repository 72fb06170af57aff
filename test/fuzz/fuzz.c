#include "test/fuzz/fuzz.h"

#include <sys/mman.h>
#include <unistd.h>

#include "keys/provider.h"

const akma_crypto *fuzz_crypto(void)
{
    const akma_provider *provider = akma_provider_get(NULL);

    FUZZ_REQUIRE(provider != NULL);
    return akma_provider_crypto(provider);
}

const char *fuzz_file(const uint8_t *data, size_t size)
{
    static char path[32];
    static int fd = -1;

    if (fd < 0) {
        fd = memfd_create("input", 0);
        snprintf(path, sizeof path, "/proc/self/fd/%d", fd);
    }
    FUZZ_REQUIRE(ftruncate(fd, 0) == 0 && pwrite(fd, data, size, 0) == (ssize_t)size);
    return path;
}
