"""Both servers under a memory cap, with slow clients, a full disk and input past each limit at once."""

import contextlib
import json
import resource
import socket

from harness import SANITIZE, SUPI, TLS_LIBRARIES, run, sbi
from harness.clients import CertificateConnection
from harness.usage import resident_kib
from harness.wire import detail, read_to_end, replies, request

CAP = 64 << 20


def cap_memory(server):
    """Leaves it CAP to grow by. A sanitizer maps terabytes, and so cannot run under a cap."""
    if not SANITIZE:
        status = open(f"/proc/{server.pid}/status").read()
        limit = int(status.split("VmData:")[1].split()[0]) * 1024 + CAP
        resource.prlimit(server.pid, resource.RLIMIT_DATA, (limit, limit))
    return resident_kib(server)


def send(lab, server, name, head, flood=0):
    """Sends head and then flood more octets, and only then reads."""
    with CertificateConnection(server.port, lab.ca, name) as client:
        client.sock.sendall(head)
        with contextlib.suppress(OSError):
            for _ in range(flood >> 20):
                client.sock.sendall(b"a" * (1 << 20))
        return replies(client.sock.recv(1 << 16))[0]


def stall(stack, lab, server, name):
    """Sockets that stop in the handshake, and clients that stop in the headers."""
    sockets = [stack.enter_context(socket.create_connection(("127.0.0.1", server.port), 60)) for _ in range(100)]
    for peer in sockets:
        peer.sendall(b"\x16\x03\x01\x3f\xff\x01")
    stalled = [stack.enter_context(CertificateConnection(server.port, lab.ca, name)) for _ in range(20)]
    for client in stalled:
        client.sock.sendall(b"GET / HTTP/1.1\r\nX: " + b"a" * 16000)
    return sockets, stalled


def test_each_gets_a_clear_error_while_others_are_served(lab):
    lab.start_hn({"threads": 2})
    a_kid = lab.attach()
    afs = [lab.start_af("--tls", library, settings={"threads": 2}) for library in TLS_LIBRARIES]
    servers = [(lab.hn, "127.0.0.1"), *[(af, "localhost") for af in afs]]
    before = [cap_memory(server) for server, _ in servers]

    with contextlib.ExitStack() as stack:
        stalled = [stall(stack, lab, server, name) for server, name in servers]

        for server, name in servers:
            reply = send(lab, server, name, b"GET / HTTP/1.1\r\nX: ", flood=2 * CAP)
            assert reply.status == 431 and "16 KiB" in detail(reply)
        for af in afs:
            reply = send(lab, af, "localhost", request("/", f'Authorization: Digest username="{"a" * 4097}"'))
            assert reply.status == 400
            run("openssl", "s_client", "-connect", f"127.0.0.1:{af.port}", "-psk", "00" * 32,
                "-psk_identity", "3GPP-AKMA;" + "a" * 4087, status=1)
            af.wait_for("longer than 4096")
        with sbi.Client(lab, lab.af_dir()) as caller:
            assert caller.post(sbi.RETRIEVE, b" " * (8 << 20)).status == 413
            deep = caller.post(sbi.RETRIEVE, b'{"a":' + b"[" * 32 + b"]" * 32 + b"}")
            assert deep.status == 400 and "32" in deep.json["detail"]

        # To the store, a limit on the size of files is a full disk. The log is such a file too.
        unlimited = resource.prlimit(lab.hn.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(lab.hn.pid, resource.RLIMIT_FSIZE, (1, unlimited[1]))
        with sbi.Client(lab, lab.dir / "ausf") as ausf:
            refusal = ausf.register("imsi-001019999999999", a_kid.replace("atid", "atidx"), bytes(32))
            assert refusal.status in (500, 503) and "store" in refusal.json["detail"]
        for af in afs:
            assert json.loads(lab.get(af).stdout)["identity"] == SUPI
        resource.prlimit(lab.hn.pid, resource.RLIMIT_FSIZE, unlimited)
        assert lab.attach() != a_kid

        for sockets, clients in stalled:
            assert all(read_to_end(peer) == b"" for peer in sockets)
            for client in clients:
                [reply] = replies(read_to_end(client.sock))
                assert reply.status == 408 and "10 seconds" in detail(reply)

    for (server, _), kib in zip(servers, before):
        assert SANITIZE or (resident_kib(server, peak=True) - kib) * 1024 < CAP / 2
