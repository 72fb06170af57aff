"""gRPC through the proxy, between python3-grpcio on both sides."""

import contextlib
import json
import queue
import random
import socket
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest
from harness import SUPI, TLS_LIBRARIES, environment, run
from harness.clients import DigestConnection


class Service(grpc.GenericRpcHandler):
    """Its messages are plain bytes."""

    def __init__(self):
        self.ended, self.sent = queue.Queue(), 0
        self.server = grpc.server(ThreadPoolExecutor(16), [self], options=[("grpc.max_concurrent_streams", 3)])
        self.url = f"http://127.0.0.1:{self.server.add_insecure_port('127.0.0.1:0')}"
        self.server.start()

    def service(self, call):
        return {"/t/Who": grpc.unary_unary_rpc_method_handler(self.who),
                "/t/Deny": grpc.unary_unary_rpc_method_handler(self.deny),
                "/t/Flood": grpc.unary_stream_rpc_method_handler(self.flood),
                "/t/Sum": grpc.stream_unary_rpc_method_handler(lambda parts, _: b"%d" % sum(map(len, parts))),
                "/t/Echo": grpc.stream_stream_rpc_method_handler(self.echo)}.get(call.method)

    def who(self, _, context):
        context.set_trailing_metadata([("cost", "3")])
        return json.dumps([list(pair) for pair in context.invocation_metadata()]).encode()

    def deny(self, _, context):
        context.abort(grpc.StatusCode.PERMISSION_DENIED, "not you")

    def flood(self, count, _):
        for self.sent in range(int(count)):
            yield bytes(1 << 16)

    def echo(self, messages, context):
        context.add_callback(lambda: self.ended.put(dict(context.invocation_metadata()).get("name")))
        yield from messages


@pytest.fixture(scope="module")
def service(home):
    home.attach()
    made = Service()
    yield made
    made.server.stop(0).wait()


def start_af(home, service, *args, **settings):
    return home.start_af(*args, "--upstream", service.url, settings={"upstream_http2": True, "threads": 1, **settings})


@pytest.fixture(scope="module")
def af(home, service):
    return start_af(home, service)


class Client:
    """grpcio has no PSK and no Digest. For Profile 2 it talks through `openssl s_client`, and for
    Profile 1 it sends the answer as metadata."""

    def __init__(self, home, af, profile=1, supi=SUPI):
        self.stack, self.digest = contextlib.ExitStack(), None
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1), ("grpc.http2.bdp_probe", 0)]
        if profile == 1:
            self.digest = self.stack.enter_context(DigestConnection(home, af, supi=supi))
            channel = grpc.secure_channel(f"127.0.0.1:{af.port}", grpc.ssl_channel_credentials(home.ca.read_bytes()),
                                          [*options, ("grpc.ssl_target_name_override", "localhost")])
        else:
            listener = self.stack.enter_context(socket.create_server(("127.0.0.1", 0)))
            threading.Thread(target=self.bridge, args=(listener, af, home.key(supi=supi)), daemon=True).start()
            channel = grpc.insecure_channel(f"127.0.0.1:{listener.getsockname()[1]}",
                                            [*options, ("grpc.default_authority", "localhost")])
        self.channel = self.stack.enter_context(channel)

    @staticmethod
    def bridge(listener, af, key):
        with listener.accept()[0] as peer:
            subprocess.run(["openssl", "s_client", "-quiet", "-no_ign_eof", "-nocommands", "-alpn", "h2", "-connect",
                            f"127.0.0.1:{af.port}", "-psk", key["psk"], "-psk_identity", key["psk_identity"]],
                           stdin=peer, stdout=peer, stderr=subprocess.DEVNULL, env=environment())

    def options(self, path, *metadata):
        answer = [("authorization", self.digest.answer(path, "POST")["Authorization"])] if self.digest else []
        return {"metadata": [*answer, *metadata], "timeout": 60}

    def unary(self, path, *metadata):
        return self.channel.unary_unary(path).with_call(b"", **self.options(path, *metadata))

    def echo(self, *metadata):
        """A queue of messages to send, which None ends, and the call."""
        outbox = queue.Queue()
        self.stack.callback(outbox.put, None)
        call = self.channel.stream_stream("/t/Echo")(iter(outbox.get, None), **self.options("/t/Echo", *metadata))
        outbox.put(b"hello")
        assert next(call) == b"hello"
        return outbox, call

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stack.close()


@pytest.mark.parametrize("library", TLS_LIBRARIES)
@pytest.mark.parametrize("profile", [1, 2])
def test_all_four_kinds_of_call_pass_and_the_upstream_sees_the_subscriber_alone(home, service, library, profile):
    with Client(home, start_af(home, service, "--tls", library), profile) as client:
        seen, call = client.unary("/t/Who", ("x-3gpp-asserted-identity", "forged"), ("x_3gpp_asserted_identity", "forged"))
        assert ["x-3gpp-asserted-identity", SUPI] in json.loads(seen) and b"forged" not in seen
        assert ("cost", "3") in call.trailing_metadata()

        parts = client.channel.unary_stream("/t/Flood")(b"50", **client.options("/t/Flood"))
        assert [len(part) for part in parts] == [1 << 16] * 50
        total = client.channel.stream_unary("/t/Sum")(iter([bytes(100_000)] * 30), **client.options("/t/Sum"))
        assert total == b"3000000"

        outbox, call = client.echo()
        for size in 0, 1, 2 << 20:
            outbox.put(message := random.Random(size).randbytes(size))
            assert next(call) == message
        outbox.put(None)
        assert list(call) == [] and call.code() == grpc.StatusCode.OK


@pytest.mark.parametrize("path, code, details", [("/t/Deny", "PERMISSION_DENIED", "not you"),
                                                 ("/t/Nothing", "UNIMPLEMENTED", "Method not found")])
def test_a_status_with_no_message_arrives(home, af, path, code, details):
    with Client(home, af) as client, pytest.raises(grpc.RpcError) as failure:
        client.unary(path)
    assert failure.value.code().name == code and details in failure.value.details(), af.log + failure.value.details()


def test_a_call_with_no_answer_is_unauthenticated(home, af):
    with Client(home, af) as client, pytest.raises(grpc.RpcError) as failure:
        client.channel.unary_unary("/t/Who")(b"", timeout=60)
    assert failure.value.code() == grpc.StatusCode.UNAUTHENTICATED


def test_a_cancelled_call_ends_at_the_upstream(home, af, service):
    with Client(home, af) as client:
        client.echo(("name", "cancelled"))[1].cancel()
        while service.ended.get(timeout=30) != "cancelled":
            pass


def test_open_streams_past_the_upstreams_limit_hold_nobody_up(home, af):
    with Client(home, af) as client:
        calls = [client.echo() for _ in range(7)]
        assert all(call.is_active() for _, call in calls)


def test_a_client_that_does_not_read_holds_back_its_own_stream_alone(home, service):
    af = start_af(home, service)
    with Client(home, af) as slow, Client(home, af) as other:
        stalled = slow.channel.unary_stream("/t/Flood")(b"4000", **slow.options("/t/Flood"))
        next(stalled)
        outbox, call = other.echo()
        for _ in range(200):
            outbox.put(bytes(1 << 16))
            next(call)
        assert service.sent < 300
        assert all(next(stalled) for _ in range(400))


def test_a_stream_ends_after_its_subscriber_is_removed(home, service):
    leaver = home.supis[1]
    home.attach(leaver)
    af = start_af(home, service, **{"cache.seconds": 1})
    with Client(home, af, 2) as stays, Client(home, af, 2, leaver) as leaves:
        (outbox, kept), (_, cut) = stays.echo(), leaves.echo(("name", "removed"))
        run("akma-hn", "subscribers", "-c", home.hn_yaml, "remove", leaver)
        assert cut.code() == grpc.StatusCode.INTERNAL
        while service.ended.get(timeout=30) != "removed":
            pass
        outbox.put(b"still here")
        assert next(kept) == b"still here"
    af.wait_for("ending a request of 127.0.0.1: the AAnF has no key")
