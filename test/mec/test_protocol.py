"""Another implementation of the device gets in by each way, and is refused when it should be."""

import base64
import calendar
import http.client
import os
import time
from dataclasses import replace

import pytest
from harness.clients import PskConnection
from harness.mec import EDGE1, EDGE2, EDGE3, MAIN, address_book
from mec.oracle import (V1, Place, access_request, decrypt, flip, fresh, identity_of, k_afd, key_id, name,
                    open_receipt, post, refusal, visit)


def ask_access(site, edge=EDGE1):
    account, x = site.state("account"), fresh()
    reply = post(site, edge, "access", access_request(account, edge, x))
    key = k_afd(account, edge, x)
    expiry, session = open_receipt(key, edge, "alice13", x, reply.body)
    return identity_of(x), key, expiry, session


def enter(site):
    identity, key, _, session = ask_access(site)
    return Place(EDGE1, session, visit(site, EDGE1, identity, key)["sk"])


def prepare(site, place, target, way, change=lambda given: given):
    own, given = place.next_pass(place.edge), place.next_pass(target)
    move = change(given).octets() + bytes([way]) + name(target) + key_id(site.state("account"))
    key = {"psk": own.key.hex(), "psk_identity": own.resuming()}
    with PskConnection(site.ports[place.edge], key, "-servername", place.edge) as connection:
        return given, move, connection.call(V1 + "move", "POST", move)


def assert_refused(site, edge, identity, key, reason):
    server = site.servers[edge]
    mark = len(server.log)
    assert visit(site, edge, identity, key) is None
    server.wait_for(reason, mark, 10)


def test_access_resumption_and_every_way(site):
    account = site.state("account")
    identity, key, expiry, session = ask_access(site)
    assert time.time() + 3000 < expiry <= calendar.timegm(time.strptime(account["expiry"], "%Y-%m-%dT%H:%M:%SZ"))
    first = visit(site, EDGE1, identity, key)
    assert (first["user"], first["session"], first["epoch"]) == ("alice13", session.hex(), 1)
    place = Place(EDGE1, session, first["sk"])

    given, _, reply = prepare(site, place, EDGE2, 2)
    assert open_receipt(given.key, EDGE2, "alice13", given.handle, reply.body) == (expiry, session)
    pushed = visit(site, EDGE2, identity_of(given.handle), given.key)
    assert (pushed["way"], pushed["epoch"]) == ("push", 2)

    given = Place(EDGE2, session, pushed["sk"]).next_pass(EDGE3)
    pulled = visit(site, EDGE3, given.pulling(), given.key)
    assert (pulled["way"], pulled["epoch"]) == ("pull", 3)

    _, move, reply = prepare(site, Place(EDGE3, session, pulled["sk"]), EDGE1, 1)
    r = decrypt(bytes.fromhex(account["k_af"]), move, reply.body[:60])
    key = k_afd(account, EDGE1, r)
    assert open_receipt(key, EDGE1, "alice13", r, reply.body[60:])[1] == session
    back = visit(site, EDGE1, identity_of(r), key)
    assert (back["way"], back["epoch"], back["session"]) == ("main", 4, session.hex())


def test_a_replayed_handle_is_refused(site):
    identity, key, _, session = ask_access(site)
    place = Place(EDGE1, session, visit(site, EDGE1, identity, key)["sk"])
    assert_refused(site, EDGE1, identity, key, "the handle was used before")

    own = place.next_pass(EDGE1)
    assert visit(site, EDGE1, own.resuming(), own.key)
    assert_refused(site, EDGE1, own.resuming(), own.key, "unknown here, or was used before")

    given = place.next_pass(EDGE2)
    assert visit(site, EDGE2, given.pulling(), given.key)
    assert_refused(site, EDGE2, given.pulling(), given.key, "unknown here, or was used before")
    own = place.next_pass(EDGE1)
    assert_refused(site, EDGE1, own.resuming(), own.key, "the session has left this edge")


def test_a_replayed_access_request_is_refused(site):
    request = access_request(site.state("account"), EDGE1, fresh())
    assert post(site, EDGE1, "access", request).status == 200
    assert refusal(post(site, EDGE1, "access", request)).startswith("403 REPLAYED")


def test_an_observer_cannot_spend_a_handle_or_move_the_state(site):
    place = enter(site)
    given = place.next_pass(EDGE2)
    assert_refused(site, EDGE2, given.pulling(), fresh(), "binder")
    assert visit(site, EDGE2, given.pulling(), given.key)["epoch"] == 2


def test_a_key_made_for_another_edge_is_refused(site):
    place = enter(site)
    given, _, _ = prepare(site, place, EDGE2, 2)
    assert_refused(site, EDGE3, identity_of(given.handle), given.key, "the handle is unknown here")
    assert_refused(site, EDGE3, given.pulling(), given.key, f"the pass was not made for {EDGE3}")
    for_third = replace(place, seq=place.seq - 1).next_pass(EDGE3)
    assert_refused(site, EDGE2, identity_of(given.handle), for_third.key, "binder")
    reply = post(site, EDGE1, "peer/take", given.octets(), site.af_dir(EDGE3))
    assert refusal(reply).startswith("403 MAC_FAILURE")

    request = access_request(site.state("account"), EDGE1, fresh())
    assert f"not sealed to this server's key for {EDGE2}" in refusal(post(site, EDGE2, "access", request))


def test_a_changed_mac_is_refused(site):
    place = enter(site)
    given = place.next_pass(EDGE2)
    assert_refused(site, EDGE2, replace(given, mac=flip(given.mac)).pulling(), given.key, "MAC does not match")
    for way in 1, 2:
        reply = prepare(site, place, EDGE2, way, lambda p: replace(p, mac=flip(p.mac, 15)))[2]
        assert refusal(reply).startswith("403 MAC_FAILURE")
    request = access_request(site.state("account"), EDGE1, fresh())
    assert refusal(post(site, EDGE1, "access", flip(request, len(request) - 1))).startswith("403 SIGN_IN_AGAIN")


def test_access_needs_a_known_user_and_key(site):
    account = site.state("account")
    for change, expected in [({"user": "nobody"}, "404 NOT_HERE: main.localhost: the user is not found"),
                             ({"k_af": fresh().hex()}, "403 SIGN_IN_AGAIN")]:
        request = access_request({**account, **change}, EDGE1, fresh())
        assert refusal(post(site, EDGE1, "access", request)).startswith(expected)


@pytest.mark.parametrize("identity", ["AKMA-MEC;", "AKMA-MEC;" + "A" * 44, "AKMA-MEC;" + "A" * 43 + ".@x"])
def test_a_malformed_identity_is_refused(site, identity):
    assert_refused(site, EDGE1, identity, fresh(), "holds no valid handle")


def test_only_listed_names_reach_the_peer_port(site):
    given = enter(site).next_pass("localhost")
    for path in "key", "take", "ack", "grant", "access", "refer":
        for folder in site.af_dir("localhost"), site.dir / "operator":
            reply = post(site, MAIN if path in ("access", "refer") else EDGE1, "peer/" + path, given.octets(), folder)
            assert "403 NOT_A_PEER" in refusal(reply) and "mec.peers" in refusal(reply)
    order = {"user": "alice13", "target": EDGE2, "way": "push"}
    assert "mec.operators" in refusal(post(site, EDGE1, "operator/move", order, site.af_dir(EDGE2)))
    assert post(site, EDGE1, "peer/key", given.octets()).status == 401
    assert post(site, EDGE1, "peer/key", bytes(5000), site.af_dir(EDGE2)).status == 413
    assert refusal(post(site, EDGE1, "peer/key", b"\2", site.af_dir(EDGE2))).startswith("400")


def grant_of(way, source):
    pass_ = b"\1" + fresh() + bytes(16) + name(source) if way else b""
    return (bytes([1, way]) + os.urandom(16) + bytes(16) + int(time.time() + 60).to_bytes(8) + fresh()
            + fresh() + b"eve".ljust(64, b"\0") + bytes(4) + pass_)


def test_a_peer_cannot_speak_for_another(site):
    third = site.af_dir(EDGE3)
    assert post(site, EDGE1, "peer/grant", grant_of(2, EDGE3), third).status == 200
    for way, source in (0, ""), (1, EDGE3), (2, EDGE2), (3, EDGE3):
        assert refusal(post(site, EDGE1, "peer/grant", grant_of(way, source), third)).startswith("403 NOT_ALLOWED")
    move = enter(site).next_pass(EDGE2).octets() + b"\1" + name(EDGE2) + key_id(site.state("account"))
    referral = move + bytes(32) + b"alice13".ljust(64, b"\0")
    assert "only a session's source" in refusal(post(site, MAIN, "peer/refer", referral, third))


def test_what_an_edge_is_sent_holds_only_its_own_key(site):
    account, x = site.state("account"), fresh()
    place = enter(site)
    given = place.next_pass(EDGE2)
    user = b"alice13".ljust(64, b"\0")
    pulled = post(site, EDGE1, "peer/key", given.octets(), site.af_dir(EDGE2)).body
    granted = post(site, MAIN, "peer/access", access_request(account, EDGE2, x), site.af_dir(EDGE2)).body
    # After version, way, session, epoch, Seq and expiry, every octet is accounted for.
    for grant, key, nonce, tail in (pulled, given.key, given.handle, given.octets()), (granted, k_afd(account, EDGE2, x), x, b""):
        h_id = grant[172:215]
        assert grant[42:] == key + nonce + user + b"\0\x2b" + h_id + b"\0\0" + tail
        assert base64.urlsafe_b64decode(h_id + b"=") not in (bytes.fromhex(account["k_af"]), place.sk)


@pytest.mark.parametrize("deaf, way, words", [
    (EDGE1, "push", f"{EDGE2} is not in this server's mec.peers"),
    (EDGE1, "pull", "could not pull it"),
    (EDGE2, "push", f"{EDGE1} is not in this server's mec.peers"),
    (EDGE2, "main", f"{EDGE1} is not in this server's mec.peers"),
    (EDGE2, "pull", "could not pull it"),
    (MAIN, "main", f"{EDGE2} is not in this server's mec.peers")])
def test_no_handover_with_an_edge_that_is_not_on_the_list(site, deaf, way, words):
    stranger = EDGE1 if deaf == EDGE2 else EDGE2
    known = {peer: port for peer, port in site.peers.items() if peer != stranger}
    site.serve(deaf, settings={"mec.peers": address_book(known)})
    try:
        site.enter()
        error = site.mec("move", EDGE2, "--way", way, status=1).stderr
        assert words in error and f"the session is at {EDGE1}" in error
        site.servers[deaf].wait_for(f"{stranger} is not in this server's mec.peers")
        if deaf == MAIN:
            assert words in site.mec("connect", EDGE2, status=1).stderr
    finally:
        site.serve(deaf)


def test_an_expired_key_is_refused_and_its_connection_dropped(site):
    site.serve(MAIN, settings={"mec.key_lifetime_seconds": 5})
    try:
        identity, key, _, _ = ask_access(site)
        idle = enter(site).next_pass(EDGE1)
        with PskConnection(site.ports[EDGE1], {"psk": idle.key.hex(), "psk_identity": idle.resuming()},
                           "-servername", EDGE1) as connection:
            connection.request("GET", V1 + "order")
            waiting = connection.getresponse()
            site.enter()
            assert "the session's key has expired" in site.mec("follow", status=1).stderr
            with pytest.raises(http.client.IncompleteRead):
                waiting.read(2)
        place = Place.of_device(site)
        own, given = place.next_pass(EDGE1), place.next_pass(EDGE2)
        assert_refused(site, EDGE1, own.resuming(), own.key, "has expired")
        assert_refused(site, EDGE2, given.pulling(), given.key, "has expired")
        assert_refused(site, EDGE1, identity, key, "has expired")
    finally:
        site.serve(MAIN)
    assert site.session("connect", EDGE1)["session"] != place.session.hex()


def test_a_stranger_cannot_fill_the_log_with_refused_requests(site):
    site.servers[EDGE3].stop()
    with site.start_af(fqdn=EDGE3, port=site.ports[EDGE3]) as edge:  # Not at debug level.
        began = time.monotonic()
        for _ in range(250):
            assert refusal(post(site, EDGE3, "access", b"x")).startswith("403 SIGN_IN_AGAIN")
        logged, seconds = edge.log.count(f"refused {V1}access"), time.monotonic() - began
    site.serve(EDGE3)
    assert 100 <= logged <= 101 + 10 * seconds
