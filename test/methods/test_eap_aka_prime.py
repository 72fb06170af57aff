"""EAP-AKA' between akma-ue, akma-hn and an independent peer."""

import json

import pytest

from harness import aka_model as m
from harness import SUPI
from methods.wire import CONFIRM, START, cause, changing, home_relay, post, recorder, start, whoami

METHOD = ("--method", "eap-aka-prime")


@pytest.fixture(scope="module")
def af(home):
    return home.start_af()


def challenge(lab):
    status, reply = start(lab, "EAP_AKA_PRIME", supiOrSuci=SUPI)
    assert status == 201
    return reply, m.Peer(bytes.fromhex(reply["eapPayload"]), m.Sim.of(lab), SUPI[5:])


def send(lab, last, packet):
    return post(lab, CONFIRM, {"authCtxId": last["authCtxId"], "eapPayload": packet.hex()})


def test_attach_is_on_by_default_and_leads_to_tls(home, af):
    a_kid = home.ue("attach", *METHOD).stdout.strip()
    assert home.key()["a_kid"] == a_kid
    assert whoami(af, home.key())["identity"] == SUPI


def test_an_independent_peer_agrees_on_k_ausf(home, af):
    reply, peer = challenge(home)
    assert peer.network == m.SNN
    _, done = send(home, reply, peer.response())
    assert bytes.fromhex(done["eapPayload"]) == bytes([m.SUCCESS, peer.id, 0, 4])
    assert whoami(af, m.akma_key(peer.emsk[:32]))["identity"] == SUPI
    assert cause(send(home, reply, peer.response())) == (404, "CONTEXT_NOT_FOUND")


def test_the_server_resynchronises(home):
    reply, peer = challenge(home)
    ahead = peer.vector["SQN"] + 100000
    failure = m.packet(m.RESPONSE, peer.id, m.SYNC_FAILURE,
                       {m.AT_AUTS: m.Sim.of(home).auts(peer.rand, ahead), m.AT_KDF: b"\0\1"})
    assert cause(send(home, reply, m.flip(failure, -5))) == (403, "AUTHENTICATION_REJECTED")
    _, again = send(home, reply, failure)
    second = m.Peer(bytes.fromhex(again["eapPayload"]), m.Sim.of(home), SUPI[5:])
    assert second.vector["SQN"] > ahead and second.id != peer.id
    assert send(home, again, second.response())[1]["authResult"] == "AUTHENTICATION_SUCCESS"


def test_a_replayed_challenge_makes_the_device_resynchronise(home):
    log, answers = [], []
    with home_relay(home, SUPI, recorder(log)):
        home.ue("attach", *METHOD)

    def replay(path, body, forward):
        answers.append(body.get("eapPayload"))
        return (201, log[0][2]) if path == START else forward(body)

    with home_relay(home, SUPI, replay):
        assert "resynchronising" in home.ue("attach", *METHOD, "-v").stderr
    failure = bytes.fromhex(answers[1])
    assert failure[5] == m.SYNC_FAILURE and m.attributes_of(failure[8:])[m.AT_KDF] == b"\0\1"


@pytest.mark.parametrize("spoil, reason", [
    (lambda peer: m.flip(peer.response()), "AT_MAC is wrong"),
    (lambda peer: peer.response(m.flip(peer.vector["RES"])), "AT_RES is wrong"),
    (lambda peer: m.flip(peer.response(), 1), "another request"),
    (lambda peer: peer.response()[:-1], "malformed"),
    (lambda peer: m.packet(m.RESPONSE, peer.id, m.CHALLENGE, {99: bytes(2)}), "not supported"),
    (lambda peer: m.packet(m.RESPONSE, peer.id, m.SYNC_FAILURE,
                           {m.AT_AUTS: bytes(14), m.AT_KDF: b"\0\2"}), "not supported"),
    (lambda peer: bytes(1021), "too long"),
])
def test_a_bad_response_gets_a_notification_and_then_failure(home, spoil, reason):
    reply, peer = challenge(home)
    _, notice = send(home, reply, spoil(peer))
    ident = (peer.id + 1) % 256
    assert reason in notice["detail"]
    assert bytes.fromhex(notice["eapPayload"]) == \
        m.packet(m.REQUEST, ident, m.NOTIFICATION, {12: b"\x40\0"})
    _, end = send(home, notice, m.packet(m.RESPONSE, ident, m.NOTIFICATION, {}))
    assert end["authResult"] == "AUTHENTICATION_FAILURE" and "aKId" not in end
    assert bytes.fromhex(end["eapPayload"]) == bytes([m.FAILURE, ident, 0, 4])


@pytest.mark.parametrize("spoil, reason, subtype", [
    (m.flip, "MAC does not match", m.CLIENT_ERROR),
    (lambda p: m.flip(p, 47), "the SIM refused the challenge", m.REJECT),
    (lambda p: p.replace(b"mnc001", b"mnc002"), "another network", m.REJECT),
    (lambda p: p.replace(b"\x18\1\0\1", b"\x18\1\0\2"), "key derivation function", m.REJECT),
    (lambda p: bytes([m.SUCCESS, p[1], 0, 4]), "before the network had proved itself", None),
])
def test_the_device_refuses_a_bad_challenge_and_keeps_its_context(home, spoil, reason, subtype):
    before, sent = home.attach(), []
    change = changing("eapPayload", spoil, lambda path: path == START)

    def hook(path, body, forward):
        sent.append(body.get("eapPayload"))
        return change(path, body, forward)

    with home_relay(home, SUPI, hook):
        assert reason in home.ue("attach", *METHOD, status=1).stderr
    assert [bytes.fromhex(p)[5] for p in sent if p] == ([subtype] if subtype else [])
    assert home.key()["a_kid"] == before


def test_the_device_shows_why_the_network_refused_it(home):
    def spoil(path, body, forward):
        if body.get("eapPayload", "")[10:12] == "01":
            body["eapPayload"] = m.flip(bytes.fromhex(body["eapPayload"])).hex()
        return forward(body)

    with home_relay(home, SUPI, spoil):
        assert "AT_MAC is wrong" in home.ue("attach", *METHOD, status=1).stderr


def test_it_can_be_turned_off(lab):
    lab.start_hn({"eap_aka_prime.enabled": False})
    assert "UNSUPPORTED_AUTH_TYPE" in lab.ue("attach", *METHOD, status=1).stderr
    assert json.loads(lab.get(lab.start_af()).stdout)["identity"] == SUPI
