#include "support/rate.h"

#include <openssl/crypto.h>

struct akma_rate_table {
    const akma_crypto *crypto;
    akma_key hash_key;
    akma_rate closed;
    size_t count;
    akma_rate slots[];
};

bool akma_rate_take(akma_rate *rate, int64_t now_us)
{
    int64_t seen = atomic_load(&rate->full_at_us);
    int64_t next;

    if (rate->interval_us == 0)
        return true;
    do {
        next = (seen > now_us ? seen : now_us) + rate->interval_us;
        if (next - now_us > rate->burst * rate->interval_us)
            return false;
    } while (!atomic_compare_exchange_weak(&rate->full_at_us, &seen, next));
    return true;
}

void akma_rate_refund(akma_rate *rate)
{
    atomic_fetch_sub(&rate->full_at_us, rate->interval_us);
}

akma_rate_table *akma_rate_table_new(const akma_crypto *crypto, size_t slots, int64_t interval_us,
                                     int64_t burst)
{
    akma_rate_table *table = OPENSSL_zalloc(sizeof *table + slots * sizeof(akma_rate));

    if (table == NULL || slots == 0 ||
        akma_random(crypto, &table->hash_key, sizeof table->hash_key) != AKMA_OK) {
        OPENSSL_free(table);
        return NULL;
    }
    table->crypto = crypto;
    table->closed.interval_us = 1;
    table->count = slots;
    for (size_t i = 0; i < slots; i++) {
        table->slots[i].interval_us = interval_us;
        table->slots[i].burst = burst;
    }
    return table;
}

void akma_rate_table_free(akma_rate_table *table)
{
    OPENSSL_clear_free(table, sizeof *table);
}

akma_rate *akma_rate_of(akma_rate_table *table, akma_bytes name)
{
    uint8_t hash[AKMA_SHA256_LEN];
    size_t index;

    if (akma_hmac_sha256(table->crypto, hash, akma_key_bytes(&table->hash_key), &name, 1) !=
        AKMA_OK)
        return &table->closed;
    memcpy(&index, hash, sizeof index);
    return &table->slots[index % table->count];
}
