"""A device of a core's subscriber: by its own attach, or with what another stack has agreed."""

import copy
import json

import pytest
from harness import aka_model as eap
from harness import run
from harness.model import CONFIRM, SNN, Device, read_yaml
from harness.stock import dropin, start_akma_nginx
from network.mocks import peer_of
from network.rig import Core

VISITED = "5G:mnc260.mcc310.3gppnetwork.org"


@pytest.fixture(scope="module")
def af(shared_core):
    return shared_core.lab.start_af()


def whoami(core, af, device, *options):
    return json.loads(core.lab.get(af, *options, supi=device.supi).stdout)["identity"]


def challenge_of(device):
    return "--rand", device.rand.hex(), "--autn", device.autn.hex()


@pytest.mark.parametrize("method", ["5g-aka", "eap-aka-prime"])
@pytest.mark.parametrize("suci_for", ["the core", "us", "no one"])
def test_its_own_attach_draws_from_the_udm(core, af, method, suci_for):
    device = core.udm.subscriber(eap=method != "5g-aka")
    ours = read_yaml(core.lab.ue_dir() / "sim.yaml")["homeNetworkPublicKey"]
    core.folder_for(device, **{"us": {"homeNetworkPublicKey": ours}, "no one": {"protectionScheme": 0}}.get(suci_for, {}))
    for _ in range(2):
        # The second time, the core has lost its sequence number.
        core.udm.subscribers[device.supi]["sqn"] = 0
        core.lab.ue("attach", "--method", method, supi=device.supi)
    assert "resynchronizationInfo" in core.udm.seen[-1].body
    assert whoami(core, af, device) == device.supi and not core.udm.asked(f"{device.supi}/auth-events")


def test_stock_programs_and_the_privacy_modes_work(core, af):
    folder = core.folder_for(device := core.udm.subscriber())
    assert whoami(core, af, device, "--mode", "anonymous") == "anonymous"
    assert len(whoami(core, af, device, "--mode", "pe")) == 43
    with start_akma_nginx(core.lab) as nginx:
        assert device.supi in run("curl", "-sS", f"https://localhost:{nginx.port}/", env=dropin(folder)).stdout


def test_a_subscriber_that_we_hold_never_reaches_the_udm(core):
    asked = len(core.udm.seen)
    core.lab.attach()
    assert len(core.udm.seen) == asked


def test_a_refusal_says_why(core):
    core.folder_for(device := core.udm.subscriber(eap=True))
    assert "home_network.method in ue.yaml to eap-aka-prime" in core.lab.ue("attach", supi=device.supi, status=1).stderr
    assert Device("imsi-001019999999999", b"", b"").start(core.af).problem == (404, "USER_NOT_FOUND")
    assert device.start(core.af, servingNetworkName="5G:x").problem == (400, "MANDATORY_IE_INCORRECT")
    core.udm.fault = lambda request: (500, None)
    assert "UDM gave no vector" in core.lab.ue("attach", supi=device.supi, status=1).stderr


def test_the_later_of_an_attach_and_a_registration_stays(core):
    sim = core.udm.subscriber()
    by_amf, own = copy.copy(sim), copy.copy(sim)
    link, body = core.amf.challenge(by_amf)
    answer = own.confirmation(own.start(core.af))
    assert core.af.post(CONFIRM, answer).status == 200
    assert core.amf.send("PUT", link, body).json["authResult"] == "AUTHENTICATION_SUCCESS"
    assert core.amf.send("DELETE", link).status == 204
    assert core.holds(own) and not core.holds(by_amf)

    late = own.confirmation(own.start(core.af))
    core.amf.authenticate(by_amf)
    assert core.af.post(CONFIRM, late).problem == core.af.post(CONFIRM, answer).problem == (404, "CONTEXT_NOT_FOUND")
    assert core.holds(by_amf)


@pytest.mark.parametrize("rate, statuses", [(1, {201, 429}), (0, {404})])
def test_a_stranger_cannot_flood_the_udm(rate, statuses):
    with Core(settings={"core.attaches_per_second": rate}) as core:
        device = core.udm.subscriber()
        seen = [device.start(core.af).status for _ in range(20)]
        assert set(seen) == statuses and len(core.udm.seen) == seen.count(201)
        for _ in range(3):
            core.amf.authenticate(device)
            Device.of(core.lab).attach(core.af)


@pytest.mark.parametrize("snn", [SNN, VISITED])
def test_a_challenge_that_another_stack_answered_gives_its_key(core, af, snn):
    core.folder_for(device := core.udm.subscriber())
    core.amf.authenticate(device, snn=snn)
    asked = len(core.udm.seen)
    for _ in range(2):
        options = [*challenge_of(device), *["--snn", snn] * (snn != SNN)]
        assert core.lab.ue("attach", *options, supi=device.supi).stdout.strip() == device.a_kid
    assert whoami(core, af, device) == device.supi and len(core.udm.seen) == asked


def test_so_does_one_in_eap(core, af):
    core.folder_for(device := core.udm.subscriber(eap=True))
    started = core.amf.start(device.supi)
    peer = peer_of(device, started.json["5gAuthData"])
    core.amf.relay(core.amf.link(started), peer.response())
    attached = core.lab.ue("attach", "--rand", peer.rand.hex(), "--autn", peer.vector["AUTN"].hex(),
                           "--method", "eap-aka-prime", supi=device.supi)
    assert attached.stdout.strip() == eap.a_kid(peer.emsk[:32], device.supi)
    assert whoami(core, af, device) == device.supi


@pytest.mark.parametrize("by", ["challenge", "key"])
def test_such_a_device_never_attaches_by_itself(core, af, by):
    core.folder_for(device := core.udm.subscriber())
    core.amf.authenticate(device)
    as_oai_prints = " ".join(f"{octet:x}" for octet in device.k_ausf) + " "
    options = challenge_of(device) if by == "challenge" else ("--kausf", as_oai_prints)
    assert core.lab.ue("attach", *options, supi=device.supi).stdout.strip() == device.a_kid
    core.amf.authenticate(device)
    asked = len(core.udm.seen)
    for profile in "12":
        refused = core.lab.get(af, "--profile", profile, supi=device.supi, status=1)
        assert "this key came from another 5G stack" in refused.stderr
    assert len(core.udm.seen) == asked and core.holds(device)
    core.lab.attach(device.supi)
    assert whoami(core, af, device) == device.supi


def test_a_bad_challenge_changes_nothing(core):
    folder = core.folder_for(device := core.udm.subscriber())
    core.amf.authenticate(device)
    good = challenge_of(device)
    core.lab.ue("attach", *good, supi=device.supi)
    before = (folder / "state/context.json").read_bytes()
    for options, status, reason in [
        (good[:2], 2, "together"), (good[2:], 2, "together"), ((*good, "--kausf", "00" * 32), 2, "without --kausf"),
        (("--rand", "00", *good[2:]), 2, "--rand takes 32"), ((*good[:3], "zz" * 16), 2, "--autn takes 32"),
        ((*good, "--method", "ppse"), 2, "5g-aka or eap"), ((*good, "--snn", "00101"), 2, "is like 5G:"),
        (("--snn", SNN), 2, "goes with --rand"), (("--rand", "00" * 16, *good[2:]), 1, "MAC does not match"),
    ]:
        assert reason in core.lab.ue("attach", *options, supi=device.supi, status=status).stderr
    assert (folder / "state/context.json").read_bytes() == before
