/* State that modules keep on a connection. */
#include <stdlib.h>

#include "support/http/server/connection.h"

typedef struct akma_slot {
    SLIST_ENTRY(akma_slot) listed;
    const void *key;
    void *value;
    void (*release)(void *value);
} slot;

static slot *find(const akma_connection *connection, const void *key)
{
    slot *found = SLIST_FIRST(&connection->slots);

    while (found != NULL && found->key != key)
        found = SLIST_NEXT(found, listed);
    return found;
}

static void release_value(void *value, void (*release)(void *))
{
    if (value != NULL && release != NULL)
        release(value);
}

void *akma_slot_get(const akma_request *request, const void *key)
{
    const slot *found = find(((const akma_turn *)request)->connection, key);

    return found != NULL ? found->value : NULL;
}

bool akma_slot_set(akma_request *request, const void *key, void *value, void (*release)(void *))
{
    akma_connection *connection = akma_turn_of(request)->connection;
    slot *found = find(connection, key);

    if (found == NULL && value != NULL && (found = calloc(1, sizeof *found)) != NULL) {
        found->key = key;
        SLIST_INSERT_HEAD(&connection->slots, found, listed);
    }
    if (found == NULL) {
        release_value(value, release);
        return value == NULL;
    }

    slot former = *found;
    found->value = value;
    found->release = release;
    if (former.value != value)
        release_value(former.value, former.release);
    return true;
}

void akma_slots_free(akma_connection *connection)
{
    for (slot *first; (first = SLIST_FIRST(&connection->slots)) != NULL; free(first)) {
        SLIST_REMOVE_HEAD(&connection->slots, listed);
        release_value(first->value, first->release);
    }
}
