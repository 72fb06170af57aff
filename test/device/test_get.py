"""`akma-ue get` and `key`, against akma-af and stock PSK servers."""

import base64
import hashlib
import json
import os
import re
import select
import socket
import subprocess
import threading
from http.server import ThreadingHTTPServer

import pytest
from harness import TLS_LIBRARIES, environment, free_port
from harness.relay import Relay

from interop import peers
from interop.servers import Anchor, Handler

PROFILES = pytest.mark.parametrize("profile", [1, 2])
LIBRARIES = pytest.mark.parametrize("library", TLS_LIBRARIES)


def hold_stale_key(device):
    device.run("attach")
    path = device.config.parent / "state/context.json"
    replaced = path.read_bytes()
    device.run("attach")
    path.write_bytes(replaced)


class Upstream:
    def __init__(self):
        self.seen, self.go_on = [], threading.Event()

    def handle(self, request):
        self.seen.append(request.headers)
        if request.path in ("/slow", "/cut"):
            request.wfile.write(b"HTTP/1.1 200 OK\r\nContent-Length: 11\r\n\r\nfirst\n")
            request.close_connection = True
            if request.path == "/slow" and self.go_on.wait(30):
                request.wfile.write(b"last\n")
        elif request.path.startswith("/status/"):
            request.reply(int(request.path[8:]), b"no")
        else:
            request.reply(200, f"{request.command} {request.path} {hashlib.sha256(request.body).hexdigest()}".encode())


@pytest.fixture(scope="module")
def upstream():
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.owner = Upstream()
        server.owner.url = f"http://127.0.0.1:{server.server_address[1]}"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        yield server.owner
        server.shutdown()


@pytest.fixture(scope="module")
def af(home, upstream):
    return home.start_af("--upstream", upstream.url, settings={"tls12": True})


@PROFILES
def test_a_new_device_attaches_once_and_narrates_no_secret(device, af, profile):
    first = device.get(af, "--profile", profile, "-v")
    assert json.loads(first.stdout) == {"identity": device.supi, "profile": profile, "mode": "akma"}
    assert all(re.match(r" *\d+\.\d ms  \S", line) for line in first.stderr.splitlines())
    assert "attaching by 5g-aka" in first.stderr and f"Profile {profile}: derived K_AF" in first.stderr
    keys = json.loads(device.run("key", "localhost").stdout)
    assert keys["psk"] not in first.stderr and keys["digest_password"] not in first.stderr
    assert "attaching" not in device.get(af, "--profile", profile, "-v").stderr
    assert device.get(af, "--profile", profile).stderr == ""


@PROFILES
@LIBRARIES
@pytest.mark.parametrize("version", [[], ["--tls12"]])
def test_a_stale_key_is_replaced(device, af, profile, library, version):
    hold_stale_key(device)
    result = device.get(af, "--profile", profile, "--tls", library, "-v", *version)
    assert device.supi in result.stdout and result.stderr.count("attaching by") == 1
    assert f"TLS {'1.2' if version else '1.3'}, suite" in result.stderr


@PROFILES
def test_a_refused_key_that_cannot_be_replaced_gives_both_reasons(device, af, profile):
    hold_stale_key(device)
    device.set({"home_network.url": f"https://127.0.0.1:{free_port()}"})
    message = device.refusal(af, "--profile", profile)
    assert ("403" if profile == 1 else "key") in message.split(";")[0]
    assert "could not be checked or renewed: cannot reach the home network" in message


def test_an_expired_context_is_replaced_before_it_is_shown(device, af):
    device.run("attach")
    path = device.state / "context.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"expiry": 1}))
    assert "has expired" in device.refusal("key", "localhost")
    story = device.get(af, "-v").stderr
    assert "attaching by" in story and "refused" not in story


def test_a_changed_sim_is_not_taken_for_the_old_subscriber(device, new_device, af):
    device.run("attach")
    other = new_device(1)
    device.sim.write_text(other.sim.read_text())
    assert other.supi in device.get(af).stdout


@PROFILES
def test_a_body_and_headers_arrive_once_and_whole(device, af, upstream, profile, tmp_path):
    def sent(*args, **options):
        upstream.seen.clear()
        page = device.get(af, "--profile", profile, *args, path="/a b?c=d", **options).stdout
        assert len(upstream.seen) == 1
        return page.split()

    large = os.urandom(5 << 20)
    (tmp_path / "large").write_bytes(large)
    (tmp_path / "empty").touch()
    # The first answer is refused, so this body has to be sent again.
    hold_stale_key(device)
    assert sent("--data-file", tmp_path / "large") == ["POST", "/a%20b?c=d", hashlib.sha256(large).hexdigest()]
    assert sent("--data-file", tmp_path / "empty")[2] == hashlib.sha256().hexdigest()
    assert sent("--data-file", "-", input="piped")[2] == hashlib.sha256(b"piped").hexdigest()
    assert sent("-d", "@text", "-X", "PUT", "-H", "Content-Type: text/plain", "-H", "X-Note:  a: b",
                "-H", "User-Agent: meter/1")[::2] == ["PUT", hashlib.sha256(b"@text").hexdigest()]
    [headers] = upstream.seen
    assert headers.get_all("Content-Type") == ["text/plain"] and headers["X-Note"] == "a: b"
    assert headers.get_all("User-Agent") == ["meter/1 3gpp-akma" if profile == 1 else "meter/1"]


@PROFILES
def test_a_reply_is_printed_as_it_arrives(device, af, upstream, profile):
    upstream.go_on.clear()
    with subprocess.Popen(["akma-ue", "get", "-c", device.config, f"--profile={profile}",
                           f"https://localhost:{af.port}/slow"], stdout=subprocess.PIPE, env=environment()) as process:
        assert process.stdout.readline() == b"first\n"
        upstream.go_on.set()
        assert process.stdout.read() == b"last\n"
    assert process.returncode == 0


@PROFILES
@pytest.mark.parametrize("code", [401, 403, 404, 500])
def test_an_applications_error_exits_with_1_and_causes_no_attach(device, af, upstream, profile, code):
    device.run("attach")
    upstream.seen.clear()
    result = device.get(af, "--profile", profile, "-v", path=f"/status/{code}", status=1)
    assert result.stdout == "no" and f"answered {code}" in result.stderr
    assert len(upstream.seen) == 1 and "attaching" not in result.stderr


def test_a_reply_that_is_cut_short_fails(device, af):
    assert "before its reply was complete" in device.get(af, path="/cut", status=1).stderr


def test_a_silent_server_times_out_and_causes_no_attach(device):
    device.run("attach")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        message = device.refusal("get", f"https://localhost:{silent.getsockname()[1]}/", "--timeout", 1, "-v")
    assert "time" in message and "attaching" not in message


@LIBRARIES
@pytest.mark.parametrize("version", [[], ["--tls12"]])
def test_profile_2_never_settles_for_a_certificate(home, device, library, version):
    port = free_port()
    with home.start("openssl", "s_server", "-accept", f"127.0.0.1:{port}", "-www", "-cert", "cert.pem",
                    "-key", "key.pem", cwd=home.af_dir(), port=port, ready=None) as server:
        story = device.refusal(server, "--tls", library, "-v", *version)
    assert ("Profile 2 on TLS 1.2" if version else "answered with a certificate") in story.splitlines()[-1] and "GET" not in story


@LIBRARIES
def test_a_tls_1_2_server_without_the_hint_is_shown_no_identity(home, device, library):
    home.attach()
    with peers.s_server(home, (2, "1.2"), hint="3GPP-AKMA-not") as server:
        assert "PSK hint lacks 3GPP-AKMA" in device.refusal(server, "--tls12", "--tls", library)
    with peers.s_server(home, (2, "1.2"), hint="3GPP-bootstrapping;3GPP-AKMA") as server:
        assert "s_server" in home.get(server, "--tls12", "--tls", library).stdout


@LIBRARIES
def test_profile_1_needs_a_certificate_for_the_name(home, device, af, library):
    result = device.get(af, "--profile", 1, "--tls", library, "-v", fqdn="other.example", status=1)
    assert "certificate" in result.stderr and "GET" not in result.stderr
    device.set({"ca": "../../af/localhost/subscribers-ca.pem"})
    assert "certificate" in device.refusal(af, "--profile", 1, "--tls", library)


@pytest.mark.parametrize("suite, psk_id", [(0x1301, "0100000007"), (0xC02B, "0100000007"), (0xCCAC, "010001ccac")])
def test_key_agrees_with_an_independent_derivation(device, suite, psk_id):
    anchor = Anchor(bytes(range(32)))
    device.run("attach", "--kausf", bytes(range(32)).hex())
    assert json.loads(device.run("key", "AF.Example.", "--suite", f"{suite:X}").stdout) == {
        "a_kid": anchor.a_kid, "psk_identity": f"3GPP-AKMA;{anchor.a_kid}", "digest_username": anchor.a_kid,
        "psk": anchor.k_af(psk_id, "af.example").hex(),
        "digest_password": base64.b64encode(anchor.k_af(f"010001{suite:x}", "af.example")).decode()}


@pytest.mark.parametrize("args, reason", [
    (["get", "http://localhost:PORT/"], "use an https:// URL"),
    (["get", "https://127.0.0.1:PORT/"], "add --connect 127.0.0.1:"),
    (["get", "localhost:PORT"], "https://"),
    (["get", "https://localhost:PORT/", "--profile", "3"], "takes 1 or 2"),
    (["get", "https://localhost:PORT/", "--mode", "secret"], "--mode takes"),
    (["get", "https://localhost:PORT/", "--user-id", "ann"], "needs --mode pe"),
    (["get", "https://localhost:PORT/", "--connect", "a:b"], "--connect"),
    (["get", "https://localhost:PORT/", "-H", "A: b\r\nC: d"], "on one line"),
    (["get", "https://localhost:PORT/", "-H", "A b"], "'Name: value'"),
    (["get", "https://localhost:PORT/", "-X", "GET / HTTP/1.1"], "takes a method"),
    (["get", "https://localhost:PORT/", "-d", "a", "--data-file", "b"], "not both"),
    (["get", "https://localhost:PORT/", "--profile", "1", "-H", "Authorization: a"], "use --profile 2"),
    (["key", "https://localhost"], "no scheme or port"),
    (["key", "127.0.0.1"], "not to its address"),
    (["key", "bücher.example"], "xn--"),
    (["key", "localhost", "--suite", "TLS_AES_128_GCM_SHA256"], "four hex digits"),
], ids=str)
def test_misuse_exits_with_2_before_anything_is_sent(device, args, reason):
    with socket.create_server(("127.0.0.1", 0)) as server:
        args = [arg.replace("PORT", str(server.getsockname()[1])) for arg in args]
        assert reason in device.refusal(*args, status=2)
        assert select.select([server], [], [], 0)[0] == []
    assert not device.state.exists()


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_neither_a_closed_connection_nor_a_forbidden_mode_causes_an_attach(home, device, library):
    strict = home.start_af(settings={"modes": ["akma"]})
    relay = Relay(strict.port)
    relay.watch = lambda *_: True
    device.run("attach")
    context = (device.state / "context.json").read_bytes()
    try:
        assert "the handshake broke off" in device.refusal(relay, "--tls", library)
    finally:
        relay.close()
    assert "access denied" in device.refusal(strict, "--tls", library, "--mode", "pe")
    assert (device.state / "context.json").read_bytes() == context
