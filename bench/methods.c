/* methods NAME COUNT: prints the CPU microseconds of one authentication's cryptography, for all
 * parties together, with no network and no store. */
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include <openssl/evp.h>

#include "core/eap/peer.h"
#include "core/eap/server.h"
#include "core/ppse/home.h"
#include "core/ppse/serving.h"
#include "core/ppse/ue.h"
#include "core/sap/aaa.h"
#include "core/sap/smf.h"
#include "core/sap/ue.h"
#include "core/suci.h"
#include "keys/pe.h"

#define SNN "5G:mnc001.mcc001.3gppnetwork.org"
#define NOW 1000000

static const akma_supi supi = {"imsi-001010000000001"};
static const akma_sim_keys sim = {.k = {1}, .opc = {2}};
static const uint8_t lai[AKMA_PPSE_LAI_LEN] = AKMA_PPSE_DEFAULT_LAI;

typedef struct {
    const akma_crypto *crypto;
    akma_ecdh *suci_key;
    akma_suci_params home;
    akma_pe_key *service_key;
    EVP_PKEY *smf_key;
    akma_buf up;
    akma_buf down;
} fixture;

static void must(akma_status st)
{
    if (st != AKMA_OK) {
        fprintf(stderr, "%s\n", akma_status_text(st));
        exit(1);
    }
}

static void identify_and_challenge(const fixture *f, akma_aka_vector *home, akma_aka_vector *ue)
{
    uint64_t sqn = 0;
    akma_suci suci;
    akma_supi revealed;

    must(akma_suci_conceal(f->crypto, &suci, &supi, &f->home, NULL));
    must(akma_suci_reveal(f->crypto, &revealed, &suci, f->suci_key));
    must(akma_aka_challenge(f->crypto, home, &sim, 1, 0, NULL));
    must(akma_aka_answer(f->crypto, ue, &sim, &sqn, home->rand, home->autn));
}

static void five_g_aka(fixture *f)
{
    uint8_t hres_star[AKMA_RES_STAR_LEN];
    akma_aka_vector sides[2];
    akma_5g_aka keys;
    akma_key k_seaf;

    identify_and_challenge(f, &sides[0], &sides[1]);
    for (size_t i = 0; i < 2; i++) {
        must(akma_5g_aka_derive(f->crypto, &keys, &sides[i], SNN));
        must(akma_5g_hres_star(f->crypto, hres_star, sides[i].rand, keys.res_star));
        must(akma_5g_k_seaf(f->crypto, &k_seaf, &keys.k_ausf, SNN));
    }
}

static void eap_aka_prime(fixture *f)
{
    akma_eap_names names = {AKMA_EAP_LABEL, akma_supi_bare(&supi), SNN};
    uint8_t auts[AKMA_AUTS_LEN];
    akma_aka_vector home, ue;
    akma_eap_keys keys;
    akma_eap_server server;
    akma_eap_packet packet;

    identify_and_challenge(f, &home, &ue);
    must(akma_eap_derive(f->crypto, &keys, &names, &home));
    must(akma_eap_server_challenge(f->crypto, &server, &f->down, 1, &home, &keys, SNN,
                                   &(akma_buf){0}));
    must(akma_eap_parse(&packet, akma_buf_bytes(&f->down)));
    must(akma_eap_peer_answer(f->crypto, &keys, &f->up, &packet, &names, &ue));
    must(akma_eap_server_step(f->crypto, &server, &f->down, auts, akma_buf_bytes(&f->up)));
}

static void ppse_phase1(fixture *f)
{
    static const uint8_t simcode[AKMA_PPSE_TAG_LEN] = {3};
    akma_ppse_subscriber subscriber = {sim.k, akma_supi_bare(&supi)};
    akma_ppse_run ue, home;
    akma_ppse_forwarded forwarded;
    akma_ppse_challenge challenge;

    must(akma_ppse_phase1_begin(f->crypto, &ue, &subscriber, simcode, lai, NOW));
    akma_ppse_serving_forward(&forwarded, &ue.request, lai);
    must(akma_ppse_home_answer(f->crypto, &home, &subscriber, &forwarded, NOW));
    must(akma_ppse_serving_challenge(f->crypto, &challenge, &home.vector, &ue.request, NOW));
    must(akma_ppse_phase1_finish(f->crypto, &ue, &challenge));
}

static void ppse_phase2(fixture *f)
{
    static const akma_ppse_vector vector = {.delegation.dk_prime = {4}};
    uint8_t handle[AKMA_PPSE_BLOCK_LEN] = {0};
    akma_ppse_renewal renewal;
    akma_ppse_challenge challenge;
    akma_ppse_session session;

    must(akma_ppse_phase2_begin(f->crypto, &renewal, &vector.delegation, handle, lai, NOW));
    must(akma_ppse_serving_renew(f->crypto, &challenge, &session, &vector, &renewal, lai, NOW));
    must(akma_ppse_phase2_finish(f->crypto, &session, &vector.delegation, &renewal, &challenge));
    for (size_t side = 0; side < 2; side++)
        must(akma_ppse_next_handle(f->crypto, handle, &vector.delegation, renewal.handle));
}

static void sap_aka(fixture *f)
{
    static const akma_sap_access access;
    akma_sap_service_key service = {AKMA_PE_X25519, akma_pe_key_public(f->service_key)};
    akma_buf envelope = {0}, request = {0};
    akma_sap_grant grant;
    akma_sap_ue ue;
    akma_sap_aaa aaa;

    must(akma_sap_ue_start(f->crypto, &ue, &f->up, &access, "af.example", NOW));
    must(akma_sap_smf_read(f->crypto, &grant, &access, akma_buf_bytes(&f->up), NOW));
    snprintf(grant.gpsi, sizeof grant.gpsi, "msisdn-15550100");
    must(akma_sap_smf_answer(f->crypto, &f->down, &access, &grant, &service, f->smf_key));
    must(akma_sap_ue_step(f->crypto, &ue, &f->up, akma_buf_bytes(&f->down)));
    must(akma_pe_seal(f->service_key, &envelope, NULL, AKMA_SAP_PURPOSE, akma_buf_bytes(&f->up)));
    must(akma_pe_open((akma_pe_keyring){&f->service_key, 1}, &request, NULL, AKMA_SAP_PURPOSE,
                      akma_buf_bytes(&envelope)));
    must(akma_sap_aaa_start(f->crypto, &aaa, &f->down, akma_buf_bytes(&request), grant.spid,
                            f->smf_key, NOW, NULL));
    snprintf(aaa.result.eid, sizeof aaa.result.eid, "eid-1");
    while (aaa.awaits != 0) {
        must(akma_sap_ue_step(f->crypto, &ue, &f->up, akma_buf_bytes(&f->down)));
        must(akma_sap_aaa_step(f->crypto, &aaa, &f->down, akma_buf_bytes(&f->up), NULL));
    }
    must(akma_sap_ue_step(f->crypto, &ue, &f->up, akma_buf_bytes(&f->down)));
    akma_buf_free(&request);
    akma_buf_free(&envelope);
}

static void set_up(fixture *f)
{
    const akma_provider *provider = akma_provider_get(NULL);

    must(provider != NULL ? AKMA_OK : AKMA_E_NOT_FOUND);
    f->crypto = akma_provider_crypto(provider);
    f->home = (akma_suci_params){.plmn = {"001", "01"}, .rid = "0", .scheme = AKMA_SUCI_PROFILE_A};
    f->smf_key = EVP_PKEY_Q_keygen(f->crypto->libctx, NULL, "ED25519");
    must(akma_pe_key_generate(provider, &f->service_key, AKMA_PE_X25519, AKMA_SAP_KEY_ID, NULL));
    must(akma_ecdh_new(f->crypto, &f->suci_key, AKMA_X25519, NULL));
    memcpy(f->home.public_key, akma_ecdh_public(f->suci_key).data,
           akma_ecdh_public_len(AKMA_X25519));
}

int main(int argc, char **argv)
{
    static const struct {
        const char *name;
        void (*run)(fixture *);
    } methods[] = {{"5g-aka", five_g_aka},
                   {"eap-aka-prime", eap_aka_prime},
                   {"ppse-1", ppse_phase1},
                   {"ppse-2", ppse_phase2},
                   {"sap", sap_aka}};
    static fixture f;

    set_up(&f);
    for (size_t i = 0; argc == 3 && i < AKMA_COUNT(methods); i++) {
        if (strcmp(argv[1], methods[i].name) != 0)
            continue;

        long count = strtol(argv[2], NULL, 10);
        clock_t start = clock();

        for (long n = 0; n < count; n++)
            methods[i].run(&f);
        return printf("%f\n", (double)(clock() - start) * 1e6 / CLOCKS_PER_SEC / (double)count) < 0;
    }
    return 2;
}
