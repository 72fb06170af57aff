"""The product and the independent model accept each other's messages, proofs and records."""

import gmpy2
import pytest
from harness import SUPI
from twopos.model.basics import (G, Paillier, Pedersen, ecdsa_verify, number, numbers, parse, point, q, rng,
                          split)
from twopos.model.parties import Cosigner, Cosigning, Device, key_file
from twopos.world import DIGEST, World


def pedersen_of(fields, n):
    """From a record. Its primes must be safe, and of the right size."""
    p1, p2, h, lam = map(number, fields)
    assert p1 != p2 and (p1 * p2).bit_length() == n
    for p in p1, p2:
        assert p.bit_length() == n // 2 and gmpy2.is_prime(p) and gmpy2.is_prime(p // 2)
        assert gmpy2.jacobi(h, p) == 1
    return Pedersen.of(p1, p2, h, lam)


@pytest.fixture(scope="module", params=[2048, 3072])
def sized(request):
    made = World(request.param).reset()
    yield made
    made.product.close()


def test_a_new_set_up_has_safe_primes_and_makes_a_true_offer(world):
    master = rng.randbytes(32)
    setup = world.product("cosigner.setup", master, "2048")
    cosigner = Cosigner(pedersen_of(split(setup)[3:7], 2048), master)
    world.product("cosigner.load", master, setup, G)
    world.product("cosigner.connect", SUPI)
    cosigner.check_offer(SUPI, world.answer(b"\1"))


def test_the_product_enrols_with_the_model_and_then_signs(world):
    request = world.product("device.enrol", SUPI, world.cosigner.offer(SUPI))
    record = world.product("device.ticket", world.cosigner.enrol(SUPI, request))

    fields = split(record)
    primes = [number(field) for field in fields[9:11]]
    assert all(p % 4 == 3 and p.bit_length() == 1024 and gmpy2.is_prime(p) for p in primes)
    device = Device(world.cosigner, SUPI, Paillier.of(*primes), pedersen_of(fields[11:15], 2048))
    assert record == device.record()

    world.product("device.load", record)
    key = world.product("device.new-key")
    x1 = number(split(key[3:])[2])
    assert key == key_file(x1, x1 * device.Q2, device.Q2)
    ecdsa_verify(x1 * device.Q2, world.sign(), DIGEST)


def test_the_model_enrols_with_the_product(sized):
    assert parse(sized.answer(sized.device.request()), 3, 1) == [sized.device.ticket]


def test_the_model_signs_with_the_products_cosigner(sized):
    signing = sized.signing()
    m2 = sized.answer(signing.m1())
    ecdsa_verify(sized.public, signing.finish(m2, sized.answer(signing.m3)), DIGEST)


def test_the_product_signs_with_the_models_cosigner(sized):
    session = Cosigning(sized.device, sized.m1())
    m4 = session.open(sized.product("device.reveal", session.m2)).m4()
    ecdsa_verify(sized.public, sized.product("device.finish", m4), DIGEST)


def test_masks_are_as_wide_as_described(world):
    """A narrow mask would pass every proof, and leak what it should hide."""
    def widths(fields):
        return [value.bit_length() for value in numbers(fields)]

    def near(found, wanted):
        return all(bits - 40 < width <= bits + 1 for width, bits in zip(found, wanted, strict=True))

    signing = world.signing()
    m2, m4 = world.answer(signing.m1()), world.answer(signing.m3)
    signing.finish(m2, m4)
    assert near([signing.y.bit_length()], [904])
    assert near(widths(parse(m4, 7, 13)[8:]), [512, 1160, 2432, 2432, 2048])
    assert near(widths(parse(world.m1(), 4, 14)[9:12]), [512, 2048, 2432])


@pytest.mark.parametrize("length", [1, 20, 32, 48, 64])
def test_any_digest_is_signed_as_ecdsa_reads_it_with_a_low_s(world, length):
    for digest in b"\xff" * length, b"\1" + rng.randbytes(length - 1):
        _, s = ecdsa_verify(world.public, world.sign(digest), digest[:32].rjust(32, b"\0"))
        assert s <= q // 2


def test_the_cosigner_sees_neither_the_account_nor_the_digest(world):
    seen = []
    world.sign(relay=lambda data: seen.append(data) or data)
    world.sign(relay=lambda data: seen.append(data) or data)
    assert not any(secret in data for data in seen
                   for secret in (DIGEST, world.public.to_bytes("raw")[:32]))
    first, second = (split(m1[1:]) for m1 in (seen[0], seen[4]))
    assert first[:5] == second[:5] and not set(first[5:]) & set(second[5:])
    assert point(split(seen[2][1:])[0]) != point(split(seen[6][1:])[0])
