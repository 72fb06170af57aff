/* Both parties of 2POS and the E2E-AKMA checks, one step for each line of input:
 *
 *     COMMAND HEX...   ->   ok HEX   or   error REASON
 *
 * After "fork", the command runs in a child process. A refusal that leaves output is a fault. */
#include <dlfcn.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include <openssl/rand.h>

#include "core/codec.h"
#include "core/twopos/account.h"
#include "core/twopos/session.h"
#include "core/twopos/signer.h"

#define MAX_ARGS 9

static akma_crypto *crypto;
static akma_2pos_cosigner cosigner;
static akma_2pos_session *session;
static akma_2pos_enrolment enrolment;
static akma_2pos_signer *signer;
static akma_2pos_key key;
static akma_buf args[MAX_ARGS], out;
static akma_error err;
static long failing_draw;

/* Takes the place of OpenSSL's, so that one chosen draw can fail. */
int RAND_priv_bytes_ex(OSSL_LIB_CTX *ctx, unsigned char *buf, size_t num, unsigned int strength)
{
    int (*real)(OSSL_LIB_CTX *, unsigned char *, size_t, unsigned int);

    *(void **)&real = dlsym(RTLD_NEXT, "RAND_priv_bytes_ex");
    return --failing_draw != 0 && real(ctx, buf, num, strength);
}

static akma_bytes arg(int i)
{
    return akma_buf_bytes(&args[i]);
}

static long number(int i)
{
    return strtol(akma_buf_text(&args[i]), NULL, 10);
}

static void *exactly(void *to, size_t len, int i)
{
    if (args[i].len != len)
        abort();
    return memcpy(to, args[i].data, len);
}

static uint8_t *room(size_t len)
{
    uint8_t *bytes = akma_buf_extend(&out, len);

    if (bytes == NULL)
        abort();
    return bytes;
}

static akma_status run_cosigner(const char *command)
{
    akma_key master;

    if (strcmp(command, "setup") == 0)
        return akma_2pos_setup(crypto, &out, exactly(&master, sizeof master, 0), (int)number(1),
                               &err);
    if (strcmp(command, "load") == 0) {
        akma_2pos_cosigner_clear(&cosigner);
        return akma_2pos_cosigner_load(&cosigner, crypto, exactly(&master, sizeof master, 0),
                                       arg(1), arg(2), &err);
    }
    if (strcmp(command, "connect") == 0) {
        akma_2pos_session_free(session);
        session = akma_2pos_session_new(&cosigner, akma_buf_text(&args[0]));
        return AKMA_OK;
    }
    return akma_2pos_answer(session, &out, arg(0), number(1), &err);
}

static akma_status run_device(const char *command)
{
    if (strcmp(command, "enrol") == 0 || strcmp(command, "load") == 0)
        akma_2pos_enrolment_clear(&enrolment);
    if (strcmp(command, "enrol") == 0)
        return akma_2pos_enrol_start(&enrolment, crypto, &out, akma_buf_text(&args[0]), arg(1),
                                     NULL, &err);
    if (strcmp(command, "ticket") == 0)
        return akma_2pos_enrol_finish(&enrolment, &out, arg(0), &err);
    if (strcmp(command, "load") == 0)
        return akma_2pos_enrolment_load(&enrolment, crypto, arg(0), &err);
    if (strcmp(command, "new-key") == 0)
        return akma_2pos_key_generate(crypto, &key, enrolment.share, &err) != AKMA_OK
                   ? err.status
                   : akma_2pos_key_encode(crypto, &out, &key, &err);
    if (strcmp(command, "key") == 0)
        return akma_2pos_key_decode(crypto, &key, arg(0), &err);
    if (strcmp(command, "prepare") == 0) {
        akma_2pos_signer_free(signer);
        return akma_2pos_signer_new(&signer, &enrolment, &err);
    }
    if (strcmp(command, "start") == 0)
        return akma_2pos_signer_start(signer, &out, &key, arg(0), &err);
    if (strcmp(command, "reveal") == 0)
        return akma_2pos_signer_reveal(signer, &out, arg(0), &err);
    return akma_2pos_signer_finish(signer, &out, arg(0), &err);
}

/* The first five arguments are the claim. */
static akma_status run_account(const char *command)
{
    akma_e2e_claim claim = {.fqdn = akma_buf_text(&args[0])};

    exactly(claim.challenge, sizeof claim.challenge, 1);
    exactly(claim.binding, sizeof claim.binding, 2);
    exactly(claim.uid, sizeof claim.uid, 3);
    exactly(claim.public_key, sizeof claim.public_key, 4);
    if (strcmp(command, "request") == 0)
        return akma_e2e_tag_request(crypto, &out, &claim, &err);
    if (strcmp(command, "check") == 0)
        return akma_e2e_tag_check(crypto, &claim, arg(5), arg(6), &err);
    if (strcmp(command, "register") == 0)
        return akma_e2e_register(crypto, room(AKMA_TAG_LEN), &claim,
                                 &(akma_e2e_operator){arg(5), arg(6)}, arg(7), arg(8), &err);
    return akma_e2e_login(crypto, (akma_key *)room(AKMA_KEY_LEN), &claim, arg(5), &err);
}

static akma_status run(const char *command)
{
    akma_bytes rest = akma_text(command);
    uint8_t tag[AKMA_TAG_LEN];

    if (akma_bytes_skip(&rest, "cosigner."))
        return run_cosigner((const char *)rest.data);
    if (akma_bytes_skip(&rest, "device."))
        return run_device((const char *)rest.data);
    if (akma_bytes_skip(&rest, "account."))
        return run_account((const char *)rest.data);
    if (strcmp(command, "trace") == 0)
        return akma_tag_trace(crypto, (char *)room(AKMA_TAG_SUPI_MAX + 1), arg(0),
                              exactly(tag, sizeof tag, 1), &err);
    failing_draw = number(0);
    return AKMA_OK;
}

static void serve(char *line)
{
    const char *command = strsep(&line, " \n");
    akma_buf hex = {0};
    akma_status status;

    for (int i = 0; i < MAX_ARGS && line != NULL; i++)
        if (akma_put_unhex(&args[i], akma_text(strsep(&line, " \n"))) != AKMA_OK)
            abort();
    status = run(command);
    for (size_t i = 0; status != AKMA_OK && i < out.len; i++)
        if (out.data[i] != 0)
            abort();
    akma_put_hex(&hex, akma_buf_bytes(&out));
    printf("%s %s\n", status == AKMA_OK ? "ok" : "error",
           status == AKMA_OK ? akma_buf_text(&hex) : err.text);
    fflush(stdout);
    akma_buf_free(&hex);
    akma_buf_free(&out);
    for (int i = 0; i < MAX_ARGS; i++)
        akma_buf_free(&args[i]);
}

int main(void)
{
    char *line = NULL;
    size_t size = 0;

    crypto = akma_crypto_new(NULL, NULL);
    while (crypto != NULL && getline(&line, &size, stdin) > 0) {
        if (strncmp(line, "fork ", 5) != 0) {
            serve(line);
        } else if (fork() == 0) {
            serve(line + 5);
            _exit(0);
        } else {
            int status = 1;

            if (wait(&status) < 0 || status != 0)
                abort();
        }
    }
    free(line);
    akma_2pos_signer_free(signer);
    akma_2pos_session_free(session);
    akma_2pos_enrolment_clear(&enrolment);
    akma_2pos_cosigner_clear(&cosigner);
    akma_crypto_free(crypto);
    return 0;
}
