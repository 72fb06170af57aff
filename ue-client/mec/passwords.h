/* Passwords from the user: asked for on a terminal, or else a line each of a file or of stdin. */
#ifndef AKMA_UE_CLIENT_MEC_PASSWORDS_H
#define AKMA_UE_CLIENT_MEC_PASSWORDS_H

#include "core/bytes.h"

/* Reads the present password and then a new one, skipping any that is NULL. path may be NULL. */
AKMA_MUST_CHECK akma_status akma_passwords_read(akma_buf *present, akma_buf *fresh,
                                                const char *path, akma_error *err);

#endif
