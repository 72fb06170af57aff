/* A client's first octets, through the lookahead and the readers of a ClientHello. */
#include <sys/socket.h>
#include <unistd.h>

#include "test/fuzz/fuzz.h"
#include "tls-profiles/profile2/hello.h"
#include "tls-profiles/profile2/lookahead.h"

static void require_within(akma_bytes part, akma_bytes whole)
{
    FUZZ_REQUIRE(part.data >= whole.data && part.data + part.len <= whole.data + whole.len);
}

static void read_hello(akma_bytes hello)
{
    akma_bytes data, part;

    (void)akma_hello_has_sha256_suite(hello);
    if (akma_hello_extension(hello, AKMA_EXTENSION_PSK_MODES, &data))
        (void)akma_hello_allows_key_exchange(data);
    if (akma_hello_extension(hello, AKMA_EXTENSION_SERVER_NAME, &data) &&
        akma_hello_server_name(data, &part))
        require_within(part, hello);
    if (akma_hello_extension(hello, AKMA_EXTENSION_PRE_SHARED_KEY, &data))
        for (akma_reader list = akma_hello_identities(data);
             akma_hello_next_identity(&list, &part);)
            require_within(part, hello);
}

/* A parked client is never made to wait for more than its ClientHello. */
static void assemble(akma_bytes in)
{
    akma_buf hello = {0};
    size_t len = akma_hello_assemble(&hello, in);

    FUZZ_REQUIRE(hello.len == 0 || (len > 0 && len <= in.len));
    if (len > 1 && len <= in.len) {
        read_hello(akma_buf_bytes(&hello));
        FUZZ_REQUIRE(akma_hello_assemble(&hello, AKMA_BYTES(in.data, len - 1)) == len);
        FUZZ_REQUIRE(akma_hello_assemble(&hello, AKMA_BYTES(in.data, len / 2)) <= len);
    }
    akma_buf_free(&hello);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    akma_lookahead lookahead = {0};
    akma_lookahead_state state;
    uint8_t type, out[97];
    ssize_t sent, result;
    size_t passed = 0;
    int fds[2];

    assemble(AKMA_BYTES(data, size));
    FUZZ_REQUIRE(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, fds) == 0);
    sent = write(fds[1], data, size);
    while ((state = akma_lookahead_fill(&lookahead, fds[0], &result)) != AKMA_LOOKAHEAD_STALLED) {
        if (state == AKMA_LOOKAHEAD_MESSAGE)
            read_hello(akma_lookahead_message(&lookahead, &type));
        /* The library gets exactly what the client sent. */
        while (akma_lookahead_holds(&lookahead)) {
            size_t len = akma_lookahead_deliver(&lookahead, out, sizeof out);

            FUZZ_REQUIRE(passed + len <= (size_t)sent && memcmp(out, data + passed, len) == 0);
            passed += len;
        }
    }
    akma_lookahead_free(&lookahead);
    close(fds[0]);
    close(fds[1]);
    return 0;
}
