"""What someone who records the device's traffic, or reads an edge's memory, gets to see."""

import itertools
import re

import pytest
from harness.mec import EDGE1, EDGE2, EDGE3, PASSWORD, SERVERS, WAYS, MecLab

ROUTE = list(zip(WAYS * 2, (EDGE2, EDGE3, EDGE1, EDGE3, EDGE2, EDGE1)))


@pytest.fixture(scope="module")
def lab():
    with MecLab(subscribers=2, relayed=True) as made:
        yield made.serve_all()


def record(lab, action):
    """Each connection that action makes, as the server's name and all octets of both directions."""
    for relay in lab.radio.values():
        relay.passages.clear()
    action()
    return [(name, passage.data(True) + passage.data(False))
            for name, relay in lab.radio.items() for passage in relay.passages]


def pieces(data, size):
    return {at: data[at:at + size] for at in range(len(data) - size + 1)}


def repeated(recording, stranger):
    """Runs of 12 octets that two connections share, apart from what is in another user's traffic
    too. No handle, MAC or key is shorter."""
    common = {piece for _, data in stranger for piece in pieces(data, 6).values()}
    own = []
    for _, data in recording:
        constant = {at + i for at, piece in pieces(data, 6).items() if piece in common for i in range(6)}
        own.append({piece for at, piece in pieces(data, 12).items() if constant.isdisjoint(range(at, at + 12))})
    assert all(own)
    return set().union(*(a & b for a, b in itertools.combinations(own, 2)))


def test_no_name_and_no_repeated_value_is_on_the_air(lab):
    def travel(user, supi):
        lab.sign_up(user, supi=supi)
        lab.enter(supi=supi)
        for way, edge in ROUTE:
            lab.mec("move", edge, "--way", way, supi=supi)

    alice, bob = (record(lab, lambda: travel(user, supi)) for user, supi in zip(("alice13", "robert7"), lab.supis))
    assert {name for name, _ in alice} == set(SERVERS)
    assert repeated(alice, bob) == set()
    for secret in "alice13", PASSWORD, lab.supis[0][5:], "atid":
        assert not any(secret.encode() in data for _, data in alice)
    named = [(name, other) for name, data in alice for other in SERVERS if other != name and other.encode() in data]
    assert named == [(EDGE1, EDGE3), (EDGE1, EDGE2)]  # The two pulls.


def test_the_same_search_finds_a_standard_a_kid(lab):
    def visit(supi):
        for edge in EDGE1, EDGE2:
            lab.get(lab.radio[edge], fqdn=edge, supi=supi)

    alice, bob = (record(lab, lambda: visit(supi)) for supi in lab.supis)
    assert repeated(alice, bob) & set(pieces(lab.key()["a_kid"].encode(), 12).values())


def held_by(server, keys):
    """Which of the keys are anywhere in a server's writable memory."""
    found = set()
    with open(f"/proc/{server.pid}/maps") as maps, open(f"/proc/{server.pid}/mem", "rb", 0) as memory:
        for bounds in re.findall(r"^(\w+)-(\w+) rw", maps.read(), re.M):
            start, end = (int(bound, 16) for bound in bounds)
            if end - start <= 64 << 20:  # Larger ones are a sanitizer's shadow.
                memory.seek(start)
                data = memory.read(end - start)
                found |= {name for name, key in keys.items() if bytes.fromhex(key) in data}
    return found


def test_an_edge_holds_no_key_but_its_own_and_wipes_that_afterwards(lab):
    lab.sign_up("carol")
    lab.enter()
    keys = {"K'_AF": lab.state("account")["k_af"], "first": lab.state("session")["here"]["sk"]}
    for way, target in ROUTE[:3]:
        lab.mec("move", target, "--way", way)
        keys[way] = lab.state("session")["here"]["sk"]
        for edge in EDGE1, EDGE2, EDGE3:
            assert held_by(lab.servers[edge], keys) == ({way} if edge == target else set()), edge
