"""Modes pe and anonymous, as a service and as an eavesdropper see them."""

import base64
import json
import re
import select
import socket
import socketserver
import threading

import pytest
from harness import TLS_LIBRARIES, edit_yaml, run
from harness.stock import start_akma_nginx

from interop import peers


@pytest.fixture(scope="module")
def af(home):
    return home.start_af(settings={"tls12": True})


class Recorder(socketserver.ThreadingTCPServer):
    """Relays to a server, and keeps what each side of each connection sent."""

    def __init__(self, server):
        super().__init__(("127.0.0.1", 0), None)
        self.port, self.to, self.tapes = self.server_address[1], server.port, []
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()

    def finish_request(self, client, _):
        with socket.create_connection(("127.0.0.1", self.to)) as server:
            for side in (client, server):
                side.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            tape = {client: bytearray(), server: bytearray()}
            self.tapes.append(list(tape.values()))
            while data := (source := select.select([client, server], [], [], 30)[0][0]).recv(65536):
                tape[source] += data
                (server if source is client else client).sendall(data)

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()


def records(tape):
    """The length of each TLS record, but for a closing alert, which the other side may outrun."""
    lengths = []
    while tape:
        lengths.append(int.from_bytes(tape[3:5]))
        tape = tape[5 + lengths[-1]:]
    return tuple(length for length in lengths if length != 19)


def eavesdrop(devices, af, connect, count):
    """What links the connections that two subscribers make in turn."""
    a_kids = [device.run("attach").stdout.strip() for device in devices]
    with Recorder(af) as recorder:
        for i in range(count):
            connect(devices[i % 2], recorder)
    assert len(recorder.tapes) == count
    everything = b"".join(sent + received for sent, received in recorder.tapes)
    identities = [re.search(rb"3GPP-AKMA;[^@]+@", sent)[0] for sent, _ in recorder.tapes]
    a_tids = [re.search(r"atid(.*)@", a_kid)[1] for a_kid in a_kids]
    shapes = [{(records(sent), records(received)) for sent, received in recorder.tapes[i::2]} for i in (0, 1)]
    found = {
        "A-KID": any(text.encode() in everything or base64.b64decode(text) in everything for text in a_tids),
        "SUPI": any(device.supi[5:].encode() in everything for device in devices),
        "repeated identity": len(set(identities)) < count,
        "length": shapes[0] != shapes[1],
    }
    return {name for name, seen in found.items() if seen}


@pytest.mark.parametrize("mode, count, links", [
    ("pe", 100, set()), ("anonymous", 10, set()), ("akma", 10, {"A-KID", "repeated identity"})])
def test_what_a_recording_of_two_subscribers_shows(new_device, af, mode, count, links):
    devices = [new_device(0), new_device(1).set({"user_id": "a user id of quite another length"})]
    assert eavesdrop(devices, af, lambda device, to: device.get(to, "--mode", mode), count) == links


@pytest.mark.parametrize("path", ["drop-in", *TLS_LIBRARIES[1:]])
def test_a_recording_of_the_other_paths_shows_nothing_either(home, new_device, path):
    def connect(device, to):
        if path != "drop-in":
            return device.get(to, "--tls", path)
        config = device.dir / "openssl.cnf"
        config.write_text(config.read_text().replace(str(home.ue_dir(device.supi)), str(device.dir)))
        return run("curl", "-qfsS", f"https://localhost:{to.port}/", env={"OPENSSL_CONF": config})

    devices = [new_device(i).set({"mode": "pe", "user_id": "u" * 40 * i}) for i in (0, 1)]
    with start_akma_nginx(home) if path == "drop-in" else home.start_af("--tls", path) as server:
        assert eavesdrop(devices, server, connect, 10) == set()


def who(device, af, *args, **options):
    return json.loads(device.get(af, *args, **options).stdout)["identity"]


def test_a_pseudonym_holds_across_profiles_libraries_versions_and_attaches(device, af):
    first = who(device, af, "--mode", "pe")
    assert re.fullmatch(r"[\w-]{43}", first)
    device.run("attach")
    for library in TLS_LIBRARIES:
        for way in (["--profile", 1], ["--profile", 2], ["--profile", 1, "--tls12"]):
            assert who(device, af, "--mode", "pe", "--tls", library, *way) == first
    assert who(device.set({"mode": "pe"}), af) == first


def test_a_pseudonym_belongs_to_one_user_and_one_service(home, device, new_device, af):
    other = home.start_af(fqdn="other.example")
    device.set({"mode": "pe"})
    names = [who(device, af), who(device, af, "--user-id", "ann"), who(device, af, "--user-id", "Zoë"),
             who(device, other, fqdn="other.example"), who(new_device(1), af, "--mode", "pe")]
    assert len(set(names)) == len(names)
    assert who(device.set({"user_id": "ann"}), af) == names[1]


@pytest.mark.parametrize("library", TLS_LIBRARIES)
@pytest.mark.parametrize("profile", [1, 2])
def test_anonymous_is_nobody(home, device, library, profile):
    with home.start_af("--tls", library) as af:
        page = device.get(af, "--mode", "anonymous", "--profile", profile, "--tls", library).stdout
    assert json.loads(page) == {"identity": "anonymous", "profile": profile, "mode": "anonymous"}


def test_key_gives_stock_clients_one_time_ids(home, af, monkeypatch):
    a_kid = home.attach()
    pseudonym = json.loads(home.get(af, "--mode", "pe").stdout)["identity"]
    keys = home.key("--mode", "pe")
    assert a_kid not in json.dumps(keys) and keys["a_kid"] != keys["digest_username"]
    monkeypatch.setattr(peers, "key_for", lambda *_: keys)
    assert pseudonym in peers.s_client(home, af, (2, "1.3")).stdout
    assert pseudonym in peers.curl_digest(home, af, (1, "1.3")).stdout


def test_stock_nginx_shows_the_pseudonym_of_stock_curl(home, af):
    supi = home.supis[2]
    pseudonym = json.loads(home.get(af, "--mode", "pe", supi=supi).stdout)["identity"]
    edit_yaml(home.ue_dir(supi) / "ue.yaml", {"mode": "pe"})
    nginx = start_akma_nginx(home)
    assert run("curl", "-qsS", f"https://localhost:{nginx.port}/",
               env={"OPENSSL_CONF": home.ue_dir(supi) / "openssl.cnf"}).stdout.split()[2] == f"CN={pseudonym}"


@pytest.mark.parametrize("settings, args, reason", [
    ({"pe_akma": None}, [], "has no pe_akma section"),
    ({"pe_akma.public_key": "00" * 32}, [], "pe_akma"),
    ({"pe_akma.suite": 9}, [], "suite"),
    ({"pe_akma.key_id": 99}, [], "accepts mode pe"),
    ({}, ["--tls12"], "256"),
], ids=str)
def test_mode_pe_fails_rather_than_show_the_a_kid(device, af, settings, args, reason):
    with Recorder(af) as recorder:
        assert reason in device.set(settings).refusal(recorder, "--mode", "pe", *args)
    assert not any(b".atid" in sent for sent, _ in recorder.tapes)
    assert who(device, af) == device.supi


@pytest.mark.parametrize("profile", [1, 2])
def test_a_service_that_refuses_the_mode_is_not_tried_in_another(home, device, profile):
    with home.start_af(settings={"modes": ["akma"]}) as af:
        story = device.refusal(af, "--mode", "pe", "--profile", profile, "-v")
    assert "mode" in story.splitlines()[-1] and "named by the A-KID" not in story


def test_a_damaged_pseudonym_key_is_never_replaced(device, af):
    device.run("attach")
    (device.state / "pseudonym-key.json").write_text("{}")
    device.run("attach")
    assert "pseudonym-key.json is damaged" in device.refusal(af, "--mode", "pe")
