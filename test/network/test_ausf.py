"""Nausf_UEAuthentication, as an AMF of either core uses it."""

import base64
import copy
import random
import signal
import time

import jsonschema
import pytest
from harness import aka_model as eap
from harness import edit_yaml, free_port, run, wait_until
from harness.model import CONFIRM, REALM, SNN, Device, k_af, kdf
from harness.openapi import Api
from harness.sbi import NEF, REGISTER, RETRIEVE, Client
from network.mocks import FREE5GC, OPEN5GS, START, Function, Scp, peer_of
from network.rig import Core

STALE = 404, "CONTEXT_NOT_FOUND"
VECTORS = "generate-auth-data"


def test_5g_aka_anchors_the_key_and_tells_the_udm(core):
    device = core.udm.subscriber()
    suci = device.suci(1, 1, core.udm.public_key)
    link, body = core.amf.challenge(device, suci)
    assert suci in core.udm.asked(VECTORS)[-1].path and not core.holds(device)
    assert core.amf.send("PUT", link, body).json["authResult"] == "AUTHENTICATION_SUCCESS"
    assert core.holds(device) and core.af.retrieve(device.a_kid).json["supi"] == device.supi
    [event] = core.udm.asked(f"{device.supi}/auth-events")
    [profile] = core.nrf.of_type("AUSF")
    assert event.headers["user-agent"] == "AUSF"
    assert event.body == {"nfInstanceId": profile["nfInstanceId"], "success": True, "authType": "5G_AKA",
                          "servingNetworkName": SNN, "timeStamp": event.body["timeStamp"]}


def test_the_bodies_are_validated(core, reference_dir):
    api = Api(reference_dir / "3gpp-openapi")
    core.amf.authenticate(core.udm.subscriber())
    core.validate(api)
    spoilt = copy.deepcopy(core.udm.seen[-1])
    del spoilt.body["timeStamp"]
    core.udm.seen.append(spoilt)
    with pytest.raises(jsonschema.ValidationError, match="timeStamp"):
        core.validate(api)
    core.udm.seen.pop()


@pytest.mark.parametrize("snn", ["5G:mnc260.mcc310.3gppnetwork.org", SNN + ":0123456789A"])
def test_a_visited_or_private_network_serves(core, snn):
    core.amf.authenticate(device := core.udm.subscriber(), snn=snn)
    assert core.holds(device)


def test_the_a_kid_keeps_its_routing_when_the_amf_sends_a_supi(core):
    device = core.udm.subscriber()
    for name in [device.suci(rid="0012", mnc_len=3), device.supi]:
        core.amf.authenticate(device, name)
        device.a_kid = device.a_kid.replace("rid0.", "rid0012.").replace("mnc001", "mnc017")
        assert core.holds(device)
    core.amf.authenticate(device := core.udm.subscriber(), device.supi, routingIndicator="7")
    assert core.af.retrieve(device.a_kid.replace("rid0.", "rid7.")).status == 200


def test_resynchronisation_goes_to_the_udm(core):
    device = core.udm.subscriber()
    core.amf.challenge(device)
    info = device.resync(1 << 30)
    wrong = core.amf.start(device.suci(), resynchronizationInfo=info | {"auts": "00" * 14})
    assert wrong.problem == (403, "AUTHENTICATION_REJECTED")
    core.amf.authenticate(device, resynchronizationInfo=info)
    assert device.sqn > 1 << 30 and core.holds(device)


@pytest.mark.parametrize("res_star", ["00" * 16, None])
def test_a_wrong_answer_gets_no_key_and_keeps_the_old(core, res_star):
    core.amf.authenticate(old := core.udm.subscriber())
    link, _ = core.amf.challenge(new := copy.copy(old))
    assert core.amf.send("PUT", link, {"resStar": res_star}).json == {"authResult": "AUTHENTICATION_FAILURE"}
    assert core.holds(old) and not core.holds(new)
    assert core.udm.seen[-1].body["success"] is False


def test_no_order_of_confirmations_restores_an_old_key(core):
    chance = random.Random(14)
    for _ in range(4):
        sim = core.udm.subscriber()
        devices = [copy.copy(sim) for _ in range(4)]
        runs, newest = [core.amf.challenge(device) for device in devices], -1
        for n in chance.choices(range(4), k=7):
            reply = core.amf.send("PUT", *runs[n])
            assert reply.status == 200 if n > newest else reply.problem == STALE
            newest = max(n, newest)
            assert [core.holds(device) for device in devices] == [i == newest for i in range(4)]


def test_removal_ends_its_own_key_alone(core):
    first = core.amf.authenticate(device := core.udm.subscriber())
    link, body = core.amf.challenge(device)
    assert core.amf.send("PUT", link, body).status == 200
    assert core.amf.send("DELETE", first).status == 204 and core.holds(device)
    assert not core.udm.asked(device.supi, "PUT")
    for _ in range(2):
        assert core.amf.send("DELETE", link).status == 204 and not core.holds(device)
    removals = [(one.path.rsplit("/", 2)[1:], one.body["authRemovalInd"]) for one in core.udm.asked(device.supi, "PUT")]
    assert removals == ([(["auth-events", "17"], True)] if core.dialect == OPEN5GS else [])
    assert core.amf.send("PUT", link, body).problem == STALE and not core.holds(device)


def test_removal_spares_a_key_that_was_registered_since(core):
    link = core.amf.authenticate(device := core.udm.subscriber())
    with Client(core.lab, core.lab.dir / "ausf") as ausf:
        assert ausf.register(device.supi, device.supi, bytes(32)).status == 200
    assert core.amf.send("DELETE", link).status == 204 and core.af.retrieve(device.supi).status == 200


def test_removing_a_subscriber_ends_what_is_under_way(core):
    used = core.amf.challenge(old := core.udm.subscriber())
    core.amf.send("PUT", *used)
    link, body = core.amf.challenge(new := copy.copy(old))
    run("akma-hn", "subscribers", "-c", core.lab.hn_yaml, "remove", old.supi)
    assert core.amf.send("PUT", *used).problem == STALE
    core.amf.send("PUT", link, body)
    assert not core.holds(old) and not core.holds(new)
    assert old.supi not in run("akma-hn", "subscribers", "-c", core.lab.hn_yaml, "list").stdout


def test_eap_aka_prime_resynchronises_on_one_link(core):
    device = core.udm.subscriber(eap=True)
    started = core.amf.start(device.suci())
    link, first = core.amf.link(started), peer_of(device, started.json["5gAuthData"])
    assert started.json["authType"] == "EAP_AKA_PRIME" and first.network == SNN
    auts = eap.Sim(device.k, device.opc).auts(first.rand, 1 << 20)
    again = core.amf.relay(link, eap.packet(eap.RESPONSE, first.id, eap.SYNC_FAILURE, {eap.AT_AUTS: auts}))
    assert again.json["authResult"] == "AUTHENTICATION_ONGOING" and again.json["_links"] == started.json["_links"]
    peer = peer_of(device, again.json["eapPayload"])
    assert peer.vector["SQN"] > 1 << 20
    assert core.amf.relay(link, peer.response()).json == {
        "authResult": "AUTHENTICATION_SUCCESS", "supi": device.supi,
        "eapPayload": base64.b64encode(bytes([eap.SUCCESS, peer.id, 0, 4])).decode(),
        "kSeaf": kdf(peer.emsk[:32], 0x6C, SNN.encode()).hex()}
    a_kid = eap.a_kid(peer.emsk[:32], device.supi)
    assert core.af.retrieve(a_kid).json["kaf"] == eap.akma_key(peer.emsk[:32], device.supi)["psk"]
    assert core.udm.seen[-1].body["authType"] == "EAP_AKA_PRIME"
    assert core.amf.relay(link, first.response()).problem == core.amf.relay(link, peer.response()).problem == STALE
    assert core.amf.send("DELETE", link).status == 204 and core.af.retrieve(a_kid).status == 403


def test_a_wrong_eap_answer_ends_in_failure(core):
    device = core.udm.subscriber(eap=True)
    started = core.amf.start(device.supi)
    link, peer = core.amf.link(started), peer_of(device, started.json["5gAuthData"])
    assert core.amf.send("POST", link, {"eapPayload": "*"}).problem == (400, "MANDATORY_IE_INCORRECT")
    notice = base64.b64decode(core.amf.relay(link, peer.response(bytes(8))).json["eapPayload"])
    assert notice[5] == eap.NOTIFICATION
    last = core.amf.relay(link, peer.response()).json
    assert last.keys() == {"authResult", "eapPayload"} and last["authResult"] == "AUTHENTICATION_FAILURE"
    assert core.af.retrieve(eap.a_kid(peer.emsk[:32], device.supi)).status == 403


def test_bad_requests_are_refused_with_their_cause(core):
    device = core.udm.subscriber()
    asked = len(core.udm.seen)
    for change, cause, param in [
        ({"supiOrSuci": ".."}, "INCORRECT", "/supiOrSuci"), ({"supiOrSuci": "suci-" + "0" * 3000}, "INCORRECT", "/supiOrSuci"),
        ({"servingNetworkName": "4G:x"}, "INCORRECT", "/servingNetworkName"),
        ({"resynchronizationInfo": {"rand": "00" * 16}}, "MISSING", "/resynchronizationInfo/auts"),
    ]:
        reply = core.amf.start(device.supi, **change)
        assert reply.problem == (400, f"MANDATORY_IE_{cause}") and reply.json["invalidParams"] == [{"param": param}]
    assert len(core.udm.seen) == asked
    assert core.amf.start("imsi-001019999999999").problem == (404, "USER_NOT_FOUND")
    core.udm.fault = lambda request: (404, {"cause": "USER_NOT_FOUND"})
    core.amf.start("suci-0/../x?y")
    assert core.udm.seen.pop().path.split("/")[3] == "suci-0%2F..%2Fx%3Fy"


def test_a_link_is_good_for_its_own_port_and_method_alone(core):
    link, body = core.amf.challenge(device := core.udm.subscriber())
    name = link.split("/")[4]
    forged = link.replace(name, name[:20] + ("A" if name[20] != "A" else "B") + name[21:])
    raw = core.amf.client
    for method, path in [("PUT", forged), ("DELETE", forged), ("POST", link), ("PUT", link + "x"),
                         ("PUT", f"{START}/{name}"), ("POST", f"{START}/{name}/eap-session")]:
        assert raw.post(path, body, method=method, headers=core.amf.headers).problem == STALE
    assert core.af.post(CONFIRM, body | {"authCtxId": name}).problem == STALE
    own = device.confirmation(device.start(core.af))
    assert core.amf.send("PUT", link.replace(name, own["authCtxId"]), own).problem == STALE
    for client, path in [(raw, RETRIEVE), (raw, REGISTER), (raw, CONFIRM), (core.af, START)]:
        assert client.post(path, {}).problem == (404, "RESOURCE_URI_STRUCTURE_NOT_FOUND")


def test_a_lying_udm_gives_503(core):
    device = core.udm.subscriber()
    status, good = core.udm.vector(core.udm.subscribers[device.supi], {"servingNetworkName": SNN})
    vector = good["authenticationVector"]
    lies = [(200, b"<html>"), (200, []), (200, {}), (204, None), (400, {"status": 400}), (401, {"status": 401}),
            (403, {"status": 403}), (403, {"cause": "NF_NOT_AUTHORIZED"}), (404, None), (404, b"<html>"), (404, {}),
            (404, {"status": 404, "cause": "RESOURCE_URI_STRUCTURE_NOT_FOUND"}), (429, None), (500, None), (501, None),
            (307, None), (307, None, {"location": f"/nudm-ueau/v1/x/security-information/{VECTORS}"})]
    lies += [(200, good | change) for change in [
        {"supi": "imsi-001010000000001"}, {"supi": "x\n"}, {"supi": None}, {"authType": "EAP_TLS"},
        {"authType": "EAP_AKA_PRIME"}, {"authenticationVector": "x"},
        *({"authenticationVector": vector | {name: vector[name][2:]}} for name in ["rand", "autn", "xresStar", "kausf"])]]
    for lie in lies:
        core.udm.fault = lambda request: lie
        assert core.amf.start(device.suci()).problem == (503, "SYSTEM_FAILURE"), lie
    for name, supi in [(device.supi, "imsi-001010000000001"), (device.suci(1, 1, core.udm.public_key), "imsi-999700000000001")]:
        core.udm.fault = lambda request: (200, good | {"supi": supi})
        assert core.amf.start(name).status == 503
    core.udm.fault = lambda request: (403, {"cause": "SERVING_NETWORK_NOT_AUTHORIZED"})
    assert core.amf.start(device.supi).problem == (403, "SERVING_NETWORK_NOT_AUTHORIZED")
    core.udm.fault = lambda request: None
    core.amf.authenticate(device)
    assert "7000000" not in core.hn.log


@pytest.mark.parametrize("fault", [Function.HANG, (500, None), (201, None, {"location": "http://x/a?b"})])
def test_no_failure_of_an_event_holds_up_a_success(core, fault):
    core.udm.fault = lambda request: fault if "auth-events" in request.path else None
    link = core.amf.authenticate(device := core.udm.subscriber())
    assert core.holds(device)
    assert core.amf.send("DELETE", link).status == 204 and not core.udm.asked(device.supi, "PUT")


def test_nothing_else_waits_for_a_hung_udm():
    with Core(settings={"workers": 1, "threads": 1, "core.timeout_ms": 4000}) as core:
        core.amf.authenticate(served := core.udm.subscriber())
        stuck = core.udm.subscriber()
        core.udm.fault = lambda request: Function.HANG if stuck.supi in request.path else None
        with Client(core.lab, port=core.port, tls=False) as amf, Client(core.lab) as device:
            for _ in range(20):
                amf.send(START, {"supiOrSuci": stuck.supi, "servingNetworkName": SNN})
                device.send(CONFIRM.removesuffix("/confirmation"), {"supiOrSuci": stuck.supi, "servingNetworkName": SNN})
            wait_until(lambda: len(core.udm.asked(stuck.supi)) == 40)
            assert core.holds(served)
            core.amf.authenticate(core.udm.subscriber())
            Device.of(core.lab).attach(core.af)
            assert "did not answer" not in core.hn.log
            began = time.monotonic()
            assert core.amf.start(stuck.supi).problem == (504, "UPSTREAM_SERVER_ERROR")
            assert time.monotonic() - began < 10
            amf.send(START, {"supiOrSuci": stuck.supi, "servingNetworkName": SNN})
            wait_until(lambda: len(core.udm.asked(stuck.supi)) == 42)
            core.hn.signal(signal.SIGINT)
            assert core.hn.stop() == 0


def test_a_dead_udm_gives_503_until_it_is_back():
    with Core() as core:
        core.amf.authenticate(device := core.udm.subscriber())
        core.udm.stop()
        assert core.amf.start(device.supi).problem == (503, "SYSTEM_FAILURE") and core.holds(device)
        assert f"the UDM at 127.0.0.1:{core.udm.port}" in core.hn.log
        core.udm.start()
        core.amf.authenticate(device)


def test_a_context_lasts_while_its_keys_and_its_link_expire():
    with Core(settings={"aanf.key_seconds": 2, "ausf.answer_seconds": 2}) as core:
        link = core.amf.authenticate(device := core.udm.subscriber())
        late = core.amf.challenge(core.udm.subscriber())
        first = core.af.retrieve(device.a_kid).json["expiry"]
        (own := core.udm.subscriber()).attach(core.af)
        wait_until(lambda: not core.holds(own))
        wait_until(lambda: core.amf.send("PUT", late[0], {"resStar": None}).status == 404)
        assert core.amf.send("PUT", *late).problem == STALE
        reply = core.af.retrieve(device.a_kid).json
        assert reply["kaf"] == k_af(device.k_akma).hex()
        assert first < reply["expiry"] <= time.strftime("%FT%TZ", time.gmtime(time.time() + 2))
        assert core.amf.send("DELETE", link).status == 204 and not core.holds(device)


def test_the_gpsi_comes_from_the_udm():
    with Core(FREE5GC, {"aanf.identity": "gpsi"}) as core:
        core.amf.authenticate(device := core.udm.subscriber())
        (own := core.udm.subscriber()).attach(core.af)
        for one in [device, own]:
            for path in [RETRIEVE, NEF]:
                assert core.af.retrieve(one.a_kid, path=path).json["gpsi"] == f"msisdn-1202555{one.supi[-4:]}"
        core.udm.fault = lambda request: (500, None) if "am-data" in request.path else None
        core.amf.authenticate(device)
        assert core.af.retrieve(device.a_kid).json.keys() == {"kaf", "expiry"}


@pytest.mark.parametrize("dialect, form", [(OPEN5GS, "array"), (FREE5GC, "object")])
def test_a_setting_overrules_the_user_agent(dialect, form):
    with Core(dialect, {"core.links": form}) as core:
        link = core.amf.start(core.udm.subscriber().supi).json["_links"]["5g-aka"]
        assert isinstance(link, list if form == "array" else dict)


def test_a_udm_by_address_and_through_an_scp():
    with Core(start=False) as core:
        scp = Scp(core.lab)
        core.callback(scp.stop)
        edit_yaml(core.lab.hn_yaml, {"core.nrf": None, "core.udm": core.udm.url, "core.scp": scp.url})
        core.start()
        core.amf.authenticate(device := core.udm.subscriber())
        assert core.holds(device) and len(scp.seen) == 2 and not core.nrf.seen


def test_tls_on_every_side():
    with Core(tls=True) as core:
        core.amf.authenticate(device := core.udm.subscriber())
        assert core.holds(device) and "cleartext" not in core.hn.log
        with pytest.raises(OSError, match="CERTIFICATE_REQUIRED|reset|EOF|Broken pipe"), Client(core.lab, port=core.port) as stranger:
            stranger.post(START, {})
        with Client(core.lab, core.lab.af_dir(), core.port) as service:
            assert service.post(START, {}).problem == (403, "NF_NOT_AUTHORIZED")
        core.hn.kill()
        edit_yaml(core.lab.hn_yaml, {"core.client_certs": False, "core.amf_certs": None})
        core.start()
        with Client(core.lab, port=core.port) as stranger:
            assert stranger.post(START, {}).status == 400


def test_instances_share_authentications_on_postgresql(postgres):
    with Core(start=False) as core:
        postgres.adopt(core.lab)
        core.start()
        port = free_port()
        core.lab.start("akma-hn", "serve", "-c", edit_yaml(
            core.lab.hn_yaml, {"listen": free_port(), "core.listen": port}, core.lab.dir / "other.yaml"))
        wait_until(lambda: len(core.nrf.of_type("AUSF")) == len(core.nrf.of_type("AANF")) == 2)
        one, other = core.amf, core.new_amf(port)
        overtaken = one.challenge(old := core.udm.subscriber())
        link, body = other.challenge(new := copy.copy(old))
        assert one.send("PUT", link, body).status == 200
        assert other.send("PUT", link, body).problem == other.send("PUT", *overtaken).problem == STALE
        assert core.holds(new) and not core.holds(old)
        assert other.send("DELETE", link).status == 204 and not core.holds(new)

        device = core.udm.subscriber(eap=True)
        started = one.start(device.supi)
        link, first = one.link(started), peer_of(device, started.json["5gAuthData"])
        auts = eap.Sim(device.k, device.opc).auts(first.rand, 4096)
        again = other.relay(link, eap.packet(eap.RESPONSE, first.id, eap.SYNC_FAILURE, {eap.AT_AUTS: auts}))
        assert one.relay(link, peer_of(device, again.json["eapPayload"]).response()).json["supi"] == device.supi


def test_a_fixed_line_keeps_its_kind_of_supi(core):
    sim = core.udm.subscriber()
    device = Device(f"gci-{sim.supi[5:]}@{REALM}", sim.k, sim.opc)
    core.udm.subscribers[device.supi] = {"sim": copy.copy(device), "sqn": 0, "eap": False}
    core.amf.authenticate(device, device.supi)
    assert core.holds(device) and core.af.retrieve(device.a_kid).json["supi"] == device.supi
