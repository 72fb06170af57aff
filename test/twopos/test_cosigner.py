"""akma-hn as the co-signer: who may ask, how often, what it keeps, and what it tells."""

import json
import shutil
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import SUPI, Lab, edit_yaml, free_port, model, run, sbi, wait_until
from harness.clients import CertificateConnection, PskConnection
from harness.postgres import Postgres
from twopos.model.basics import message
from twopos.service import dump, sign

PATH = "/akma-2pos/v1/message"
AANF, UA_ID = "aanf." + model.REALM, "FF32504F53"
OTHER = "imsi-001010000000002"
TAG_REQUEST = message(8, bytes(32))


@pytest.fixture(scope="module")
def enrolled():
    with Lab(afs=("localhost", AANF), subscribers=2) as lab:
        lab.key_file = lab.tmp / "key.pem"
        with lab.start_hn():
            lab.before = dump(lab.dir / "hn/hn.db")
            lab.ue("account", "new", "--out", lab.key_file)
        lab.settings = lab.hn_yaml.read_text()
        yield lab


@pytest.fixture
def lab(enrolled):
    """One subscriber has a key, and the home network is not running."""
    enrolled.hn_yaml.write_text(enrolled.settings)
    yield enrolled
    enrolled.hn.stop()


def channel(lab, supi=OTHER):
    """Stock s_client on the co-signer's channel, with keys from a device that is not ours."""
    a_kid, k_akma = "rid0.atid" + supi + "@" + model.REALM, supi.encode().ljust(32)
    with sbi.Client(lab, lab.dir / "ausf") as ausf:
        assert ausf.register(supi, a_kid, k_akma).status == 200
    return PskConnection(lab.port, {"psk": model.k_af(k_akma, AANF, UA_ID).hex(),
                                    "psk_identity": "3GPP-AKMA;" + a_kid})


def post(connection, body):
    return connection.call(PATH, "POST", body)


def test_it_searches_for_no_primes_until_asked_and_keeps_nothing_for_a_subscriber(lab):
    assert lab.before["cosigner_setups"] == []
    lab.start_hn()
    lab.attach(OTHER)
    sign(lab, lab.key_file)
    before = dump(lab.dir / "hn/hn.db")
    lab.ue("account", "new", "--out", lab.tmp / "other.pem", supi=OTHER)
    sign(lab, lab.tmp / "other.pem", OTHER)
    assert dump(lab.dir / "hn/hn.db") == before and len(before["cosigner_setups"]) == 1
    assert "another SIM" in sign(lab, lab.key_file, OTHER, status=1).stderr


def test_storage_without_its_sim_stops_signing_once_its_authentication_is_old(lab):
    lab.start_hn()
    lab.attach()
    attached = time.monotonic()
    stolen = lab.ue_dir().with_name("stolen")
    shutil.copytree(lab.ue_dir(), stolen, ignore=shutil.ignore_patterns("sim.yaml"))
    cnf = stolen / "openssl.cnf"
    cnf.write_text(cnf.read_text().replace(SUPI, "stolen"))
    sign(lab, lab.key_file, "stolen")

    lab.hn.stop()
    lab.start_hn({"cosigner.max_age_seconds": 3})
    wait_until(lambda: time.monotonic() > attached + 4)
    said = sign(lab, lab.key_file, "stolen", status=1).stderr
    assert "needs a new authentication by the SIM" in said and "sim.yaml" in said

    old = lab.key()["a_kid"]
    sign(lab, lab.key_file)
    assert lab.key()["a_kid"] != old
    assert "by the SIM" in sign(lab, lab.key_file, "stolen", status=1).stderr


def test_an_open_connection_does_not_outlast_the_authentication(lab):
    lab.start_hn({"cosigner.max_age_seconds": 1, "cosigner.burst": 100000})
    with channel(lab) as connection:
        reply = wait_until(lambda: (got := post(connection, TAG_REQUEST)).status != 200 and got)
    assert (reply.status, json.loads(reply.body)["cause"]) == (403, "AUTHENTICATION_TOO_OLD")


@pytest.mark.parametrize("event", ["attach", "removal", "new key", "new owner"])
def test_nor_its_context(event):
    with Lab(subscribers=2) as lab:
        lab.start_hn()
        a_kid = "rid0.atid" + OTHER + "@" + model.REALM
        with channel(lab) as connection, sbi.Client(lab, lab.dir / "ausf") as ausf:
            assert post(connection, TAG_REQUEST).status == 200
            if event == "attach":
                lab.attach(OTHER)
            elif event == "removal":
                run("akma-hn", "subscribers", "-c", lab.hn_yaml, "remove", OTHER)
            elif event == "new key":
                assert ausf.register(OTHER, a_kid, bytes(32)).status == 200
            else:
                assert ausf.post(sbi.REMOVE, {"supi": OTHER}).status == 204
                assert ausf.register(SUPI, a_kid, OTHER.encode().ljust(32)).status == 200
            reply = post(connection, TAG_REQUEST)
        assert (reply.status, json.loads(reply.body)["cause"]) == (403, "K_AKMA_NOT_PRESENT")
        assert reply.headers["Connection"] == "close"


def test_a_removed_context_means_a_new_attach_and_no_key_means_no_answer(lab):
    lab.start_hn()
    old = lab.attach()
    with sbi.Client(lab, lab.dir / "ausf") as ausf:
        assert ausf.post(sbi.REMOVE, {"supi": SUPI}).status == 204
        assert ausf.post(PATH, TAG_REQUEST).problem == (401, "AKMA_KEY_REQUIRED")
    sign(lab, lab.key_file)
    assert lab.key()["a_kid"] != old
    with CertificateConnection(lab.port, lab.ca, "127.0.0.1") as anyone:
        assert post(anyone, TAG_REQUEST).status == 401


def test_no_service_gets_the_key_of_the_channel(lab):
    lab.start_hn()
    a_kid = lab.attach()
    with sbi.Client(lab, lab.af_dir(AANF)) as namesake:
        ordinary = namesake.retrieve(a_kid, AANF)
        for path in sbi.RETRIEVE, sbi.NEF:
            assert namesake.retrieve(a_kid, AANF, UA_ID, path).status == 403
    with PskConnection(lab.port, {"psk": ordinary.json["kaf"], "psk_identity": "3GPP-AKMA;" + a_kid}) \
            as connection, pytest.raises(ConnectionError):
        post(connection, TAG_REQUEST)


def test_every_failed_check_looks_the_same_on_the_wire_and_the_log_has_the_reason(lab):
    hn = lab.start_hn()
    faults = {message(8, b"short"): "tag: h1 has the wrong length", b"\6": "unexpected message type",
              message(4, [2] * 14): "N: even or of the wrong size", b"\2": "encoding: cut short"}
    with channel(lab) as connection:
        replies = {(reply.status, reply.body) for reply in (post(connection, body) for body in faults)}
        assert len(replies) == 1 and replies.pop()[0] == 400
        assert post(connection, TAG_REQUEST).body[0] == 9
        too_long = connection.call(PATH, "POST", headers={"Content-Length": str(512 * 1024 + 1)})
        assert too_long.status == 413
    assert all(reason in hn.log for reason in faults.values()) and OTHER not in hn.log


def test_each_subscriber_has_a_limit_of_its_own(lab):
    lab.start_hn({"cosigner.burst": 2, "cosigner.per_minute": 1})
    with channel(lab) as greedy:
        assert [post(greedy, b"\4").status for _ in range(3)] == [400, 400, 429]
        assert post(greedy, b"\6").status == 429
        assert [post(greedy, b"\2").status for _ in range(11)] == [400] * 10 + [429]
    sign(lab, lab.key_file)
    sign(lab, lab.key_file)
    assert "asked too often" in sign(lab, lab.key_file, status=1).stderr


def test_keys_are_served_while_every_worker_is_busy(lab):
    """The search for 1536-bit safe primes holds the one worker for seconds."""
    hn = lab.start_hn({"cosigner.bits": 3072, "cosigner.threads": 1, "threads": 1})
    a_kid = lab.attach()
    with channel(lab) as connection, sbi.Client(lab, lab.af_dir()) as af, ThreadPoolExecutor() as pool:
        offer = pool.submit(post, connection, b"\1")
        hn.wait_for("making its 3072-bit key")
        assert af.retrieve(a_kid).status == 200 and not offer.done()
        hn.kill()


def test_keys_outlast_a_new_enrolment_and_the_device_pins_its_share(lab):
    lab.start_hn()
    (enrolment,) = (lab.ue_dir() / "state").glob("enrolment-*")
    enrolment.write_bytes(enrolment.read_bytes()[:-1])
    assert "remove it and enrol again" in sign(lab, lab.key_file, status=1).stderr
    enrolment.unlink()
    assert "not enrolled" in sign(lab, lab.key_file, status=1).stderr
    lab.ue("account", "enrol")
    sign(lab, lab.key_file)

    lab.hn.stop()
    shutil.copytree(lab.dir / "hn", lab.dir / "rekeyed")
    dump(lab.dir / "rekeyed/hn.db", "DELETE FROM cosigner_setups",
         "DELETE FROM akma_secrets WHERE name = '2POS master'")
    kept = enrolment.read_bytes()
    lab.start_hn({"store.url": "rekeyed/hn.db"})
    assert "account enrol" in sign(lab, lab.key_file, status=1).stderr
    assert "another master key" in lab.ue("account", "enrol", status=1).stderr
    assert enrolment.read_bytes() == kept


def test_any_instance_on_postgresql_signs_and_a_dead_one_is_passed_over(lab):
    ue_yaml = lab.ue_dir() / "ue.yaml"
    with Postgres() as postgres:
        url = postgres.database()
        run("akma-hn", "store", "-c", lab.hn_yaml, "copy", url)
        edit_yaml(ue_yaml, {"home_network.url": [f"https://127.0.0.1:{free_port()}", lab.url]})
        with lab.start_hn({"store.url": url}):
            sign(lab, lab.key_file)
    assert "cannot reach" in sign(lab, lab.key_file, status=1).stderr
    edit_yaml(ue_yaml, {"home_network.url": lab.url})


def test_a_home_network_without_the_section_does_not_cosign(lab):
    lab.start_hn({"cosigner": None})
    a_kid = lab.attach()
    assert "a section `cosigner`" in sign(lab, lab.key_file, status=1).stderr
    assert lab.key()["a_kid"] == a_kid


@pytest.mark.parametrize("key, value", [("bits", 1024), ("trace_public_key", "02" + "ff" * 32),
                                        ("trace_public_key", None), ("max_age", 5)])
def test_a_bad_setting_is_named(lab, key, value):
    edit_yaml(lab.hn_yaml, {f"cosigner.{key}": value})
    assert key in run("akma-hn", "serve", "-c", lab.hn_yaml, status=1).stderr
