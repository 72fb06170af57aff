"""One address cannot use up what the others need."""

import contextlib
import re
import socket
import ssl

import h2.connection
import pytest
from harness import SANITIZE, SUPI, Lab, edit_yaml, free_port, run, sbi, wait_until
from harness.clients import DigestConnection
from harness.fleet import Fleet, load
from harness.stock import curl, dropin, start_akma_nginx
from harness.usage import resident_kib
from harness.wire import read_to_end

STRANGER = "127.0.0.2"


@pytest.fixture(scope="module")
def fleet():
    with Lab() as lab:
        made = Fleet(lab, 500)
        metrics = f"127.0.0.1:{free_port()}"
        lab.start_hn({"metrics": metrics}).metrics = metrics
        lab.attach()
        yield made


def metric(server, name):
    text = run("curl", "-sS", f"http://{server.metrics}/metrics").stdout
    return int(re.search(rf"^{re.escape(name)} (\d+)", text, re.M)[1])


def start_af(lab, **settings):
    metrics = f"127.0.0.1:{free_port()}"
    server = lab.start_af(settings={"metrics": metrics, **settings})
    server.metrics = metrics
    return server


@pytest.fixture(params=["nginx", "akma-af"])
def start(request):
    def nginx(lab, **settings):
        return start_akma_nginx(lab, dropin(lab.af_dir(), settings))

    return nginx if request.param == "nginx" else start_af


def connect(server, source):
    return socket.create_connection(("127.0.0.1", server.port), 30, (source, 0))


def newcomers_get_in(fleet, server, **options):
    return all(load(server.port, 3, keys=fleet.keys(3), **options).served +
               load(server.port, 3, ue=fleet.pseudonymous(), **options).served)


def test_unknown_ids_shut_out_only_their_own_address(fleet, start):
    server = start(fleet.lab, **{"cache.misses_per_second": 1, "cache.seconds": 0})
    regular = fleet.keys(1)
    assert all(load(server.port, 1, keys=regular).served)
    load(server.port, 40, source=STRANGER, at_once=20)
    wait_until(lambda: load(server.port, 5, source=STRANGER) and
               "this address has sent too many unknown ids" in server.log)
    assert newcomers_get_in(fleet, server)
    assert all(load(server.port, 3, keys=regular, source=STRANGER).served)


def test_a_shared_address_gets_ten_times_the_allowance(fleet, start):
    def asked(**settings):
        name = 'akma_aanf_keys_total{result="not_present"}'
        server = start(fleet.lab, **{"cache.misses_per_second": 10}, **settings)
        before = metric(fleet.lab.hn, name)
        seconds = 12 / load(server.port, 12, source=STRANGER).per_second
        return metric(fleet.lab.hn, name) - before, seconds

    count, seconds = asked(shared_addresses=["10.0.0.0/8", "2001:db8::/32"])
    assert count <= 2 + seconds
    assert asked(shared_addresses=["127.0.0.2/31"])[0] >= 10


def test_a_cap_at_the_aanf_costs_no_device_its_key(start):
    with Lab() as lab:
        fleet = Fleet(lab, 10)
        lab.start_hn({"aanf.requests_per_second": 6})
        lab.attach()
        server = start(lab, **{"cache.misses_per_second": 100000})
        wait_until(lambda: load(server.port, 20, source=STRANGER) and "429" in server.log)
        assert newcomers_get_in(fleet, server)


def test_a_nonce_that_is_not_ours_fetches_no_key(fleet):
    af = start_af(fleet.lab)
    with DigestConnection(fleet.lab, af) as client:
        reply = client.ask(nonce="x")
        assert reply.fields("WWW-Authenticate")["stale"] == "true"
        assert metric(af, "akma_af_key_fetches_total") == 0
        assert client.ask().status == 200


def test_a_full_server_makes_room_at_the_greediest_address(fleet):
    af = start_af(fleet.lab, max_connections=20)
    with contextlib.ExitStack() as stack:
        modest = stack.enter_context(connect(af, "127.0.0.3"))
        for _ in range(19):
            stack.enter_context(connect(af, STRANGER))
        with connect(af, STRANGER) as refused:
            assert read_to_end(refused) == b""
        assert newcomers_get_in(fleet, af)
        af.wait_for("closing a connection of the greediest address")
        context = ssl.create_default_context(cafile=fleet.lab.ca)
        assert stack.enter_context(context.wrap_socket(modest, server_hostname="localhost")).version()


def test_a_full_home_network_still_lets_a_device_attach(lab):
    lab.start_hn({"max_connections": 10})
    with contextlib.ExitStack() as stack:
        for _ in range(15):
            stack.enter_context(connect(lab.hn, STRANGER))
        lab.hn.wait_for("refusing a connection")
        assert lab.attach()


@pytest.mark.parametrize("version", ["send-proxy", "send-proxy-v2"])
def test_behind_a_balancer_each_client_has_its_own_allowance(fleet, version):
    lab, port = fleet.lab, free_port()
    af = start_af(lab, balancers=["127.0.0.9"], **{"cache.misses_per_second": 1})
    config = lab.tmp / f"{port}.cfg"
    config.write_text(f"""global
        maxconn 100
    listen all
        timeout client 30s
        timeout connect 30s
        timeout server 30s
        bind 127.0.0.1:{port}
        server af 127.0.0.1:{af.port} source 127.0.0.9 {version} check\n""")
    balancer = lab.start("haproxy", "-db", "-f", config, port=port, ready=None)
    wait_until(lambda: load(port, 5, source=STRANGER) and
               f"{STRANGER}: handshake refused: this address has sent too many" in af.log)
    assert newcomers_get_in(fleet, balancer) and newcomers_get_in(fleet, af)
    assert "PROXY" not in af.log and "DOWN" not in balancer.log
    assert not any(load(af.port, 1, keys=fleet.keys(1), source="127.0.0.9").served)
    af.wait_for("sent no PROXY header")
    assert SUPI not in curl(af.port, "--haproxy-protocol", env=dropin(lab.ue_dir()))


@pytest.mark.parametrize("value", ["example.org", "10.0.0.0/33", "::/129", "10.0.0.0/"])
def test_a_bad_network_is_named(lab, value):
    for key in "shared_addresses", "balancers":
        config = edit_yaml(lab.af_dir() / "af.yaml", {key: [value]}, lab.af_dir() / "bad.yaml")
        assert re.search(f"{key}.*expected an address, or a network",
                         run("akma-af", "serve", "-c", config, status=1).stderr)


def speak_http2(lab, source):
    context = ssl.create_default_context(cafile=lab.ca)
    context.set_alpn_protocols(["h2"])
    session = h2.connection.H2Connection()
    session.initiate_connection()
    return context.wrap_socket(connect(lab.hn, source), server_hostname="127.0.0.1"), session


def hold_bodies(lab, source):
    """Frames by hand, since the server's windows would let all this through in time."""
    peer, session = speak_http2(lab, source)
    headers = [(":method", "POST"), (":scheme", "https"), (":authority", "x"), (":path", sbi.RETRIEVE)]
    with contextlib.suppress(OSError):
        for stream in range(1, 120, 2):
            session.send_headers(stream, headers)
            data = (16000).to_bytes(3, "big") + b"\0\0" + stream.to_bytes(4, "big") + bytes(16000)
            peer.sendall(session.data_to_send() + data)
    return peer


def test_unfinished_requests_have_a_bound_in_all(lab):
    lab.start_hn({"threads": 2})
    before = resident_kib(lab.hn)
    with contextlib.ExitStack() as stack:
        for number in range(120):
            stack.enter_context(hold_bodies(lab, f"127.0.1.{1 + number % 3}"))
        lab.hn.wait_for("hold too much memory")
        a_kid = lab.attach()
        with sbi.Client(lab, lab.af_dir()) as af:
            assert af.retrieve(a_kid).status == 200
        assert SANITIZE or resident_kib(lab.hn, peak=True) - before < 48 * 1024


def test_only_a_known_peer_may_stay_without_a_request(lab):
    lab.start_hn()
    with sbi.Client(lab, lab.af_dir()) as known:
        known.greet()
        peer, session = speak_http2(lab, STRANGER)
        with peer:
            session.ping(bytes(8))
            peer.sendall(session.data_to_send())
            read_to_end(peer)
        assert known.retrieve("a").status == 403
