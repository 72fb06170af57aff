"""What hn.yaml can change, and what the store keeps secret."""

import contextlib
import signal
import sqlite3
import time
import urllib.request

import pytest
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from harness import Lab, edit_yaml, free_port, run, wait_until
from harness.model import CONFIRM, REALM, Device, concealed_id, k_af, public_bytes, read_yaml
from harness.sbi import NEF, REMOVE, RETRIEVE, Client

NO_KEY = (403, "K_AKMA_NOT_PRESENT")


def test_keys_and_pending_authentications_expire(lab):
    lab.start_hn({"aanf.key_seconds": 1, "ausf.answer_seconds": 1})
    device = Device.of(lab)
    with Client(lab, lab.af_dir()) as af:
        wait_until(lambda: af.post(CONFIRM, device.confirmation(device.start(af))).status == 200)
        envelope, _ = device.conceal(read_yaml(lab.ue_dir() / "ue.yaml")["pe_akma"], bytes(32))
        a_kid = device.a_kid
        answer = device.confirmation(device.start(af))
        time.sleep(2)
        assert af.retrieve(a_kid).problem == NO_KEY
        assert af.retrieve(concealed_id(envelope)).problem == NO_KEY
        assert af.post(CONFIRM, answer).problem == (404, "CONTEXT_NOT_FOUND")


@pytest.mark.parametrize("policy, told", [("gpsi", {"gpsi": "msisdn-12025550101"}), ("none", {})])
def test_the_policy_decides_what_an_af_learns(lab, policy, told):
    lab.start_hn({"aanf.identity": policy})
    device = Device.of(lab)
    with Client(lab, lab.af_dir()) as af:
        expiry = device.attach(af)["expiry"]
        for path in [RETRIEVE, NEF]:
            assert af.retrieve(device.a_kid, path=path).json == {
                "kaf": k_af(device.k_akma).hex(), "expiry": expiry, **told}


def test_the_a_kid_can_be_spelt_as_another_stack_does(lab):
    lab.start_hn({"ausf.a_kid": {"label": "tid", "encoding": "hex"}, "ausf.routing_indicator": "0000"})
    device = Device.of(lab)
    with Client(lab) as client:
        assert device.attach(client)["aKId"] == f"rid0000.tid{device.a_tid.hex()}@{REALM}"


def test_suci_keys_made_as_open5gs_makes_them_serve(lab):
    path = lab.tmp / "secp256r1-7.key"
    run("openssl", "ecparam", "-name", "prime256v1", "-genkey", "-conv_form", "compressed", "-out", path)
    lab.start_hn({"ausf.suci_keys": [{"id": 7, "key": str(path)}]})
    device = Device.of(lab)
    suci = device.suci(2, 7, public_bytes(load_pem_private_key(path.read_bytes(), None)))
    with Client(lab) as client:
        assert device.attach(client, suci)["aKId"] == device.a_kid


def test_a_rate_limit_holds_back_one_af_alone():
    with Lab(afs=("localhost", "other.example")) as lab:
        lab.start_hn({"aanf.requests_per_second": 1})
        with Client(lab, lab.af_dir()) as af, Client(lab, lab.af_dir("other.example")) as other:
            wait_until(lambda: af.retrieve("a").problem == (429, "NF_CONGESTION_RISK"))
            assert other.retrieve("a", "other.example").problem == NO_KEY


def test_a_testbed_core_may_speak_cleartext_after_a_warning(lab):
    port = free_port()
    assert "closed testbed" in lab.start_hn({"cleartext_listen": f"127.0.0.1:{port}"}).log
    with Client(lab, port=port, tls=False) as core, Client(lab) as stranger:
        assert core.register(lab.supis[0], "a", bytes(32)).status == 200
        assert core.retrieve("a", "any.example").json["kaf"] == k_af(bytes(32), "any.example").hex()
        assert core.post(REMOVE, {"supi": lab.supis[0]}, None).status == 415
        assert stranger.retrieve("a").problem == (403, "AF_NOT_AUTHORIZED")


def test_another_labs_certificates_are_refused(lab):
    lab.start_hn()
    with Lab() as other, pytest.raises(OSError), Client(lab, other.af_dir()) as client:
        client.retrieve("a")


def test_sighup_takes_up_a_new_ausf_certificate_and_metrics_count(lab):
    port = free_port()
    lab.start_hn({"metrics": f"127.0.0.1:{port}"})
    with Client(lab, lab.dir / "ausf") as old, Client(lab, lab.af_dir()) as new:
        assert old.register(lab.supis[0], "a", bytes(32)).status == 200
        assert (new.retrieve("a").status, new.retrieve("b").status) == (200, 403)
        (lab.dir / "ausf" / "cert.pem").write_bytes((lab.af_dir() / "cert.pem").read_bytes())
        lab.hn.signal(signal.SIGHUP)
        wait_until(lambda: new.register(lab.supis[0], "a", bytes(32)).status == 200)
        assert old.register(lab.supis[0], "a", bytes(32)).problem == (403, "NF_NOT_AUTHORIZED")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    metrics = direct.open(f"http://127.0.0.1:{port}/metrics").read().decode()
    assert 'akma_aanf_keys_total{result="given"} 1\n' in metrics
    assert 'akma_aanf_keys_total{result="not_present"} 1\n' in metrics


def test_a_bad_setting_is_named(lab):
    for changes, words in [
        ({"aanf.identiy": "supi"}, "identiy"),
        ({"plmn": "1"}, "plmn"),
        ({"ausf_certs": ["missing.pem"]}, "missing.pem"),
        ({"ausf.suci_keys": [{"id": 1, "key": "ca.pem"}]}, "X25519 or P-256"),
        ({"ausf.a_kid.label": "pe"}, "ausf.a_kid.label"),
        ({"store.url": "mysql://host/db"}, "postgresql://"),
        ({"store.key": "gone.key"}, "gone.key is missing"),
    ]:
        path = edit_yaml(lab.hn_yaml, changes, lab.dir / "bad.yaml")
        assert words in run("akma-hn", "serve", "-c", path, status=1).stderr


def test_the_database_alone_gives_no_key_and_cannot_redirect_one():
    with Lab(subscribers=2) as lab:
        lab.start_hn()
        first, second = [Device.of(lab, supi) for supi in lab.supis]
        with Client(lab, lab.af_dir()) as af:
            first.attach(af)
            second.attach(af)
            stored = b"".join(path.read_bytes() for path in (lab.dir / "hn").glob("hn.db*"))
            assert first.supi.encode() in stored and b"PRIVATE KEY" not in stored
            for secret in [first.opc, first.k_akma, first.k_ausf]:
                assert secret not in stored and secret.hex().encode() not in stored

            with contextlib.closing(sqlite3.connect(lab.dir / "hn" / "hn.db")) as db, db:
                for table, column in [("contexts", "sealed"), ("subscribers", "sim_keys")]:
                    db.execute(f"UPDATE {table} SET {column} = (SELECT {column} FROM {table}"
                               " WHERE supi = ?) WHERE supi = ?", (first.supi, second.supi))
            assert af.retrieve(second.a_kid).problem == (500, "SYSTEM_FAILURE")
            assert second.start(af).problem == (500, "SYSTEM_FAILURE")
            lab.hn.wait_for("was changed or moved")
