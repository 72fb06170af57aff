#include "home-network/pins.h"

#include <openssl/err.h>
#include <openssl/pem.h>
#include <openssl/x509.h>

static void put_digest(akma_buf *digests, const akma_hn *hn, const akma_config *item,
                       akma_error *err)
{
    const char *path = akma_config_path(item, "", AKMA_REQUIRED, err);
    BIO *file = BIO_new_file(path, "r");
    X509 *cert = file != NULL ? PEM_read_bio_X509(file, NULL, NULL, NULL) : NULL;
    uint8_t *digest = akma_buf_extend(digests, AKMA_SHA256_LEN);
    if (cert == NULL || digest == NULL || !X509_digest(cert, hn->crypto->sha256, digest, NULL))
        akma_config_refuse(item, "", err, "cannot read a PEM certificate from %s", path);
    X509_free(cert);
    BIO_free(file);
    ERR_clear_error();
}

akma_status akma_pins_load(akma_pins *pins, const akma_hn *hn, akma_error *err)
{
    const akma_config *list = akma_config_find(hn->config, pins->setting);
    akma_buf digests = {0};
    for (size_t i = 0; i < akma_config_count(list); i++)
        put_digest(&digests, hn, akma_config_item(list, i), err);
    if (err->status == AKMA_OK) {
        pthread_mutex_lock(&pins->lock);
        akma_buf old = pins->digests;
        pins->digests = digests;
        digests = old;
        pthread_mutex_unlock(&pins->lock);
    }
    akma_buf_free(&digests);
    return err->status;
}

void akma_pins_free(akma_pins *pins)
{
    akma_buf_free(&pins->digests);
}

bool akma_pins_hold(akma_pins *pins, const akma_stream *stream)
{
    bool found = false;
    pthread_mutex_lock(&pins->lock);
    for (size_t at = 0; at < pins->digests.len; at += AKMA_SHA256_LEN)
        found |= memcmp(pins->digests.data + at, stream->peer_sha256, AKMA_SHA256_LEN) == 0;
    pthread_mutex_unlock(&pins->lock);
    return found;
}
