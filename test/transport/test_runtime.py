"""The server runtime: deadlines, caps, draining."""

import contextlib
import signal
import time
from concurrent.futures import ThreadPoolExecutor

import h2.errors
import h2.events
import h2.exceptions
import pytest
from harness import BUILD, free_port, run, wait_until
from harness.wire import H2Client, connect, detail, exchange, read_to_end, replies, request, start


def served(server):
    with contextlib.suppress(OSError):
        return [reply.body for reply in exchange(server, request("/later"))] == [b"later"]


def test_slow_clients_are_cut_off_while_others_are_served(plain, secure):
    def trickle(server, first):
        """Sends first, then an octet a second. Returns what came back, and when."""
        began = time.monotonic()
        with connect(server) as peer:
            peer.sendall(first)
            peer.settimeout(1)
            while time.monotonic() - began < 40:
                try:
                    return peer.recv(1 << 16), time.monotonic() - began
                except TimeoutError:
                    peer.sendall(b"a" if first else b"")
                except ConnectionResetError:
                    return b"", time.monotonic() - began

    def stalled_http2_body():
        with H2Client(plain) as client:
            return client.reply(client.ask("/echo", method="POST", end=False))

    with ThreadPoolExecutor(5) as pool:
        slow = [pool.submit(trickle, plain, b""),
                pool.submit(trickle, secure, b"\x16\x03\x01\x10\x00"),
                pool.submit(trickle, plain, b"GET /later HTTP/1.1\r\nX: "),
                pool.submit(trickle, plain, request("/echo", "Content-Length: 999", method="POST"))]
        http2 = pool.submit(stalled_http2_body)
        assert served(plain)
    (silent, handshake, headers, body), waits = zip(*[job.result() for job in slow])
    assert min(waits) > 9.9
    assert silent == handshake == b"" and "handshake took too long" in secure.log
    assert replies(headers)[0].status == 408 and "10 seconds" in detail(replies(headers)[0])
    assert replies(body)[0].status == 408 and "too slowly" in detail(replies(body)[0])
    assert http2.result()[0] == 408


def test_idle_connections_and_clients_that_stop_reading_are_closed(tmp_path):
    with start(tmp_path, idle_seconds=1) as server, connect(server) as idle, connect(server) as deaf, \
            H2Client(server) as idle2, H2Client(server) as deaf2:
        idle.sendall(request("/later"))
        idle2.reply(idle2.ask("/later"))
        deaf.sendall(request(f"/source?kib={1 << 30}"))
        deaf2.ask(f"/source?kib={1 << 30}")
        assert replies(read_to_end(idle))[0].body == b"later"
        assert idle2.next(h2.events.ConnectionTerminated).error_code == 0
        wait_until(lambda: server.log.count("the client has gone") == 2)


def test_connections_past_the_cap_are_refused_but_metrics_still_answer(tmp_path):
    metrics = f"127.0.0.1:{free_port()}"
    with start(tmp_path, max_connections=3, metrics=metrics) as server:
        held = [connect(server) for _ in range(3)]
        assert read_to_end(connect(server)) == b""
        server.wait_for("3 are open; raise max_connections")
        text = run("curl", "-sS", f"http://{metrics}/metrics").stdout
        assert "\nakma_connections 3\n" in text and "\nakma_connections_refused_total 1\n" in text
        held.pop().close()
        wait_until(lambda: served(server))


def test_running_out_of_descriptors_neither_spins_nor_ends_the_server(tmp_path):
    with start(tmp_path) as server:
        run("prlimit", "--pid", server.pid, "--nofile=40")
        held = [connect(server) for _ in range(40)]
        server.wait_for("Too many open files; raise the limit")
        before = server.cpu_seconds()
        time.sleep(0.4)
        assert server.cpu_seconds() - before < 0.1
        for peer in held:
            peer.close()
        wait_until(lambda: served(server))


def test_cap_leaves_descriptors_for_the_server_itself(tmp_path):
    with start(tmp_path, "prlimit", "--nofile=100:800") as server:
        assert "max_connections is cut to 700" in server.log


def test_sigterm_lets_requests_finish_and_closes_the_rest(tmp_path):
    with start(tmp_path, drain_seconds=60) as server, connect(server) as idle, connect(server) as busy, \
            H2Client(server) as http2:
        idle.sendall(request("/header?status=204"))
        idle.recv(1000)
        busy.sendall(request("/echo", "Expect: 100-continue", "Content-Length: 2", method="POST"))
        busy.recv(1000)
        stream = http2.ask("/echo", ("expect", "100-continue"), method="POST", end=False)
        http2.next(h2.events.InformationalResponseReceived)
        server.signal(signal.SIGTERM)

        assert read_to_end(idle) == b""
        with pytest.raises(ConnectionRefusedError):
            connect(server)
        busy.sendall(b"hi")
        [reply] = replies(read_to_end(busy))
        assert (reply.body, reply.headers["Connection"]) == (b"hi", "close")
        # By hand, since h2 will not send once it has seen GOAWAY.
        http2.socket.sendall(b"\0\0\4\0\1" + stream.to_bytes(4, "big") + b"bye!")
        rest = read_to_end(http2.socket)
        assert b"\0\0\x08\x07\0\0\0\0\0" + stream.to_bytes(4, "big") + bytes(4) in rest and rest.endswith(b"bye!")
        busy.close()
        http2.socket.close()
        assert server.process.wait(30) == 0


@pytest.mark.parametrize("drain_seconds, signals", [(0, [signal.SIGTERM]), (600, [signal.SIGTERM, signal.SIGINT])])
def test_endless_reply_does_not_keep_the_server_alive(tmp_path, drain_seconds, signals):
    with start(tmp_path, drain_seconds=drain_seconds) as server, connect(server) as peer:
        peer.sendall(request("/source?stay=1"))
        peer.recv(1000)
        for number in signals:
            server.signal(number)
        assert server.process.wait(30) == 0
        assert "the client has gone" in server.log and "unfinished" not in server.log


def test_resetting_streams_cannot_queue_work_without_limit(tmp_path):
    with start(tmp_path) as server, H2Client(server) as client:
        for _ in range(3):
            streams = [client.ask("/later?ms=100000") for _ in range(100)]
            client.h2.ping(bytes(8))
            client.next(h2.events.PingAckReceived)
            for stream in streams:
                with contextlib.suppress(h2.exceptions.StreamClosedError):
                    client.h2.reset_stream(stream)
        assert client.next(h2.events.StreamReset).error_code == h2.errors.ErrorCodes.REFUSED_STREAM
        server.kill()


@pytest.mark.parametrize("setting, reason", [
    ("listen: nowhere", "1: listen: 'nowhere' is not an address"),
    ("threads: 0", "1: threads:"),
    ("log_format: xml", "1: log_format:"),
    ("listen: 127.0.0.1:{port}", "Address already in use; stop what uses that port"),
    ("cert: none.pem\nkey: none.key", "none.pem: No such file"),
])
def test_bad_setting_stops_the_start_with_its_cause(plain, tmp_path, setting, reason):
    (tmp_path / "c.yaml").write_text(setting.format(port=plain.port))
    assert reason in run(BUILD / "test/http_server", tmp_path / "c.yaml", status=1).stderr
