/* Asks the agent, which keeps the SIM and the context in a process of its own. Each question is one
 * JSON object on a new SOCK_SEQPACKET connection, as docs/reference/agent.md describes. */
#ifndef AKMA_KEYS_UE_AGENT_H
#define AKMA_KEYS_UE_AGENT_H

#include <sys/un.h>

#include "support/json.h"

#define AKMA_AGENT_MESSAGE_MAX 16384
/* Enough for an attach. */
#define AKMA_AGENT_WAIT_MS 15000

AKMA_MUST_CHECK akma_status akma_agent_address(struct sockaddr_un *address, const char *path,
                                               akma_error *err);

/* Takes question. A refusal has the agent's own status and words. If reply is NULL it is dropped,
 * and with a timeout of 0 not even awaited. */
akma_status akma_agent_ask(const char *path, json_t *question, json_t **reply, int timeout_ms,
                           akma_error *err);

/* The same for work with the co-signer, which takes longer. Replaces octets with a member in hex.
 */
AKMA_MUST_CHECK akma_status akma_agent_ask_for(const char *path, json_t *question,
                                               const char *member, akma_buf *octets,
                                               akma_error *err);

/* The error for a reply that lacks something. */
akma_status akma_agent_garbled(akma_error *err);

/* One message, for either side. The first takes it. */
AKMA_MUST_CHECK bool akma_agent_send(int fd, json_t *message);
AKMA_MUST_CHECK akma_status akma_agent_receive(int fd, json_t **message, int timeout_ms);

/* The reply that refuses. */
json_t *akma_agent_refusal(const akma_error *why);

#endif
