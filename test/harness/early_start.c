/* Preloaded after a sanitizer's runtime, which starts at the first malloc. In curl that would come
 * from p11-kit, under glibc's locale lock, and leave the lock broken for setlocale to hang on. */
#include <stdlib.h>

__attribute__((constructor)) static void start_the_runtime(void)
{
    void *volatile block = malloc(1);

    free(block);
}
