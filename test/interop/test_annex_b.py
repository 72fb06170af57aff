"""akma-af passes every check, and every check fails against a server that earns it."""

import os
import socketserver
import threading

import pytest
from harness import ROOT, TLS_LIBRARIES, environment, free_port, run

from interop import annex_b, hello, peers
from interop.servers import Anchor, DigestAf
from interop.target import Target

K_AUSF = bytes(range(32))


@pytest.fixture(autouse=True)
def path(monkeypatch):
    monkeypatch.setenv("PATH", environment()["PATH"])


@pytest.fixture(scope="module")
def device(home):
    """The first subscriber holds a known key. The second has attached."""
    home.ue("attach", "--kausf", K_AUSF.hex())
    home.attach(home.supis[1])
    return home


def check(lab, port, *args, supi=None, status=0):
    return run(ROOT / "scripts/interop.sh", "check", "-c", lab.ue_dir(supi or lab.supis[1]) / "ue.yaml",
               f"https://localhost:{port}/whoami", "--connect", f"127.0.0.1:{port}", *args, status=status)


def failures(lab, server, profile, tls):
    target = Target(f"https://localhost:{server.port}/x?a=b", lab.ue_dir() / "ue.yaml",
                    connect=f"127.0.0.1:{server.port}")
    return {f.behaviour: f.reason for f in annex_b.run_group(target, profile, tls) if f.result == "FAIL"}


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_akma_af_passes_all_and_refuses_a_psk_without_key_exchange(device, library):
    af = device.start_af("--tls", library, settings={"tls12": True})
    table = check(device, af.port).stdout
    assert "32 passed, 0 failed, 0 not offered" in table
    assert next(line for line in table.splitlines() if "without key exchange" in line).endswith("pass")


def test_what_is_not_offered_is_neither_pass_nor_failure(device):
    table = check(device, device.start_af().port, "--profile", 2).stdout
    assert "6 passed, 0 failed, 6 not offered or not run" in table


def test_a_server_that_refuses_everyone_passes_no_refusal(device):
    table = check(device, device.start_af().port, supi=device.supis[0], status=1).stdout
    assert "FAIL: answered 403" in table
    assert all(line.endswith("not run") for line in table.splitlines() if " refuses " in line)


def test_a_check_that_cannot_start_says_why(device):
    assert "cannot connect to 127.0.0.1" in check(device, free_port(), status=1).stderr
    assert "akma-ue attach" in check(device, free_port(), supi=device.supis[2], status=1).stderr


@pytest.mark.parametrize("settings, expected", [
    ({}, {}),
    ({"algorithm": "MD5", "qop": "auth-int", "faults": {"closes"},
      "challenges": ('Basic realm="a, b c=d", {}',)}, {}),
    ({"faults": {"open"}}, {"challenges with the AKMA realm": "answered 200"}),
    ({"realm": "3GPP-bootstrapping@localhost"}, {"challenges with the AKMA realm": "realms are"}),
    ({"realm": "3GPP-bootstrapping-akma@other.example"}, {"names its FQDN in the realm": "other.example"}),
    ({"faults": {"fixed suite"}}, {"admits the A-KID with K_AF": "answered 401"}),
    ({"faults": {"any key"}}, {"refuses a wrong key": "200", "refuses the key of another suite": "200"}),
    ({"faults": {"any suite"}}, {"refuses the key of another suite": "200"}),
    ({"faults": {"any name"}}, {"refuses an unknown A-KID": "200"}),
    ({"faults": {"realm in error"}}, {"leaves the realm out of that error": "offers AKMA again"}),
    ({"faults": {"replays"}}, {"refuses a replay": "200"}),
    ({"faults": {"no proof"}}, {"proves the key with rspauth": "no rspauth"}),
    ({"faults": {"wrong proof"}}, {"proves the key with rspauth": "is wrong"}),
], ids=str)
def test_each_fault_of_profile_1_fails_its_own_check(device, settings, expected):
    with DigestAf(Anchor(K_AUSF), **settings).serve(device.af_dir()) as af:
        found = failures(device, af, 1, "1.3")
    assert found.keys() == expected.keys()
    assert all(words in found[behaviour] for behaviour, words in expected.items())


def test_another_names_certificate_fails(device):
    with DigestAf(Anchor(K_AUSF)).serve(device.af_dir("other.example")) as af:
        assert "mismatch" in failures(device, af, 1, "1.2")["shows a certificate for its FQDN"]


# On TLS 1.2, s_server takes any identity for its one key.
ANY_NAME = {"refuses an unknown A-KID"}


@pytest.mark.parametrize("tls, options, settings, expected", [
    ("1.3", ["-allow_no_dhe_kex"], {}, {"refuses a PSK without key exchange"}),
    ("1.3", [], {"psk": "00" * 32}, {"selects the identity 3GPP-AKMA;A-KID"}),
    ("1.2", [], {"hint": "3GPP-bootstrapping"}, ANY_NAME | {"sends the hint 3GPP-AKMA"}),
    ("1.2", ["-cipher", "PSK"], {}, ANY_NAME | {"refuses PSK suites without them"}),
    ("1.2", ["-cipher", "kPSK"], {}, {"has a PSK suite with ECDHE and AEAD"}),
    ("1.2", [], {"psk": "00" * 32}, {"finishes with K_AF as the PSK"}),
], ids=str)
def test_each_fault_of_profile_2_fails_its_own_check(device, tls, options, settings, expected):
    with peers.s_server(device, (2, tls), *options, **settings) as server:
        assert failures(device, server, 2, tls).keys() == expected


def test_one_key_for_both_versions_fails(device, monkeypatch):
    """No stock server takes two keys for one name, so the device is made to hold just one."""
    keys = device.key()
    monkeypatch.setattr(Target, "key", lambda *_: keys)
    with peers.s_server(device, (2, "1.2"), psk=keys["psk"]) as server:
        assert failures(device, server, 2, "1.2").keys() == ANY_NAME | {"refuses the key of TLS 1.3"}


class SelectsBlindly(socketserver.BaseRequestHandler):
    def handle(self):
        if self.request.recv(65536):
            chosen = hello.extensions({hello.VERSIONS: hello.u16(0x0304), hello.PRE_SHARED_KEY: hello.u16(0)})
            self.request.sendall(hello.record(hello.SERVER_HELLO, hello.u16(0x0303) + os.urandom(32)
                                              + hello.vec(1) + hello.u16(0x1301) + b"\0" + chosen))


def test_a_server_that_ignores_the_binder_fails(device):
    with socketserver.TCPServer(("127.0.0.1", 0), SelectsBlindly) as server:
        server.port = server.server_address[1]
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        found = failures(device, server, 2, "1.3")
        server.shutdown()
    assert found["refuses a wrong key"] == "selected that PSK"
    assert found["refuses an unknown A-KID"] == "selected that PSK"
    assert found["gives its index among others"] == "selected 0"
    assert "did not finish" in found["finishes with K_AF as the PSK"]
