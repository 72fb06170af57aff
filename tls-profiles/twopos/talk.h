/* A device's conversations with its co-signer. */
#ifndef AKMA_TLS_PROFILES_TWOPOS_TALK_H
#define AKMA_TLS_PROFILES_TWOPOS_TALK_H

#include "tls-profiles/device/requester.h"

/* Runs from its start on each new connection, so it must keep nothing of an earlier run. */
typedef akma_status akma_conversation(akma_requester *requester, void *arg, akma_error *err);

/* Has the conversation with the first address of the home network that answers. Attaches first if
 * there is no context, and again if the co-signer finds the last authentication too old. */
AKMA_MUST_CHECK akma_status akma_cosigner_talk(const akma_device *device,
                                               akma_conversation *conversation, void *arg,
                                               akma_error *err);

/* In a conversation: sends message, and replaces reply, which may be the same buffer. */
AKMA_MUST_CHECK akma_status akma_cosigner_send(akma_requester *requester, akma_buf *reply,
                                               const akma_buf *message, akma_error *err);

/* A whole conversation of one message. An agent passes on only a request for a tag. */
AKMA_MUST_CHECK akma_status akma_cosigner_ask(const akma_device *device, akma_buf *reply,
                                              const akma_buf *message, akma_error *err);

#endif
