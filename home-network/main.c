/* akma-hn's commands, and its entry point. */
#include "home-network/lab/commands.h"
#include "home-network/module.h"
#include "home-network/serve.h"

int main(int argc, char **argv)
{
    const akma_cli *parts[AKMA_HN_MAX_MODULES + 5] = {&akma_init_cli, &akma_serve_cli, &akma_af_cli,
                                                      &akma_ue_cli, &akma_cert_cli};
    size_t count = 5;
    for (size_t i = 0; akma_hn_modules[i] != NULL; i++)
        parts[count++] = &akma_hn_modules[i]->cli;
    return akma_cli_main("akma-hn", "The AKMA home network: anchor function, and a lab AUSF/UDM",
                         parts, count, argc, argv);
}
