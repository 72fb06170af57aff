"""Registrations, logins and tags, against the model: what passes, and what is refused and why."""

import hashlib

import pytest
from harness import SUPI
from twopos.model.basics import (E, G, H, below, ecdsa_sign, ecdsa_verify, message, number, octets, parse,
                          point, q, rng)
from twopos.model.parties import Claim, Cosigner, on_curve, point_of_supi
from twopos.world import NOT_POINTS, refused, replace

SECRET = 0x2276
CLAIM = Claim("af.example", b"c" * 32, b"b" * 32, b"u" * 16, octets(SECRET * G))
OTHERS = {"fqdn": "other.example", "challenge": b"C" * 32, "binding": b"B" * 32, "uid": b"U" * 16,
          "public_key": octets(G)}
FORGED = "account: the signature does not verify"
UNTRUSTED = "tag: no trusted operator signed it for this registration"
NO_SUPI = "trace: the tag holds no SUPI under this key"


def tag_for(world, claim=CLAIM, cosigner=None):
    return (cosigner or world.cosigner).tag(SUPI, claim.h1(), world.trace_secret * G)


def register(world, claim=CLAIM, tag=None, signature=None, trusted=None):
    return world.product("account.register", *claim, trusted or world.cosigner.PK_A,
                         world.trace_secret * G, tag or tag_for(world),
                         signature or ecdsa_sign(SECRET, CLAIM.text("register")))


def trace(world, tag, secret=None):
    return world.product("trace", secret or world.trace_secret, tag).rstrip(b"\0").decode()


@pytest.mark.parametrize("supi", ["x", SUPI, "nai-abcdefgh@a.example"])
def test_the_products_tag_is_signed_and_holds_the_supi(world, supi):
    request = world.product("account.request", *CLAIM)
    assert request == message(8, CLAIM.h1())
    world.product("cosigner.connect", supi)
    U, V, signature = parse(world.answer(request), 9, 3)
    digest = hashlib.sha256(E("2POS-v1/tag", CLAIM.h1(), U, V)).digest()
    ecdsa_verify(world.cosigner.PK_A, signature, digest)
    assert point(V) + (q - world.trace_secret) * point(U) == point_of_supi(supi)
    assert trace(world, U + V) == supi


def test_the_stored_tag_traces_and_shares_nothing_with_the_issued_one(world):
    tag = tag_for(world)
    stored = [register(world, tag=tag) for _ in range(2)]
    assert len({*parse(tag, 9, 3)[:2], *(s[:33] for s in stored), *(s[33:] for s in stored)}) == 6
    assert [trace(world, s) for s in stored] == [SUPI, SUPI]


def test_a_login_gives_the_session_key(world):
    signature = ecdsa_sign(SECRET, CLAIM.text("login"))
    assert world.product("account.login", *CLAIM, signature) == \
        H(32, "session", CLAIM.challenge, CLAIM.binding, signature)


@pytest.mark.parametrize("part", OTHERS)
def test_a_signature_for_another_claim_is_refused(world, part):
    other = CLAIM._replace(**{part: OTHERS[part]})
    with refused(FORGED):
        world.product("account.login", *other, ecdsa_sign(SECRET, CLAIM.text("login")))
    with refused(FORGED):
        register(world, other, tag=tag_for(world, other))


@pytest.mark.parametrize("part", OTHERS)
def test_a_tag_for_another_claim_is_refused(world, part):
    tag = tag_for(world, CLAIM._replace(**{part: OTHERS[part]}))
    with refused(UNTRUSTED):
        register(world, tag=tag)
    with refused(UNTRUSTED):
        world.product("account.check", *CLAIM, tag, world.cosigner.PK_A)


def test_a_registration_is_no_login_and_a_login_no_registration(world):
    with refused(FORGED):
        world.product("account.login", *CLAIM, ecdsa_sign(SECRET, CLAIM.text("register")))
    with refused(FORGED):
        register(world, signature=ecdsa_sign(SECRET, CLAIM.text("login")))


def test_swapped_tag_points_are_refused(world):
    tag, (U, V, _) = tag_for(world), parse(tag_for(world), 9, 3)
    for swapped in replace(tag, 0, U), replace(tag, 1, V), replace(replace(tag, 0, U), 1, V):
        with refused(UNTRUSTED):
            register(world, tag=swapped)


def test_only_a_listed_operator_is_trusted(world):
    stranger = Cosigner(world.K2)
    with refused(UNTRUSTED):
        register(world, tag=tag_for(world, cosigner=stranger))
    register(world, trusted=octets(stranger.PK_A) + octets(world.cosigner.PK_A))
    with refused("tag: a trusted key is not a point"):
        register(world, trusted=NOT_POINTS["off the curve"])


def test_what_is_no_point_is_refused(world):
    for value in NOT_POINTS.values():
        with refused("tag: U is not a point"):
            register(world, tag=replace(tag_for(world), 0, value))
        with refused("tag: V is not a point"):
            register(world, tag=replace(tag_for(world), 1, value))
        if len(value) == 33:
            with refused("account: PK_S is not a point"):
                register(world, CLAIM._replace(public_key=value))


def test_a_request_for_a_tag_must_be_a_hash_and_the_supi_must_fit(world):
    with refused("tag: h1 has the wrong length"):
        world.answer(message(8, bytes(33)))
    for supi in "", "nai-abcdefghi@a.example":
        world.product("cosigner.connect", supi)
        with refused("tag: only a SUPI of 1 to 22 characters fits"):
            world.answer(message(8, bytes(32)))


def test_a_trace_finds_nothing_under_the_wrong_key_or_in_a_random_point(world):
    with refused(NO_SUPI):
        trace(world, register(world), secret=world.trace_secret + 1)
    # The last two look like a SUPI, but have the wrong y or the wrong hash.
    guesses = (b"\x14" + SUPI.encode() + bytes(2) + rng.randbytes(9) for _ in range(99))
    lookalike = point(b"\2" + next(x for x in guesses if on_curve(number(x))))
    for W in *(below(q) * G for _ in range(20)), -point_of_supi(SUPI), lookalike:
        with refused(NO_SUPI):
            trace(world, octets(G) + octets(W + world.trace_secret * G))
