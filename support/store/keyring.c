#include "support/store/keyring.h"

#include <errno.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/stat.h>

#include <openssl/crypto.h>

#include "core/codec.h"
#include "support/config.h"
#include "support/file.h"

/* Version 2 adds `former`. A file with one key is still written as version 1. */
#define VERSION 2
#define MAX_KEYS 1000

struct akma_keyring {
    const akma_crypto *crypto;
    char *path;
    pthread_mutex_t lock;
    akma_buf keys; /* of akma_store_key, the newest first */
    struct stat seen;
};

akma_keyring *akma_keyring_new(const akma_crypto *crypto, const char *path)
{
    akma_keyring *ring = malloc(sizeof *ring);
    char *copy = strdup(path);
    if (ring == NULL || copy == NULL) {
        free(ring);
        free(copy);
        return NULL;
    }
    *ring = (akma_keyring){crypto, copy, .lock = PTHREAD_MUTEX_INITIALIZER};
    return ring;
}

void akma_keyring_free(akma_keyring *ring)
{
    if (ring == NULL)
        return;
    akma_buf_free(&ring->keys);
    free(ring->path);
    free(ring);
}

const char *akma_keyring_path(const akma_keyring *ring)
{
    return ring->path;
}

static size_t count_of(const akma_keyring *ring)
{
    return ring->keys.len / sizeof(akma_store_key);
}

static const akma_store_key *key_at(const akma_keyring *ring, size_t index)
{
    return (const akma_store_key *)ring->keys.data + index;
}

static void read_key(akma_buf *keys, const akma_crypto *crypto, const akma_config *node,
                     const char *name, akma_error *err)
{
    uint8_t mac[AKMA_SHA256_LEN];
    akma_store_key *key = (akma_store_key *)akma_buf_extend(keys, sizeof *key);
    if (key != NULL && akma_config_require(node, name, err))
        akma_config_hex(node, name, key->key.bytes, sizeof key->key, sizeof key->key, err);
    if (key != NULL && akma_hmac_sha256(crypto, mac, akma_key_bytes(&key->key),
                                        AKMA_PARTS(akma_text("key id"))) == AKMA_OK)
        memcpy(key->id, mac, sizeof key->id);
    else
        akma_config_refuse(node, name, err, "out of memory");
}

static akma_status parse(const akma_keyring *ring, akma_buf *keys, akma_error *err)
{
    akma_config *file = NULL;
    if (akma_config_load(&file, ring->path, err) != AKMA_OK)
        return err->status;
    if (akma_config_require(file, "version", err) &&
        akma_config_uint(file, "version", 1, 1, UINT32_MAX, err) > VERSION)
        akma_error_set(err, AKMA_E_UNSUPPORTED, "%s has a newer format; upgrade the program",
                       ring->path);
    const akma_config *former = akma_config_find(file, "former");
    read_key(keys, ring->crypto, file, "key", err);
    for (size_t i = 0; i < akma_config_count(former) && i < MAX_KEYS; i++)
        read_key(keys, ring->crypto, akma_config_item(former, i), "", err);
    akma_config_free(file);
    return err->status;
}

static bool is_unchanged(const struct stat *now, const struct stat *seen)
{
    return now->st_ino == seen->st_ino && now->st_size == seen->st_size &&
           now->st_ctim.tv_sec == seen->st_ctim.tv_sec &&
           now->st_ctim.tv_nsec == seen->st_ctim.tv_nsec;
}

akma_status akma_keyring_read(akma_keyring *ring, akma_error *err)
{
    struct stat now;
    akma_error failure = {0};
    akma_buf keys = {0};
    if (stat(ring->path, &now) != 0) {
        if (errno != ENOENT)
            return akma_system_failure(err, "read", ring->path);
        return AKMA_FAIL(
            err, AKMA_E_CONFIG,
            "the store's key %s is missing; restore it, or copy it from another instance",
            ring->path);
    }
    pthread_mutex_lock(&ring->lock);
    if (!is_unchanged(&now, &ring->seen) && parse(ring, &keys, &failure) == AKMA_OK) {
        akma_buf old = ring->keys;
        ring->keys = keys;
        ring->seen = now;
        keys = old;
    }
    pthread_mutex_unlock(&ring->lock);
    akma_buf_free(&keys);
    return failure.status == AKMA_OK ? AKMA_OK : AKMA_FAIL(err, failure.status, "%s", failure.text);
}

static void put_file(akma_buf *text, const akma_keyring *ring, const akma_key *fresh)
{
    akma_put_format(text,
                    "# Seals the secrets in the store, which is useless without it. Back it up "
                    "apart.\nversion: %d\nkey: '",
                    count_of(ring) > 0 ? VERSION : 1);
    akma_put_hex(text, akma_key_bytes(fresh));
    akma_put_format(text, "'\n%s",
                    count_of(ring) > 0 ? "former:  # they open older backups; the newest first\n"
                                       : "");
    for (size_t i = 0; i < count_of(ring); i++) {
        akma_put_format(text, "  - '");
        akma_put_hex(text, akma_key_bytes(&key_at(ring, i)->key));
        akma_put_format(text, "'\n");
    }
}

akma_status akma_keyring_add(akma_keyring *ring, akma_error *err)
{
    akma_key fresh;
    akma_buf text = {.status = akma_random(ring->crypto, &fresh, sizeof fresh)};
    pthread_mutex_lock(&ring->lock);
    size_t count = count_of(ring);
    put_file(&text, ring, &fresh);
    pthread_mutex_unlock(&ring->lock);

    akma_status st = text.status;
    if (st != AKMA_OK)
        akma_error_set(err, st, "%s", akma_status_text(st));
    else if (count >= MAX_KEYS)
        st = AKMA_FAIL(err, AKMA_E_TOO_LONG,
                       "%s holds %d keys; delete the former ones that no backup needs", ring->path,
                       MAX_KEYS);
    else
        st = (count > 0 ? akma_file_replace : akma_file_create)(ring->path, akma_buf_bytes(&text),
                                                                AKMA_FILE_SECRET, err);
    OPENSSL_cleanse(&fresh, sizeof fresh);
    akma_buf_free(&text);
    return st == AKMA_OK ? akma_keyring_read(ring, err) : st;
}

/* A file that cannot be read just now must not stop a server. Its health shows the fault. */
static bool refresh(akma_keyring *ring)
{
    return akma_keyring_read(ring, NULL) == AKMA_OK;
}

void akma_keyring_newest(akma_keyring *ring, akma_store_key *key)
{
    refresh(ring);
    pthread_mutex_lock(&ring->lock);
    *key = *key_at(ring, 0);
    pthread_mutex_unlock(&ring->lock);
}

void akma_keyring_oldest(akma_keyring *ring, akma_store_key *key)
{
    pthread_mutex_lock(&ring->lock);
    *key = *key_at(ring, count_of(ring) - 1);
    pthread_mutex_unlock(&ring->lock);
}

static bool holds(akma_keyring *ring, akma_store_key *key, akma_bytes id)
{
    bool found = false;
    pthread_mutex_lock(&ring->lock);
    for (size_t i = 0; !found && i < count_of(ring); i++) {
        if ((found = akma_bytes_equal(AKMA_ARRAY(key_at(ring, i)->id), id)))
            *key = *key_at(ring, i);
    }
    pthread_mutex_unlock(&ring->lock);
    return found;
}

bool akma_keyring_find(akma_keyring *ring, akma_store_key *key, akma_bytes id)
{
    return holds(ring, key, id) || (refresh(ring) && holds(ring, key, id));
}
