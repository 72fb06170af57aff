#include "ue-client/e2e/keys.h"

#include <stdio.h>
#include <unistd.h>

#include <openssl/crypto.h>

#include "core/twopos/key.h"
#include "support/file.h"
#include "tls-profiles/twopos/enrol.h"

static void show_progress(int step, const char *what)
{
    fprintf(stderr, "enrolling (%d/%d): %s\n", step, AKMA_2POS_ENROL_STEPS, what);
}

akma_status akma_ue_new_key(const akma_device *device, akma_buf *pem, akma_ue_key_facts *facts,
                            akma_error *err)
{
    const akma_crypto *crypto = akma_ue_crypto(device->ue);
    akma_enrolment_keys enrolment = {0};
    akma_2pos_key key = {0};
    akma_status status = akma_device_enrol(device, &enrolment, false, show_progress, err);

    if (status == AKMA_OK)
        status = akma_2pos_key_generate(crypto, &key, enrolment.share, err);
    if (status == AKMA_OK)
        status = akma_2pos_key_pem(crypto, pem, &key, err);
    memcpy(facts->public_key, key.public_key, sizeof facts->public_key);
    memcpy(facts->tag_key, enrolment.tag_key, sizeof facts->tag_key);
    OPENSSL_cleanse(&key, sizeof key);
    return status;
}

static akma_status write_key(const akma_device *device, const char *path, akma_error *err)
{
    akma_ue_key_facts facts;
    akma_buf pem = {0};

    /* Found out now, and not after an enrolment. Creating the file checks again. */
    if (access(path, F_OK) == 0)
        return AKMA_FAIL(err, AKMA_E_EXISTS,
                         "%s exists, and a lost key cannot be made again; "
                         "choose another name",
                         path);
    akma_status status = akma_ue_new_key(device, &pem, &facts, err);
    if (status == AKMA_OK)
        status = akma_file_create(path, akma_buf_bytes(&pem), AKMA_FILE_SECRET, err);
    akma_buf_free(&pem);
    return status;
}

akma_status akma_ue_run_account(const akma_args *args, akma_error *err)
{
    const char *out = akma_arg(args, "out");
    akma_enrolment_keys enrolment = {0};
    akma_device device = {0};

    if (strcmp(akma_operand(args, 0), out != NULL ? "new" : "enrol") != 0)
        return AKMA_FAIL(err, AKMA_E_USAGE, "give `new --out KEY.pem`, or `enrol`");
    akma_status status = akma_ue_open(&device, args, err);
    if (status == AKMA_OK)
        status = out != NULL ? write_key(&device, out, err)
                             : akma_device_enrol(&device, &enrolment, true, show_progress, err);
    akma_ue_close(&device);
    return status;
}
