"""PPSE-AKA over the network: each refusal, and the property that each departure restores."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import aka_model as m
from harness import SUPI, Lab, edit_yaml, run
from methods.ppse_model import ROUTES, Device, Run, f, number, rotate, simcode_of
from methods.wire import CONFIRM, START, Lost, cause, changing, home_relay, recorder, whoami

METHOD = ("--method", "ppse")
UNKNOWN = (404, "USER_NOT_FOUND")
REPLAYED = (403, "REPLAYED")
OLD = (403, "TIME_STAMP_OUT_OF_RANGE")
ELSEWHERE = bytes.fromhex("00f1100002")


@pytest.fixture(scope="module")
def net():
    with Lab("--ppse", subscribers=3) as lab:
        lab.start_hn()
        lab.af = lab.start_af()
        yield lab


@pytest.fixture(scope="module")
def model(net):
    return Device(net, net.supis[1])


@pytest.fixture
def device(model):
    return model.register().phase1()


def messages(log, path):
    return [bytes.fromhex(body["message"]) for at, body, _ in log if at == path]


def test_it_is_off_by_default_and_one_setting_turns_it_on(lab):
    lab.start_hn()
    assert "ppse: {enabled: true}" in lab.ue("attach", *METHOD, status=1).stderr
    assert "needs phase 1" in lab.ue("reauth", status=1).stderr
    lab.hn.stop()
    assert "research" in lab.start_hn({"ppse.enabled": True, "ppse.renewals": 2}).log
    lab.ue("attach", *METHOD)
    assert "1 more" in lab.ue("reauth").stdout and "0 more" in lab.ue("reauth").stdout
    assert "attach --method ppse" in lab.ue("reauth", status=1).stderr
    lab.ue("attach", *METHOD)
    lab.ue("reauth")


def test_its_k_ausf_feeds_akma(net):
    assert net.ue("attach", *METHOD).stdout.strip() == net.key()["a_kid"]
    assert whoami(net.af, net.key())["identity"] == SUPI


def test_an_independent_device_agrees_on_both_phases(net, device):
    assert whoami(net.af, m.akma_key(device.run.k_ausf, device.supi))["identity"] == device.supi
    for left in (99, 98):
        assert device.answer(device.challenged(device.renewal())) == (200, {"renewalsLeft": left})


def test_simcode_is_recovered_where_the_printed_formula_fails(device):
    runs = [device.begin() for _ in range(20)]
    printed = [rotate(m.xor(r.t, r.request[24:32]), -r.request[0]) for r in runs]
    assert printed.count(device.simcode) < 10
    assert [device.send(r.request)[0] for r in runs] == [201] * 20


def test_successful_runs_share_no_value(net):
    log = []
    with home_relay(net, SUPI, recorder(log)):
        for _ in range(4):
            net.ue("attach", *METHOD)
            net.ue("reauth")
            net.ue("reauth")
    requests, renewals = messages(log, START), messages(log, ROUTES + "renewals")
    assert len({simcode_of(r) for r in requests}) == len(requests) == 4
    assert len({r[:16] for r in requests + renewals}) == 12
    assert SUPI[5:] not in json.dumps(log)


def test_the_previous_simcode_lasts_until_the_new_one_is_used(device):
    first = device.simcode
    assert device.send(device.begin().request)[0] == 201
    device.phase1()
    assert device.send(Run(device.k, device.supi, first, device.now()).request)[0] == 201
    device.phase1()
    assert cause(device.send(Run(device.k, device.supi, first, device.now()).request)) == UNKNOWN


def test_a_wrong_signature_is_refused_even_under_a_good_mac(device):
    assert cause(device.send(device.begin(s_offset=1).request)) == UNKNOWN


def test_the_air_and_a_known_supi_give_away_neither_dk_nor_res(net):
    log = []
    with home_relay(net, SUPI, recorder(log)):
        net.ue("attach", *METHOD)
    request, (res,) = messages(log, START)[-1], messages(log, CONFIRM)
    known = Run(m.Sim.of(net).k, SUPI, simcode_of(request), request[32:40])
    v = request[40:56]
    # As printed: DK from S_UE, and RES from the SUCI's key stream.
    rand = m.xor(v, known.supi)
    leaked = m.xor(((number(request[56:]) - number(rand)) % 2**128).to_bytes(16, "big"), request[24:32])
    assert leaked == f(known.dk, 16, "S_UE") != known.dk
    assert res == f(known.dk, 8, "RES", v) != m.xor(m.xor(request[:16], known.supi), v)[:8]


def test_replays_are_refused_within_the_window(device):
    earlier, run_ = device.begin(), device.begin()
    _, reply = device.send(run_.request)
    assert cause(device.send(run_.request)) == UNKNOWN
    assert cause(device.send(earlier.request)) == UNKNOWN
    assert device.confirm(reply, run_.res)[0] == 200
    assert cause(device.confirm(reply, run_.res)) == REPLAYED

    renewal = device.phase1().renewal()
    answer = device.challenged(renewal)
    assert cause(device.send_renewal(renewal)) == UNKNOWN
    assert device.answer(answer)[0] == 200
    assert cause(device.answer(answer)) == (403, "AUTHENTICATION_REJECTED")

    registration = device.registration()
    assert device.send_registration(registration)[0] == 200
    assert cause(device.send_registration(registration)) == REPLAYED


def test_a_replay_does_not_tell_whether_its_device_has_run_again(device):
    run_ = device.begin()
    _, reply = device.send(run_.request)
    assert device.confirm(reply, run_.res)[0] == 200
    device.simcode = f(device.k, 8, "Simcode", device.simcode)

    def probe():
        return device.send(run_.request), device.confirm(reply, run_.res)

    before = probe()
    device.phase1()
    assert probe() == before

    renewal = device.renewal()
    assert device.answer(device.challenged(renewal))[0] == 200
    before = device.send_renewal(renewal)
    assert device.answer(device.challenged(device.renewal()))[0] == 200
    assert device.send_renewal(renewal) == before


def test_of_racing_copies_of_a_request_one_is_answered(device):
    with ThreadPoolExecutor(6) as pool:
        statuses = [status for status, _ in pool.map(device.send, [device.begin().request] * 6)]
    assert sorted(statuses) == [201] + [404] * 5


@pytest.mark.parametrize("offset", [-120, 120])
def test_a_time_stamp_outside_the_window_is_refused(device, offset):
    assert cause(device.send(device.begin(device.now(offset)).request)) == OLD
    assert cause(device.send_renewal(device.renewal(device.now(offset)))) == OLD
    assert cause(device.send_registration(device.registration(device.now(offset)))) == OLD
    device.phase1()


def test_another_location_area_is_refused(net, device):
    assert cause(device.send(device.begin(lai=ELSEWHERE).request)) == UNKNOWN
    assert cause(device.send_renewal(device.renewal(lai=ELSEWHERE))) == UNKNOWN
    edit_yaml(net.ue_dir(net.supis[2]) / "ue.yaml", {"ppse.location_area": ELSEWHERE.hex()})
    assert "location area" in net.ue("attach", *METHOD, supi=net.supis[2], status=1).stderr


def test_a_changed_field_is_refused_and_spends_nothing(device):
    registration, renewal, run_ = device.registration(), device.renewal(), device.begin()
    for at in (7, 8, 31):
        assert cause(device.send_registration(m.flip(registration, at))) == UNKNOWN
    for at in (0, 16, 23, 31):
        assert cause(device.send_renewal(m.flip(renewal, at))) == UNKNOWN
    for at in (0, 15, 16, 23, 24, 39, 40, 71):
        assert cause(device.send(m.flip(run_.request, at))) == UNKNOWN
    assert cause(device.send(run_.request[:-1])) == (400, "MANDATORY_IE_INCORRECT")

    answer = device.challenged(renewal)
    assert cause(device.answer({**answer, "message": "00" * 8})) == (403, "AUTHENTICATION_REJECTED")
    assert device.answer(answer)[0] == 200
    _, reply = device.send(run_.request)
    assert cause(device.confirm(reply, m.flip(run_.res))) == (403, "AUTHENTICATION_REJECTED")
    assert device.confirm(reply, run_.res)[0] == 200


@pytest.mark.parametrize("command", [("attach", *METHOD), ("reauth",)])
def test_the_device_refuses_a_changed_or_replayed_challenge(net, command):
    log = []
    net.ue("attach", *METHOD)
    with home_relay(net, SUPI, recorder(log)):
        net.ue(*command)
    for change in (lambda c: m.flip(c, 8), lambda _: bytes.fromhex(log[0][2]["message"])):
        with home_relay(net, SUPI, changing("message", change)):
            assert "MAC is wrong" in net.ue(*command, status=1).stderr
    net.ue(*command)


def losing(lost_path, after_it_arrived):
    def hook(path, body, forward):
        if path != lost_path:
            return forward(body)
        if after_it_arrived:
            forward(body)
        raise Lost
    return hook


def recovers(lab, *command):
    """Registering again would hide a lock-out, so it must not be needed."""
    return "registering" not in lab.ue(*command, "-v").stderr


@pytest.mark.parametrize("after_it_arrived", [False, True])
@pytest.mark.parametrize("path", [START, CONFIRM, ROUTES + "renewals", ROUTES + "renewals/confirmation"])
def test_losing_any_message_locks_nobody_out(net, path, after_it_arrived):
    command = ("reauth",) if "renewals" in path else ("attach", *METHOD)
    net.ue("attach", *METHOD)
    with home_relay(net, SUPI, losing(path, after_it_arrived)):
        for _ in range(3):
            assert "home network" in net.ue(*command, status=1).stderr
    assert recovers(net, *command) and recovers(net, "reauth")
    assert whoami(net.af, net.key())["identity"] == SUPI


@pytest.mark.parametrize("after_it_arrived", [False, True])
def test_losing_a_registration_or_the_state_locks_nobody_out(net, after_it_arrived):
    state = net.ue_dir() / "state" / "ppse.json"
    net.ue("attach", *METHOD)
    assert state.stat().st_mode & 0o777 == 0o600
    backup = state.read_bytes()
    state.unlink()
    with home_relay(net, SUPI, losing(ROUTES + "registrations", after_it_arrived)):
        net.ue("attach", *METHOD, status=1)
    assert not recovers(net, "attach", *METHOD)
    for content in (backup, b"{"):
        state.write_bytes(content)
        assert not recovers(net, "attach", *METHOD)


@pytest.mark.parametrize("command, path", [(("attach", *METHOD), START), (("reauth",), ROUTES + "renewals")])
def test_the_network_may_be_killed_between_two_messages(net, command, path):
    def restart(at, body, forward):
        answer = forward(body)
        if at == path:
            net.hn.kill()
            net.start_hn()
        return answer

    net.ue("attach", *METHOD)
    with home_relay(net, SUPI, restart):
        assert recovers(net, *command)
    assert recovers(net, *command)


def test_a_removed_subscriber_is_refused_in_both_phases():
    with Lab("--ppse") as lab:
        lab.start_hn()
        device = Device(lab, SUPI).register().phase1()
        run("akma-hn", "subscribers", "-c", lab.hn_yaml, "remove", SUPI)
        assert cause(device.send_renewal(device.renewal())) == UNKNOWN
        assert cause(device.send(device.begin().request)) == UNKNOWN
        assert cause(device.send_registration(device.registration())) == UNKNOWN
