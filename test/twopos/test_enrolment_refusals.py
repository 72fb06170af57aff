"""What each party refuses while a device enrols, and for which reason."""

import os

import gmpy2
import pytest
from harness import SUPI
from twopos.model import proofs
from twopos.model.basics import E, G, Paillier, Pedersen, bits, message, number, point, prime, rng, split
from twopos.model.parties import Cosigner, Device, record
from twopos.world import NOT_POINTS, refused, replace, safe_primes

# Fields of the offer, and of the request.
PK_A, K2, PRM2, Q2, DL = 1, 2, 5, 261, 262
K1, MOD, FAC, PRM1 = 1, 4, 389, 399
PRM_FAILS, DL_FAILS = "prm: the equation fails", "dl: the equation fails"
NO_ROOT, JACOBI = "mod: x is not a fourth root", "mod: the Jacobi symbol of w is not -1"
BAD_N, BAD_M = "N: even or of the wrong size", "K: M is even or of the wrong size"
# Another modulus may by chance share a factor with a value, or be below it.
OTHER_M = ("K: g is not a unit", "K: h is not a unit")
# Every round takes minutes. Rounds differ only in their index.
ROUNDS = range(128) if os.environ.get("AKMA_TEST_EXHAUSTIVE") else (0, 127)


@pytest.fixture(scope="module")
def offer(one_world):
    return one_world.cosigner.offer(SUPI)


@pytest.fixture(scope="module")
def honest(one_world):
    """A request that is accepted."""
    request = one_world.device.request()
    one_world.reset().answer(request)
    return request


def plus(amount):
    return lambda field: number(field) + amount


def moved(field):
    return point(field) + G


def proofs_of(request):
    fields = split(request[1:])
    return {"mod": fields[MOD:FAC], "fac": fields[FAC:PRM1], "prm": fields[PRM1:]}


def enrol(world, offer):
    return world.product("device.enrol", SUPI, offer)


@pytest.mark.parametrize("index, change, reasons", [
    (0, plus(1), ["size: neither 2048 nor 3072 bits"]),
    (0, 3072, [BAD_M]),
    (PK_A, moved, [DL_FAILS]),
    (K2, plus(2), [DL_FAILS, *OTHER_M]),
    (K2 + 1, plus(1), [DL_FAILS]),
    (K2 + 2, plus(1), [DL_FAILS]),
    *[(PRM2 + half + i, plus(1), [PRM_FAILS]) for i in ROUNDS for half in (0, 128)],
    (Q2, moved, [DL_FAILS]),
    (DL, moved, [DL_FAILS]),
    (DL + 1, plus(1), [DL_FAILS]),
])
def test_an_offer_with_one_field_changed(world, offer, index, change, reasons):
    with refused(*reasons):
        enrol(world, replace(offer, index, change))


@pytest.mark.parametrize("index, change, reasons", [
    (0, plus(2), ["fac: P does not open"]),
    (K1, plus(2), ["fac: P does not open", *OTHER_M]),
    (K1 + 1, plus(1), ["fac: P does not open"]),
    (K1 + 2, plus(1), ["fac: P does not open"]),
    (MOD, plus(1), [JACOBI, NO_ROOT]),
    *[(MOD + 1 + 3 * i, plus(1), [NO_ROOT]) for i in ROUNDS],
    *[(MOD + 2 + 3 * i, lambda f: number(f) ^ 1, [NO_ROOT]) for i in ROUNDS],
    *[(MOD + 3 + 3 * i, plus(1), ["mod: z is not an Nth root"]) for i in ROUNDS],
    *[(FAC + i, plus(1), ["fac: P does not open"]) for i in (0, 1, 2, 3, 4, 5, 7)],
    *[(FAC + i, plus(1), ["fac: Q does not open"]) for i in (6, 8)],
    (FAC + 9, plus(1), ["fac: the product is not N"]),
    *[(PRM1 + half + i, plus(1), [PRM_FAILS]) for i in ROUNDS for half in (0, 128)],
])
def test_a_request_with_one_field_changed(world, honest, index, change, reasons):
    with refused(*reasons):
        world.answer(replace(honest, index, change))


def test_a_proof_of_127_rounds(world, offer, honest):
    fields = split(offer[1:])
    with refused("encoding: cut short"):
        enrol(world, message(1, fields[:PRM2 + 127], fields[PRM2 + 128:Q2 - 1], fields[Q2:]))
    fields = split(honest[1:])
    for short in (fields[:FAC - 3], fields[FAC:]), (fields[:PRM1 + 127], fields[PRM1 + 128:-1]):
        with refused("encoding: cut short"):
            world.answer(message(2, *short))


def test_a_request_for_the_offer_that_holds_a_field(world):
    with refused("encoding: data after the last field"):
        world.answer(message(1, SUPI))


@pytest.mark.parametrize("index, reason", [
    (PK_A, "offer: PK_A is not a point"), (Q2, "offer: Q2 is not a point"),
    (DL, "dl: A is not a point")])
def test_an_offer_with_no_point(world, offer, index, reason):
    for value in NOT_POINTS.values():
        with refused(reason):
            enrol(world, replace(offer, index, value))


@pytest.mark.parametrize("index, reason", [
    (K2 + 1, "K: g is not a unit"), (K2 + 2, "K: h is not a unit"),
    (PRM2, "prm: A is not a unit"), (PRM2 + 127, "prm: A is not a unit")])
def test_an_offer_with_no_unit(world, offer, index, reason):
    for value in world.not_units("K2"):
        with refused(reason):
            enrol(world, replace(offer, index, value))


@pytest.mark.parametrize("index, key, reason", [
    (K1 + 1, "K1", "K: g is not a unit"), (K1 + 2, "K1", "K: h is not a unit"),
    (MOD + 1, "N", "mod: x is not a unit"), (FAC - 1, "N", "mod: z is not a unit"),
    (FAC, "K2", "fac: P is not a unit"), (FAC + 1, "K2", "fac: Q is not a unit"),
    (FAC + 2, "K2", "fac: A is not a unit"), (FAC + 3, "K2", "fac: B is not a unit"),
    (FAC + 4, "K2", "fac: T is not a unit")])
def test_a_request_with_no_unit(world, honest, index, key, reason):
    for value in world.not_units(key):
        with refused(reason):
            world.answer(replace(honest, index, value))


@pytest.mark.parametrize("N", [2 ** 2047 + 2, 2 ** 2046 + 1, 2 ** 2048 + 1, 2 ** 3071 + 1, 0],
                         ids=["even", "short", "long", "of the other size", "zero"])
def test_an_n_that_is_even_or_of_the_wrong_size(world, honest, N):
    with refused(BAD_N):
        world.answer(replace(honest, 0, N))


def sharing_a_factor_with_phi():
    p = prime(1000)
    k = bits(48) | 7 << 45
    while (k * p + 1) % 4 != 3 or not gmpy2.is_prime(k * p + 1):
        k += 1
    return p, k * p + 1


@pytest.mark.parametrize("factors, w, reason", [
    (lambda: [prime(2048)], None, "mod: N is prime"),
    (lambda: [prime(1024)] * 2, 2, JACOBI),
    (lambda: [prime(683), prime(683), prime(682)], None, NO_ROOT),
    (lambda: [prime(1024), prime(1024, remainder=1)], None, NO_ROOT),
    (sharing_a_factor_with_phi, None, "mod: z is not an Nth root"),
], ids=["prime", "square", "three primes", "a prime that is 1 mod 4", "not coprime to phi"])
def test_an_n_that_is_not_paillier_blum(world, honest, factors, w, reason):
    device = Device(world.cosigner, SUPI, Paillier.of(*factors()), world.K1)
    with refused(reason):
        world.answer(device.request(mod=proofs.prove_mod(device.ctx, device.P, w),
                                    fac=proofs.simulate_fac(device.ctx, world.K2, device.P.N)))


@pytest.mark.parametrize("small", [8, 256])
def test_an_n_with_a_small_factor(world, honest, small):
    factors = [251 if small == 8 else prime(small), prime(2048 - small)]
    for order, reason in (1, "fac: z2 is out of range"), (-1, "fac: z1 is out of range"):
        device = Device(world.cosigner, SUPI, Paillier.of(*factors[::order]), world.K1)
        with refused(reason):
            world.answer(device.request(**{**proofs_of(honest), "fac": None}))


@pytest.mark.parametrize("choose, reason", [
    (lambda N: 0, JACOBI), (lambda N: proofs.with_jacobi(1, N), JACOBI),
    (lambda N: proofs.with_jacobi(-1, N) + N, "mod: w is out of range")], ids=["0", "+1", "past N"])
def test_a_mod_proof_over_a_bad_w(world, honest, choose, reason):
    mod = proofs.prove_mod(world.device.ctx, world.P, choose(world.P.N))
    with refused(reason):
        world.answer(world.device.request(**{**proofs_of(honest), "mod": mod}))


@pytest.mark.parametrize("n", [1024, 2047, 4096, 2 ** 64 + 2048])
def test_an_offer_of_another_size(world, offer, n):
    with refused("size: neither 2048 nor 3072 bits"):
        enrol(world, replace(offer, 0, n))


def test_a_set_up_of_another_size(world):
    with refused("size: neither 2048 nor 3072 bits"):
        world.product("cosigner.setup", bytes(32), "1024")


BAD_KEYS = pytest.mark.parametrize("spoil, reason", [
    (lambda K: Pedersen(K.M, K.M - K.g, K.h, K.primes, K.lam), PRM_FAILS),
    (lambda K: Pedersen(K.M, K.g, 0, K.primes, K.lam), "K: h is not a unit"),
    (lambda K: Pedersen.of(K.primes[0], prime(1000)), BAD_M),
    (lambda K: Pedersen(K.M + 1, 1, 1, K.primes, 0), BAD_M),
], ids=["g outside the powers of h", "h is 0", "short M", "even M"])


@BAD_KEYS
def test_a_bad_k2(world, spoil, reason):
    with refused(reason):
        enrol(world, Cosigner(spoil(world.K2), n=2048).offer(SUPI))


@BAD_KEYS
def test_a_bad_k1(world, spoil, reason):
    with refused(reason):
        world.answer(Device(world.cosigner, SUPI, world.P, spoil(world.K1)).request())


def test_a_proof_from_another_context(world, offer, honest):
    other = rng.randbytes(32)
    for name, proof, reason in [("mod", proofs.prove_mod(other, world.P), NO_ROOT),
                                ("fac", proofs.prove_fac(other, world.K2, world.P),
                                 "fac: P does not open"),
                                ("prm", proofs.prove_prm(other, world.K1), PRM_FAILS)]:
        with refused(reason):
            world.answer(world.device.request(**{**proofs_of(honest), name: proof}))
    fields = split(offer[1:])
    with refused(PRM_FAILS):
        enrol(world, message(1, fields[:PRM2], proofs.prove_prm(other, world.K2), fields[Q2:]))


def test_the_messages_of_another_subscriber(world, offer, honest):
    with refused(DL_FAILS):
        world.product("device.enrol", "imsi-001010000000002", offer)
    world.product("cosigner.connect", "imsi-001010000000002")
    with refused("fac: P does not open"):
        world.answer(honest)


@pytest.mark.parametrize("mask, value, reason", [
    ("alpha", 2 ** 1281, "fac: z1 is out of range"), ("beta", 2 ** 1281, "fac: z2 is out of range"),
    ("x", 2 ** 2433, "fac: z3 is out of range"), ("y", 2 ** 2433, "fac: z4 is out of range"),
    ("xi", 3 * 2 ** 3455, "fac: z5 is out of range")], ids=["z1", "z2", "z3", "z4", "z5"])
def test_a_true_fac_proof_with_one_mask_too_wide(world, honest, mask, value, reason):
    fac = proofs.prove_fac(world.device.ctx, world.K2, world.P, **{mask: value})
    with refused(reason):
        world.answer(world.device.request(**{**proofs_of(honest), "fac": fac}))


def test_a_true_response_that_is_not_reduced(world, offer, honest):
    with refused("prm: z is out of range"):
        enrol(world, replace(offer, PRM2 + 128, plus(2 * world.K2.phi)))
    with refused("mod: f is out of range"):
        world.answer(replace(honest, MOD + 2, plus(4)))


def test_a_ticket_of_the_wrong_length(world):
    with refused("ticket: of the wrong length"):
        world.product("device.ticket", message(3, bytes(31)))


def test_a_generator_that_fails_while_keys_are_made(world, offer):
    for draw in 1, 3:
        world.product("failing-draw", str(draw))
        with refused("random: the generator failed"):
            enrol(world, offer)
    world.product("failing-draw", "1")
    with refused("random: the generator failed"):
        world.product("cosigner.setup", bytes(32), "2048")


def test_stored_records_that_are_damaged_foreign_or_newer(world):
    fields = split(world.device.record())
    other_prime = safe_primes(2048)[0].to_bytes(128, "big")
    for index, value in (2, "imsi-001010000000002"), (6, 4), (8, G), (9, other_prime), (13, 4):
        with refused("enrolment: damaged"):
            world.product("device.load", E(fields[:index], value, fields[index + 1:]))
    with refused("record: a secret has the wrong length"):
        world.product("device.load", E(fields[:9], b"\0" + fields[9], fields[10:]))
    with refused("record: not this kind of file"):
        world.product("device.load", record("SETUP", fields[2:]))
    with refused("record: written by a newer version; upgrade akma"):
        world.product("device.load", record("ENROLMENT", fields[2:], version=2))
    with refused("record: no such version"):
        world.product("device.load", record("ENROLMENT", fields[2:], version=0))
    with refused("set-up: damaged, or made for another master key"):
        world.product("cosigner.load", bytes(32), world.cosigner.setup(), G)
    with refused("set-up: the trace key is not a point"):
        world.product("cosigner.load", world.cosigner.master, world.cosigner.setup(), b"\0")
