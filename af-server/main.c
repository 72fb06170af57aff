/* akma-af's commands, and its entry point. */
#include "af-server/module.h"
#include "af-server/serve.h"

int main(int argc, char **argv)
{
    const akma_cli *parts[1 + AKMA_SITE_MAX_MODULES] = {&akma_site_serve_cli};
    size_t count = 1;

    for (const akma_site_module *const *m = akma_site_modules; *m != NULL; m++)
        if ((*m)->cli != NULL)
            parts[count++] = (*m)->cli;
    return akma_cli_main("akma-af",
                         "An AKMA application function: a service that knows its clients by SIM.",
                         parts, count, argc, argv);
}
