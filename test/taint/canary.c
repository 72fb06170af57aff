/* Leaks on purpose: scripts/taint.sh requires Valgrind to report it. */
#include <stdio.h>

#include "test/taint/taint.h"

int main(void)
{
    char secret[] = "secret";

    mark_secret(secret, sizeof secret - 1);
    if (strcmp(secret, "second") == 0)
        puts("equal");
    return 0;
}
