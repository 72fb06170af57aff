/* Finds where WebSocket frames (RFC 6455, 5.2) end. */
#ifndef AKMA_UE_CLIENT_MEC_FRAMES_H
#define AKMA_UE_CLIENT_MEC_FRAMES_H

#include "core/bytes.h"

/* Start it as {0}. */
typedef struct {
    uint8_t head[14];
    size_t head_len; /* of a header that is not yet whole */
    uint64_t left;   /* of the payload */
} akma_frames;

static inline bool akma_frames_are_whole(const akma_frames *frames)
{
    return frames->head_len == 0 && frames->left == 0;
}

/* Follows in to the end of one frame at most, and returns how many octets that took. */
size_t akma_frames_follow(akma_frames *frames, akma_bytes in);

#endif
