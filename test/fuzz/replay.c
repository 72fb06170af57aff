/* Stands in for libFuzzer: runs a target once on each file of a folder. */
#include <glob.h>

#include "support/file.h"
#include "test/fuzz/fuzz.h"

static void replay(const char *path)
{
    akma_buf file = {0};

    printf("%s\n", path);
    fflush(stdout);
    FUZZ_REQUIRE(akma_file_read(&file, path, 1 << 24, NULL) == AKMA_OK);

    /* Of the exact size, so that a sanitizer sees a read past the end. */
    uint8_t *input = malloc(file.len + (file.len == 0));
    FUZZ_REQUIRE(input != NULL);
    memcpy(input, akma_buf_text(&file), file.len);
    LLVMFuzzerTestOneInput(input, file.len);
    free(input);
    akma_buf_free(&file);
}

int main(int argc, char **argv)
{
    char pattern[PATH_MAX];
    glob_t seeds;

    if (argc != 2 || akma_path(pattern, NULL, "%s/*", argv[1]) != AKMA_OK ||
        glob(pattern, 0, NULL, &seeds) != 0) {
        fprintf(stderr, "usage: %s FOLDER, which must hold at least one seed\n", argv[0]);
        return 2;
    }
    for (size_t i = 0; i < seeds.gl_pathc; i++)
        replay(seeds.gl_pathv[i]);
    globfree(&seeds);
    return 0;
}
