/* aka_vector K OP RAND SQN AMF: prints a challenge and an AUTS, to compare with osmo-auc-gen. */
#include <stdio.h>
#include <stdlib.h>

#include "core/aka.h"
#include "keys/provider.h"

static void print(const char *name, akma_bytes value)
{
    char hex[AKMA_HEX_SIZE(16)];

    printf("%s: %s\n", name, akma_hex_encode(hex, value));
}

int main(int argc, char **argv)
{
    const akma_provider *provider = akma_provider_get(NULL);
    uint8_t rand[AKMA_RAND_LEN], auts[AKMA_AUTS_LEN];
    akma_aka_vector vector;
    akma_sim_keys sim = {0};

    if (argc != 6 || provider == NULL ||
        !akma_hex_decode(sim.k, sizeof sim.k, akma_text(argv[1])) ||
        !akma_hex_decode(sim.opc, sizeof sim.opc, akma_text(argv[2])) ||
        !akma_hex_decode(rand, sizeof rand, akma_text(argv[3])))
        return 2;

    const akma_crypto *crypto = akma_provider_crypto(provider);
    uint64_t sqn = strtoull(argv[4], NULL, 10);
    uint16_t amf = (uint16_t)strtoul(argv[5], NULL, 16);
    if (akma_milenage_opc(crypto, sim.opc, sim.k, sim.opc) != AKMA_OK ||
        akma_aka_challenge(crypto, &vector, &sim, sqn, amf, rand) != AKMA_OK ||
        akma_aka_auts(crypto, auts, &sim, sqn, rand) != AKMA_OK)
        return 1;
    print("AUTN", AKMA_ARRAY(vector.autn));
    print("RES", akma_res_bytes(&vector.res));
    print("CK", AKMA_ARRAY(vector.ck));
    print("IK", AKMA_ARRAY(vector.ik));
    print("AUTS", AKMA_ARRAY(auts));
    return 0;
}
