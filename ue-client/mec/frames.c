#include "ue-client/mec/frames.h"

static bool read_head(akma_bytes head, uint64_t *len)
{
    akma_reader in = akma_reader_of(head);
    akma_bytes mask;
    uint16_t start = 0;
    if (!akma_read_u16(&in, &start))
        return false;
    *len = start & 0x7f;
    return (*len < 126 || akma_read_uint(&in, *len == 126 ? 2 : 8, len)) &&
           akma_read_bytes(&in, (start & 0x80) != 0 ? 4 : 0, &mask);
}

size_t akma_frames_follow(akma_frames *frames, akma_bytes in)
{
    size_t used = 0;
    for (bool in_head = frames->left == 0; in_head && used < in.len;) {
        uint64_t len = 0;
        frames->head[frames->head_len++] = in.data[used++];
        in_head = !read_head(AKMA_BYTES(frames->head, frames->head_len), &len);
        if (!in_head)
            *frames = (akma_frames){.left = len};
    }
    size_t payload = frames->left < in.len - used ? (size_t)frames->left : in.len - used;
    frames->left -= payload;
    return used + payload;
}
