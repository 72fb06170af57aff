/* Debian compiles its static libraries for programs, where stdin and stderr are at a fixed distance
 * from the code. To link them into a shared library, the linker's --wrap points them at these. */
#include <stdio.h>

FILE *akma_stdin __asm__("__wrap_stdin");
FILE *akma_stderr __asm__("__wrap_stderr");
extern __attribute__((visibility("default"))) FILE *akma_libc_stdin __asm__("__real_stdin");
extern __attribute__((visibility("default"))) FILE *akma_libc_stderr __asm__("__real_stderr");

__attribute__((constructor)) static void copy_streams(void)
{
    akma_stdin = akma_libc_stdin;
    akma_stderr = akma_libc_stderr;
}
