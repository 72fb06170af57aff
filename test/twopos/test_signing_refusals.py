"""What each party refuses while they sign, and for which reason."""

import pytest
from harness import SUPI
from twopos.model.basics import (G, Paillier, Pedersen, ecdsa_verify, message, number, point, power, prime,
                          q, rng, split)
from twopos.model.parties import Cosigner, Cosigning, Device, Signing, key_file
from twopos.world import DIGEST, NOT_POINTS, Refused, refused, replace

M1, M2, M3, M4 = 4, 5, 6, 7
TICKET = "M1: the ticket is not for this enrolment"
ORDER, OVER = "encoding: unexpected message type", "the session is over"
DL_FAILS, NOT_OPENED = "dl: the equation fails", "M3: does not open com"
V_WRONG, W_WRONG = "aff: v does not match the share", "aff: w does not match the digest"


def only(kind, change):
    """A relay that changes the message of one type."""
    return lambda data: change(data) if data[0] == kind else data


def sign_with(world, kind, index, value):
    world.product("cosigner.connect", SUPI)
    world.sign(relay=only(kind, lambda data: replace(data, index, value)))


def plus_one(field):
    return number(field) + 1


def moved(field):
    return point(field) + G


def flipped(field):
    return bytes([field[0] ^ 1]) + field[1:]


def until_m4(world):
    """The model as the co-signer, with the product's device waiting for M4."""
    session = Cosigning(world.device, world.m1(), check=False)
    return session.open(world.product("device.reveal", session.m2))


def with_even_challenge(prove):
    return next((proof, e) for proof, e in iter(prove, None) if e % 2 == 0)


@pytest.mark.parametrize("kind", [M1, M2, M3, M4])
@pytest.mark.parametrize("change, reason", [
    (lambda data: data[:-1], "encoding: cut short"),
    (lambda data: data[:3], "encoding: cut short"),
    (lambda data: message(data[0], split(data[1:])[:-1]), "encoding: cut short"),
    (lambda data: data + b"\0", "encoding: data after the last field"),
    (lambda data: data + bytes(4), "encoding: data after the last field"),
    (lambda data: replace(data, 0, b"\1" * 769), "encoding: field too long"),
    (lambda data: data.ljust(512 * 1024 + 1, b"\0"), "encoding: message too long"),
    (lambda data: b"\x0a" + data[1:], ORDER),
    (lambda data: b"", ORDER),
], ids=["truncated", "in a length", "a field short", "trailing", "a field more", "long field",
        "oversized", "wrong type", "empty"])
def test_a_message_in_another_form(world, kind, change, reason):
    with refused(reason):
        world.sign(relay=only(kind, change))


@pytest.mark.parametrize("kind, index", [(M1, 0), (M1, 12), (M2, 2), (M4, 0), (M4, 12)])
def test_an_integer_with_a_leading_zero(world, kind, index):
    with refused("encoding: leading zero"):
        sign_with(world, kind, index, lambda field: b"\0" + field)


@pytest.mark.parametrize("kind, index, reason", [
    (M2, 0, "M2: R2 is not a point"), (M2, 1, "dl: A is not a point"),
    (M4, 6, "aff: B1 is not a point"), (M4, 7, "aff: B2 is not a point")])
def test_a_reply_with_no_point(world, kind, index, reason):
    for value in NOT_POINTS.values():
        with refused(reason):
            sign_with(world, kind, index, value)


@pytest.mark.parametrize("index, key, reason", [
    (5, "N2", "M1: C is not a unit"), (6, "K2", "enc: S is not a unit"),
    (7, "N2", "enc: A is not a unit"), (8, "K2", "enc: T is not a unit"),
    (10, "N", "enc: z2 is not a unit")])
def test_an_m1_with_no_unit(world, index, key, reason):
    m1 = world.m1()
    for value in world.not_units(key):
        with refused(reason):
            world.answer(replace(m1, index, value))


@pytest.mark.parametrize("index, key, reason", [
    (0, "N2", "M4: D is not a unit"), (1, "K1", "aff: S1 is not a unit"),
    (2, "K1", "aff: S2 is not a unit"), (3, "K1", "aff: T1 is not a unit"),
    (4, "K1", "aff: T2 is not a unit"), (5, "N2", "aff: A is not a unit"),
    (12, "N", "aff: z5 is not a unit")])
def test_an_m4_with_no_unit(world, index, key, reason):
    for value in world.not_units(key):
        with refused(reason):
            sign_with(world, M4, index, value)


@pytest.mark.parametrize("kind, index, change, reasons", [
    (M1, 0, lambda N: number(N) + 2, [TICKET]),
    (M1, 1, lambda M: number(M) + 2, [TICKET, "K: g is not a unit", "K: h is not a unit"]),
    (M1, 2, plus_one, [TICKET]), (M1, 3, plus_one, [TICKET]), (M1, 4, flipped, [TICKET]),
    *[(M1, i, plus_one, ["enc: S does not open"]) for i in (5, 6, 7, 8, 9, 11)],
    (M1, 10, plus_one, ["enc: C does not match"]),
    # The co-signer cannot know d or com. Its proof is then for a session that the device is not in.
    (M1, 12, plus_one, [DL_FAILS]), (M1, 13, flipped, [DL_FAILS]),
    (M2, 0, moved, [DL_FAILS]), (M2, 1, moved, [DL_FAILS]), (M2, 2, plus_one, [DL_FAILS]),
    (M3, 0, moved, [NOT_OPENED]), (M3, 1, moved, [NOT_OPENED]), (M3, 2, plus_one, [NOT_OPENED]),
    (M3, 3, flipped, [NOT_OPENED]),
    *[(M4, i, plus_one, [V_WRONG]) for i in (0, 1, 2, 3, 4, 5, 8)],
    (M4, 6, moved, [V_WRONG]), (M4, 7, moved, [V_WRONG]), (M4, 9, plus_one, [W_WRONG]),
    (M4, 10, plus_one, ["aff: S1 does not open"]), (M4, 11, plus_one, ["aff: S2 does not open"]),
    (M4, 12, plus_one, ["aff: D does not match"]),
])
def test_a_message_with_one_field_changed(world, kind, index, change, reasons):
    with refused(*reasons):
        sign_with(world, kind, index, change)


def test_a_ticket_that_was_changed_on_its_way_to_the_device(world):
    world.product("device.ticket", message(3, flipped(world.device.ticket)))
    with refused(TICKET):
        world.sign()


def test_a_ticket_with_another_key(world):
    for P, K1 in (Paillier.of(prime(1024), prime(1024)), world.K1), (world.P,
                                                                     Pedersen.of(*world.K1.primes)):
        device = Device(world.cosigner, SUPI, P, K1)
        device.ticket = world.device.ticket
        with refused(TICKET):
            world.answer(Signing(device, world.x1, DIGEST).m1())


def test_a_ticket_of_another_subscriber_or_cosigner(world):
    for cosigner, supi in (world.cosigner, "imsi-001010000000002"), (Cosigner(world.K2), SUPI):
        device = Device(cosigner, supi, world.P, world.K1)
        device.ticket = world.device.ticket
        world.load(cosigner, supi)
        with refused(TICKET):
            world.answer(Signing(device, world.x1, DIGEST).m1())


def test_a_proof_from_another_context(world):
    signing = world.signing()
    with refused("enc: S does not open"):
        world.answer(signing.m1(signing.prove(ctx=rng.randbytes(32))[0]))
    session = until_m4(world)
    session.sid3 = session.sid2
    with refused(V_WRONG):
        world.product("device.finish", session.m4())


@pytest.mark.parametrize("share", [lambda N: 2 ** 1000, lambda N: -2 ** 1000, lambda N: 2 ** 400,
                                   lambda N: (N + 1) // 2], ids=["2^1000", "-2^1000", "2^400", "1/2"])
def test_a_share_that_is_too_large(world, share):
    signing = world.signing(a=share(world.P.N))
    # One half passes for small under an even challenge; the commitment then gives it away.
    with refused("enc: z1 is out of range", "enc: S does not open"):
        world.answer(signing.m1())
    with refused("enc: C does not match"):
        world.answer(signing.m1(signing.prove(a=7)[0]))


def test_one_half_under_an_even_challenge(world):
    signing = world.signing(a=(world.P.N + 1) // 2)
    with refused("enc: S does not open"):
        world.answer(signing.m1(with_even_challenge(signing.prove)[0]))


@pytest.mark.parametrize("d, reason", [(0, "M1: d is zero"), (q, "M1: d is out of range")])
def test_a_d_out_of_range(world, d, reason):
    with refused(reason):
        sign_with(world, M1, 12, d)


def test_a_com_of_the_wrong_length(world):
    with refused("M1: com has the wrong length"):
        world.answer(replace(world.m1(), 13, bytes(33)))


@pytest.mark.parametrize("mask, bound, reason", [
    ("alpha", 513, "enc: z1 is out of range"), ("gamma", 2433, "enc: z3 is out of range")])
def test_a_true_enc_proof_with_one_mask_too_wide(world, mask, bound, reason):
    signing = world.signing()
    with refused(reason):
        world.answer(signing.m1(signing.prove(**{mask: 2 ** bound})[0]))
    assert world.answer(signing.m1(signing.prove(**{mask: 2 ** (bound - 1)})[0]))[0] == M2


@pytest.mark.parametrize("mask, bound, reason", [
    ("alpha", 513, "aff: z1 is out of range"), ("beta", 1161, "aff: z2 is out of range"),
    ("gamma1", 2433, "aff: z3 is out of range"), ("gamma2", 2433, "aff: z4 is out of range")])
def test_a_true_aff_proof_with_one_mask_too_wide(world, mask, bound, reason):
    with refused(reason):
        world.product("device.finish", until_m4(world).m4(**{mask: 2 ** bound}))
    m4 = until_m4(world).m4(**{mask: 2 ** (bound - 1)})
    ecdsa_verify(world.public, world.product("device.finish", m4), DIGEST)


def test_a_true_dl_response_that_is_not_reduced(world):
    with refused("dl: z is out of range"):
        sign_with(world, M2, 2, lambda z: number(z) + q)


@pytest.mark.parametrize("index, value, reason", [
    *[(0, value, "M3: R1 is not a point") for value in NOT_POINTS.values()],
    (0, moved, DL_FAILS), (2, plus_one, DL_FAILS), (3, bytes(31), "M3: o has the wrong length")],
    ids=[*NOT_POINTS, "another R1", "another z", "short o"])
def test_an_m3_that_opens_com_to_something_bad(world, index, value, reason):
    signing = world.signing()
    world.answer(signing.m1(alter_m3=lambda m3: replace(m3, index, value)))
    with refused(reason):
        world.answer(signing.m3)


@pytest.mark.parametrize("kind, reason", [(M2, DL_FAILS), (M3, NOT_OPENED), (M4, V_WRONG)])
def test_a_message_from_another_session(world, kind, reason):
    earlier = {}
    world.sign(relay=lambda data: earlier.setdefault(data[0], data))
    with refused(reason):
        world.sign(relay=only(kind, lambda _: earlier[kind]))


def test_a_second_m3(world):
    signing = world.signing()
    m1 = signing.m1()
    world.answer(m1)
    assert world.answer(signing.m3)[0] == M4
    with refused(ORDER):
        world.answer(signing.m3)

    world.answer(m1)
    with refused(NOT_OPENED):
        world.answer(replace(signing.m3, 3, flipped))
    with refused(ORDER):
        world.answer(signing.m3)


def test_messages_out_of_order_at_the_cosigner(world):
    signing = world.signing()
    m1 = signing.m1()
    for intruder in m1, b"\1", message(8, bytes(32)):
        with refused(ORDER):
            world.answer(signing.m3)
        world.answer(m1)
        with refused(ORDER):
            world.answer(intruder)


def test_steps_out_of_order_at_the_device(world):
    m2 = world.answer(world.m1())
    with refused("signer: step out of order"):
        world.product("device.start", DIGEST)
    with refused(OVER):
        world.product("device.reveal", m2)

    m4 = until_m4(world).m4()
    world.product("device.finish", m4)
    with refused(OVER):
        world.product("device.finish", m4)
    world.m1()
    with refused("signer: step out of order"):
        world.product("device.finish", m4)


def test_a_device_that_has_refused_m4_takes_no_other(world):
    m4 = until_m4(world).m4()
    with refused(V_WRONG):
        world.product("device.finish", replace(m4, 0, plus_one))
    with refused(OVER):
        world.product("device.finish", m4)


def test_an_m3_after_the_timeout(world):
    signing = world.signing()
    m1 = signing.m1()
    world.answer(m1, now_ms=5000)
    with refused("M3: too late"):
        world.answer(signing.m3, now_ms=35001)
    world.answer(m1, now_ms=5000)
    assert world.answer(signing.m3, now_ms=35000)[0] == M4


def test_a_replayed_m1_gets_a_new_r2(world):
    m1, points = world.m1(), set()
    for _ in range(4):
        world.product("cosigner.connect", SUPI)
        points.add(split(world.answer(m1)[1:])[0])
    assert len(points) == 4


@pytest.mark.parametrize("dv, dw, reason", [
    (lambda N: 1, lambda N: 0, V_WRONG),
    (lambda N: 0, lambda N: 1, W_WRONG),
    (lambda N: q * power(2, -1, N) % N, lambda N: 0, "aff: z1 is out of range"),
    (lambda N: 0, lambda N: N // 2 // q * q, "aff: z2 is out of range"),
], ids=["v+1", "w+1", "v+q/2", "w near N/2"])
def test_an_m4_from_other_values_and_then_an_honest_session(world, dv, dw, reason):
    session = until_m4(world)
    session.v, session.w = session.v + dv(world.P.N), session.w + dw(world.P.N)
    with refused(reason):
        world.product("device.finish", session.m4())

    session = until_m4(world)
    D = session.reply(session.v + dv(world.P.N), session.w + dw(world.P.N))
    with refused("aff: D does not match"):
        world.product("device.finish", message(M4, D, session.prove(D)[0]))
    ecdsa_verify(world.public, world.sign(), DIGEST)


@pytest.mark.parametrize("trapdoor, reason", [(False, "aff: S2 does not open"),
                                              (True, "signer: the result is not a signature")])
def test_half_of_q_added_to_w_under_an_even_challenge(world, trapdoor, reason):
    """Only the commitment stops this; and if the prover could even break that, the last check."""
    session = until_m4(world)
    D = session.reply(session.v, session.w + q * power(2, -1, world.P.N))
    aff, e = with_even_challenge(lambda: session.prove(D))
    aff[8] += q * e // 2
    if trapdoor:
        aff[10] = (aff[10] - world.K1.lam * q * e // 2) % world.K1.phi
    with refused(reason):
        world.product("device.finish", message(M4, D, aff))


def test_a_reply_whose_sign_depends_on_the_share_always_signs(world):
    """Were a negative plaintext to fail, each attempt would tell one bit of the share."""
    signs, p = set(), world.P.primes[0]
    for _ in range(64):
        session = until_m4(world)
        session.w = session.w % q - q * (session.v // 2)
        ecdsa_verify(world.public, world.product("device.finish", session.m4()), DIGEST)
        a = power(session.C, p - 1, p * p) // p * power(-world.P.primes[1], -1, p) % p
        signs.add(session.v * a + session.w < 0)
    assert signs == {False, True}


@pytest.mark.parametrize("digest", [bytes(32), q.to_bytes(32, "big"), b"", bytes(32) + b"\1"],
                         ids=["0", "q", "empty", "0 where it counts"])
def test_a_zero_digest(world, digest):
    with refused("signer: the digest is zero"):
        world.m1(digest)


def test_a_key_that_does_not_hold_together(world):
    Q2 = world.device.Q2
    for key, reason in [(key_file(0, G, Q2), "key: x1 is out of range"),
                        (key_file(q, G, Q2), "key: x1 is out of range"),
                        (key_file(q + 5, 5 * Q2, Q2), "key: x1 is out of range"),
                        (key_file(5, 6 * Q2, Q2), "key: PK_S does not match x1"),
                        (key_file(5, NOT_POINTS["off the curve"], Q2), "key: PK_S is not a point"),
                        (key_file(5, G, NOT_POINTS["infinity"]), "key: Q2 is not a point"),
                        (key_file(5, 5 * Q2, Q2) + b"\0", "record: not this kind of file")]:
        with refused(reason):
            world.product("device.key", key)


def test_a_key_of_another_enrolment(world):
    world.product("device.key", key_file(5, 5 * G, G))
    with refused("signer: the key belongs to another SIM or home network"):
        world.m1()


def test_a_generator_that_fails_at_any_one_draw(world):
    # a and rho, 4 for enc, 3 for M1, 2 for M2, eta and rho, 7 for aff.
    for draw in range(1, 21):
        world.product("failing-draw", str(draw))
        with refused("random: the generator failed"):
            world.sign()
    world.product("failing-draw", "21")
    ecdsa_verify(world.public, world.sign(), DIGEST)
    with refused("random: the generator failed"):
        world.product("device.new-key")


def test_no_share_or_nonce_repeats_after_an_abort(world):
    seen = []

    def relay(data):
        seen.append(split(data[1:])[5 if data[0] == M1 else 0])
        return data[:-1] if data[0] == last else data

    for last in (M1, M2, M3, M4) * 2:
        world.product("cosigner.connect", SUPI)
        with pytest.raises(Refused):
            world.sign(relay=relay)
    assert len(set(seen)) == len(seen) == 20


def test_a_forked_child_inherits_no_share_and_no_session(world):
    world.product("device.prepare")
    with refused("signer: made in another process"):
        world.product("fork device.start", DIGEST)
    m1 = world.product("device.start", DIGEST)
    in_child, m2 = world.product("fork cosigner.answer", m1, "0"), world.answer(m1)
    assert split(in_child[1:])[0] != split(m2[1:])[0]
    m3 = world.product("device.reveal", m2)
    with refused("M3: the session began in another process"):
        world.product("fork cosigner.answer", m3, "0")
    ecdsa_verify(world.public, world.product("device.finish", world.answer(m3)), DIGEST)
