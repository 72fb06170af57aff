/* akma-ue's commands, and its entry point. */
#include "ue-client/module.h"

int main(int argc, char **argv)
{
    const akma_cli *parts[AKMA_UE_MAX_MODULES];
    size_t count = 0;

    for (; akma_ue_modules[count] != NULL; count++)
        parts[count] = &akma_ue_modules[count]->cli;
    return akma_cli_main("akma-ue",
                         "A device that authenticates to services by its SIM (3GPP AKMA).", parts,
                         count, argc, argv);
}
