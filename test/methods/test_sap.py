"""SAP-AKA over the network: each refusal, and the property that each departure restores."""

import base64
import json
import os
import time

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from harness import aka_model as m
from methods import sap_model as sap
from harness import SUPI, TLS_LIBRARIES, Lab, edit_yaml, run, wait_until
from methods.sap_model import EAP, REQUESTS, RESULTS
from methods.wire import cause, changing, post, recorder, relay, whoami


@pytest.fixture(scope="module")
def net(tmp_path_factory):
    supis = [f"imsi-00101000000000{n}" for n in (1, 2, 3)]
    table = tmp_path_factory.mktemp("sap") / "subscribers.csv"
    table.write_text("supi,k,opc,msisdn\n" + "".join(
        f"{supi},{os.urandom(16).hex()},{os.urandom(16).hex()},{msisdn}\n"
        for supi, msisdn in zip(supis, ("", "15550102", "15550103"))))
    with Lab("--sap", "--ppse", "--subscribers", table, afs=("localhost", "other.example")) as lab:
        lab.supis = supis
        lab.start_hn()
        lab.af = lab.start_af()
        lab.k_amf = {supi: sap.attach(lab, supi) for supi in lab.supis[1:]}
        yield lab


def begin(net, n=1, **options):
    return sap.Run(net, net.af, net.k_amf[net.supis[n]], **options)


def fetch(lab, port, *args, fqdn="localhost", **options):
    return lab.ue("sap", f"https://{fqdn}:{port}/whoami", "--connect", f"127.0.0.1:{port}", *args,
                  **options)


def refusal(answer):
    assert cause(answer) == (403, "AUTHENTICATION_REJECTED")
    return answer[1]["detail"]


def is_refused(af, key):
    result = run("openssl", "s_client", "-connect", f"127.0.0.1:{af.port}", "-tls1_3",
                 "-psk", key["psk"], "-psk_identity", key["psk_identity"], status=None)
    return result.returncode != 0 and "alert" in result.stderr


def af_relay(net, hook):
    return relay(net, net.af_dir() / "af.yaml", hook, port=net.af.port, name="localhost")


def test_it_is_off_by_default_and_one_setting_on_each_side_turns_it_on(lab):
    lab.start_hn()
    af = lab.start_af()
    assert "init --sap" in fetch(lab, af.port, status=1).stderr
    lab.hn.stop()
    lab.start_hn({"sap.enabled": True})
    assert "`sap.enabled` to true in af.yaml" in fetch(lab, af.port, status=1).stderr
    assert not any(b"sap_runs" in path.read_bytes() for path in lab.af_dir().glob("*.db*"))
    af = lab.start_af(settings={"sap.enabled": True})
    assert json.loads(fetch(lab, af.port).stdout)["mode"] == "sap"
    run("akma-hn", "subscribers", "-c", lab.hn_yaml, "remove", SUPI)
    assert "USER_NOT_FOUND" in fetch(lab, af.port, status=1).stderr


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_nine_messages_end_in_a_psk_connection(net, library):
    af = net.start_af("--tls", library, fqdn="other.example")
    who = json.loads(fetch(net, af.port, "--tls", library, fqdn="other.example").stdout)
    assert who["identity"].startswith("eid-") and who["mode"] == "sap"
    wait_until(lambda: f"{SUPI} other.example " in run("akma-hn", "sap", "-c", net.hn_yaml).stdout)
    assert json.loads(fetch(net, net.af.port).stdout)["identity"] != who["identity"]


def test_the_eid_outlasts_attaches_by_any_method_and_the_key_does_not(net):
    keys = []
    for method in ("5g-aka", "eap-aka-prime", "ppse"):
        net.ue("attach", "--method", method)
        result = fetch(net, net.af.port, "--key", "-v")
        assert "attaching" not in result.stderr
        keys.append(json.loads(result.stdout))
    assert [len({key[name] for key in keys}) for name in ("eid", "psk", "psk_identity")] == [1, 3, 3]
    assert keys[2]["eid"][4:] not in keys[2]["psk_identity"]
    assert whoami(net.af, keys[2])["identity"] == keys[0]["eid"]
    assert is_refused(net.af, keys[1])
    assert is_refused(net.af, {**keys[2], "psk": keys[1]["psk"]})
    assert is_refused(net.af, {**keys[2], "psk_identity": "SAP-AKA;x"})


def test_an_independent_device_derives_a_key_that_was_never_sent(net):
    r = begin(net).granted().asked().challenged()
    sealed = r.last
    assert is_refused(net.af, r.key)
    assert r.finished().success == bytes([m.SUCCESS, r.peer.id, 0, 4])
    assert whoami(net.af, r.key)["identity"] == r.eid
    assert r.aut_key in r.challenge and r.aut_key not in sealed
    assert r.k_ue3a not in r.ask + r.challenge and r.eid.encode() not in r.challenge


def test_the_service_receives_neither_the_supi_nor_a_5g_key(net):
    log = []
    with af_relay(net, recorder(log)) as port:
        fetch(net, port, "--key")
    pem = (net.af_dir() / "sap-key.pem").read_text().splitlines()
    private_key = X25519PrivateKey.from_private_bytes(base64.b64decode("".join(pem[1:-1]))[-32:])
    sent = [bytes.fromhex(body["message"]) for _, body, _ in log]
    request = sap.open_envelope(private_key, sent[0])
    opened = request + sap.unseal(request[:32], 5, sent[1]) + sap.unseal(request[:32], 7, sent[2])
    assert opened.count(b"extid-") == 2 and b"extid-" not in b"".join(sent)
    assert [list(body) for _, body, _ in log] == [["message"]] * 3

    context = json.loads((net.ue_dir() / "state" / "context.json").read_text())
    keys = sap.five_g_keys(bytes.fromhex(context["k_ausf"]), SUPI)
    assert keys["k_akma"].hex() == context["k_akma"]
    files = b"".join(path.read_bytes() for path in net.af_dir().glob("*.db*"))
    assert b"extid-" in files
    everything = opened + b"".join(sent) + files + net.af.log.encode()
    for secret in (SUPI[10:].encode(), context["a_kid"].encode(), m.Sim.of(net).k, *keys.values()):
        assert secret not in everything and secret.hex().encode() not in everything


def test_another_subscribers_gpsi_is_refused(net):
    victim, r = begin(net, 2).granted(), begin(net).granted()
    honest = r.grant
    assert (r.gpsi, victim.gpsi) == ("msisdn-15550102", "msisdn-15550103")
    r.grant = honest.replace(r.gpsi.encode(), victim.gpsi.encode())
    assert "signature does not verify" in refusal(r.to_aaa(REQUESTS, r.message3()))
    r.grant = victim.grant
    assert "another secret" in refusal(r.to_aaa(REQUESTS, r.message3()))
    r.grant = honest
    assert "not the one in the grant" in refusal(r.asked().to_aaa(EAP, r.message5(victim.gpsi)))


def test_a_grant_for_another_service_is_refused(net):
    r = begin(net, spid="other.example").granted()
    assert "does not open" in refusal(r.to_aaa(REQUESTS, r.message3()))
    r.public_key = begin(net).granted().public_key
    assert "another service" in refusal(r.to_aaa(REQUESTS, r.message3()))
    r = begin(net, spid="unlisted.example")
    assert cause(r.to_smf(r.message1())) == (403, "SERVICE_NOT_ALLOWED")


def test_an_expired_or_foreign_grant_is_refused(net):
    smf_key = load_pem_private_key((net.dir / "hn" / "sap-smf-key.pem").read_bytes(), None)
    r = begin(net).granted()
    for key, life, reason in ((smf_key, -1, "expired"), (Ed25519PrivateKey.generate(), 60, "signature")):
        fields = r.grant[:-72] + (int(time.time()) + life).to_bytes(8, "big")
        r.grant = fields + key.sign(b"SAP-AKA grant" + fields)
        assert reason in refusal(r.to_aaa(REQUESTS, r.message3()))


def test_each_message_is_taken_once(net):
    r = begin(net).granted()
    assert cause(r.to_smf(r.message1())) == (403, "REPLAYED")
    assert "used before" in refusal(r.asked().to_aaa(REQUESTS, r.message3()))
    assert "not message 7" in refusal(r.challenged().to_aaa(EAP, r.message5()))
    assert "has ended" in refusal(r.finished().to_aaa(EAP, r.message7()))
    assert "used before" in refusal(r.to_aaa(REQUESTS, r.message3()))


def test_the_smf_refuses_old_changed_and_unknown_requests(net):
    r = begin(net)
    for offset in (-200, 200):
        assert cause(r.to_smf(r.message1(offset))) == (403, "TIME_STAMP_OUT_OF_RANGE")
    assert "MAC does not match" in refusal(r.to_smf(m.flip(r.message1())))
    assert cause(r.to_smf(m.flip(r.message1(), 0))) == (404, "CONTEXT_NOT_FOUND")
    assert cause(r.to_smf(b"short")) == (400, "MANDATORY_IE_INCORRECT")


def test_the_service_refuses_a_changed_message_and_the_run_goes_on(net):
    r = begin(net).granted()
    assert "does not open" in refusal(r.to_aaa(REQUESTS, m.flip(r.message3())))
    assert "MAC does not match" in refusal(r.asked().to_aaa(EAP, m.flip(r.message5())))
    assert "no run has this SID" in refusal(r.to_aaa(EAP, m.flip(r.message5(), 0)))
    assert "too short" in refusal(r.to_aaa(EAP, b""))
    peer = r.challenged().peer
    assert "MAC does not match" in refusal(r.to_aaa(EAP, r.message7(m.flip(peer.response()))))
    assert "wrong key" in refusal(r.to_aaa(EAP, r.message7(peer.response(bytes(8)))))
    assert whoami(net.af, r.finished().key)["identity"] == r.eid


@pytest.mark.parametrize("number", [4, 6, 8])
def test_the_device_refuses_a_changed_message(net, number):
    numbers = iter([4, 6, 8])
    with af_relay(net, changing("message", m.flip, lambda _: next(numbers) == number)) as port:
        result = fetch(net, port, "--key", status=1)
    assert f"message {number} of SAP-AKA is refused: MAC" in result.stderr and not result.stdout


def test_only_the_granted_service_reports_success_and_only_once(net):
    r = begin(net, 2).granted()

    def report(fqdn, caller, eap="03020004"):
        body = {"afId": f"{fqdn}.0100000007", "sid": r.sid.hex(), "eapPayload": eap}
        return post(net, RESULTS, body, identity=caller and net.af_dir(caller))[0]

    assert report("localhost", None) == report("localhost", "other.example") == 403
    assert report("other.example", "other.example") == 404
    assert report("localhost", "localhost", "04020004") == 400
    assert [report("localhost", "localhost") for _ in range(2)] == [204, 404]


def test_a_run_survives_a_kill_and_its_key_expires():
    with Lab("--sap") as lab:
        lab.start_hn()
        r = sap.Run(lab, lab.start_af(), sap.attach(lab, SUPI)).granted().asked()
        r.af.kill()
        r.af = lab.start_af(settings={"sap.key_seconds": 1})
        assert "used before" in refusal(r.to_aaa(REQUESTS, r.message3()))
        r.challenged().finished()
        wait_until(lambda: is_refused(r.af, r.key))


@pytest.mark.parametrize("setting, words", [
    ({"sap.smf_key": "cert.pem"}, "not a public Ed25519 key"),
    ({"sap.key": "key.pem"}, "key.pem"),
    ({"sap.enable": True}, "enable"),
])
def test_a_bad_setting_stops_the_service(net, setting, words):
    config = edit_yaml(net.af_dir() / "af.yaml", setting, net.af_dir() / "bad.yaml")
    assert words in run("akma-af", "serve", "-c", config, "--listen", "127.0.0.1:0", status=1).stderr
