/* Prints what akma-hn reads from a subscriber file, which no command of its own would show. */
#include <inttypes.h>
#include <stdio.h>

#include "home-network/udm/file.h"

static akma_status print(const akma_record *record, void *arg, akma_error *err)
{
    (void)arg;
    (void)err;
    const akma_subscriber *who = &record->subscriber;
    char k[AKMA_HEX_SIZE(AKMA_SIM_KEY_LEN)];
    char opc[AKMA_HEX_SIZE(AKMA_SIM_KEY_LEN)];
    printf("%s %s %s %04x %" PRIu64 " %s\n", who->supi.text,
           akma_hex_encode(k, AKMA_ARRAY(who->keys.k)),
           akma_hex_encode(opc, AKMA_ARRAY(who->keys.opc)), who->amf, who->sqn, who->gpsi);
    return AKMA_OK;
}

int main(int argc, char **argv)
{
    if (argc != 2)
        return 2;
    akma_error err = {0};
    akma_crypto *crypto = akma_crypto_new(NULL, NULL);
    akma_subscriber_file file = {argv[1], crypto, {"001", "01"}};
    akma_status st = akma_subscriber_file_read(&file, print, NULL, &err);
    akma_crypto_free(crypto);
    if (st != AKMA_OK)
        fprintf(stderr, "%s\n", err.text);
    return st != AKMA_OK;
}
