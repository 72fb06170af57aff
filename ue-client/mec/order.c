#include "ue-client/mec/order.h"

#include "support/json.h"
#include "support/log.h"

bool akma_order_hear(akma_order *order, akma_buf *text, akma_bytes part)
{
    json_t *given = NULL;
    bool ended = part.len == 0;
    while (akma_bytes_skip(&part, "\n"))
        continue;
    akma_put_bytes(text, part);
    if (ended && akma_json_parse(&given, akma_buf_bytes(text), NULL) == AKMA_OK) {
        const char *target = akma_json_text(given, "target");
        if (target == NULL || !akma_way_parse(&order->way, akma_json_text(given, "way")) ||
            akma_fqdn_parse(order->target, akma_text(target)) != AKMA_OK)
            akma_log(AKMA_LOG_WARN, "the edge sent a malformed order");
    }
    akma_json_free(given);
    return !ended && text->len < AKMA_MEC_MESSAGE_MAX;
}
