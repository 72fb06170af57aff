/* hn_secret HN_YAML NAME: prints one of the home network's secrets, as a thief of its files could.
 */
#include <stdio.h>

#include "core/codec.h"
#include "home-network/hn.h"

int main(int argc, char **argv)
{
    char hex[AKMA_HEX_SIZE(AKMA_KEY_LEN)];
    akma_error err = {0};
    akma_key secret;
    akma_status status;
    akma_hn hn;

    if (argc != 3)
        return 2;
    status = akma_hn_open(&hn, argv[1], &err);
    if (status == AKMA_OK)
        status = akma_store_secret(hn.store, argv[2], &secret, &err);
    puts(status == AKMA_OK ? akma_hex_encode(hex, akma_key_bytes(&secret)) : err.text);
    akma_hn_close(&hn);
    return status != AKMA_OK;
}
