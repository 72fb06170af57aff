"""What happens to a signature between its M1 and its M3."""

import base64
import json

import pytest
from harness import SUPI, Lab, model, run, wait_until
from harness.clients import PskConnection
from twopos.world import DIGEST, Product


@pytest.fixture
def begun():
    """A lab, and a function that sends the M3 of a signature under way."""
    device = Product()
    with Lab() as lab:
        lab.start_hn(env={"AKMA_LOG": "debug"})
        lab.ue("account", "new", "--out", lab.tmp / "key.pem")
        state = lab.ue_dir() / "state"
        context = json.loads((state / "context.json").read_text())
        psk = model.k_af(bytes.fromhex(context["k_akma"]), "aanf." + model.REALM, "FF32504F53")
        device("device.load", next(state.glob("enrolment-*")).read_bytes())
        device("device.key", base64.b64decode("".join((lab.tmp / "key.pem").read_text().splitlines()[1:-1])))
        device("device.prepare")
        with PskConnection(lab.port, {"psk": psk.hex(), "psk_identity": "3GPP-AKMA;" + context["a_kid"]}) as line:
            m3 = device("device.reveal", line.call("/akma-2pos/v1/message", "POST", device("device.start", DIGEST)).body)
            yield lab, lambda: line.call("/akma-2pos/v1/message", "POST", m3)
    device.close()


def test_it_ends_with_its_m4(begun):
    _, finish = begun
    assert finish().body[0] == 7


def test_a_subscriber_who_is_removed_meanwhile_gets_no_m4(begun):
    lab, finish = begun
    run("akma-hn", "subscribers", "-c", lab.hn_yaml, "remove", SUPI)
    reply = finish()
    assert (reply.status, json.loads(reply.body)["cause"]) == (403, "K_AKMA_NOT_PRESENT")


def test_its_nonce_is_wiped_at_the_deadline_although_the_connection_stays(begun):
    lab, finish = begun
    wait_until(lambda: "wiped a signature" in lab.hn.log, 90)
    assert finish().status == 400
    lab.hn.wait_for("unexpected message type")
