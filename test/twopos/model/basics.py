"""The curve, the encoding, and the two kinds of key."""

import hashlib
import math
import random

import gmpy2
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, utils
from ecdsa import NIST256p
from ecdsa.ellipticcurve import PointJacobi

G, q, FIELD = NIST256p.generator, int(NIST256p.order), int(NIST256p.curve.p())
rng = random.Random(2276)
bits = rng.getrandbits


def below(limit):
    return rng.randrange(1, limit)


def power(base, exponent, modulus):
    return int(gmpy2.powmod(base, exponent, modulus))


def number(field):
    return int.from_bytes(field, "big")


def point(field):
    assert len(field) == 33
    return PointJacobi.from_bytes(NIST256p.curve, field, order=q)


def octets(value):
    if isinstance(value, PointJacobi):
        return value.to_bytes("compressed")
    if isinstance(value, int):
        return value.to_bytes((value.bit_length() + 7) // 8, "big")
    return value.encode() if isinstance(value, str) else bytes(value)


def E(*fields):
    return b"".join(E(*field) if isinstance(field, (list, tuple))
                    else len(octets(field)).to_bytes(4, "big") + octets(field) for field in fields)


def split(data):
    fields, at = [], 0
    while at < len(data):
        end = at + 4 + number(data[at:at + 4])
        assert end <= len(data)
        fields.append(data[at + 4:end])
        at = end
    return fields


def message(kind, *fields):
    return bytes([kind]) + E(*fields)


def parse(data, kind, count):
    fields = split(data[1:])
    assert (data[0], len(fields)) == (kind, count)
    return fields


def numbers(fields):
    assert not any(field.startswith(b"\0") for field in fields)
    return [number(field) for field in fields]


def H(length, label, *fields):
    return hashlib.shake_256(E("2POS-v1/" + label, *fields)).digest(length)


def ch(label, *fields):
    return number(H(16, label, *fields))


def units(modulus, *values):
    return all(0 < x < modulus and gmpy2.gcd(x, modulus) == 1 for x in values)


def crt(residues, primes):
    product = math.prod(primes)
    return sum(x * (product // p) * power(product // p, -1, p)
               for x, p in zip(residues, primes)) % product


def prime(size, remainder=3):
    """A prime of that remainder mod 4, with its three top bits set."""
    p = bits(size) | 7 << size - 3
    while p % 4 != remainder or not gmpy2.is_prime(p):
        p = int(gmpy2.next_prime(p))
    return p


def ecdsa_sign(secret, text):
    return ec.derive_private_key(secret, ec.SECP256R1()).sign(text, ec.ECDSA(hashes.SHA256()))


def ecdsa_verify(public, signature, digest):
    """Returns (r, s), or raises."""
    key = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), octets(public))
    key.verify(signature, digest, ec.ECDSA(utils.Prehashed(hashes.SHA256())))
    return utils.decode_dss_signature(signature)


class Paillier:
    def __init__(self, N, primes=()):
        self.N, self.N2, self.primes = N, N * N, primes

    @classmethod
    def of(cls, *primes):
        return cls(math.prod(primes), primes)

    def encrypt(self, m, rho):
        return (1 + m * self.N) * power(rho, self.N, self.N2) % self.N2

    def decrypt(self, D):
        """As a signed number."""
        phi = math.prod(p - 1 for p in self.primes)
        y = (power(D, phi, self.N2) - 1) // self.N * power(phi, -1, self.N) % self.N
        return y - self.N if y > self.N // 2 else y


class Pedersen:
    def __init__(self, M, g, h, primes=(), lam=None):
        self.M, self.g, self.h, self.primes, self.lam = M, g, h, primes, lam
        self.n = M.bit_length()
        self.phi = math.prod(p - 1 for p in primes)
        self.fields = (M, g, h)

    @classmethod
    def of(cls, p1, p2, h=None, lam=None):
        M = p1 * p2
        h = below(M) ** 2 % M if h is None else h
        lam = lam or below((p1 - 1) * (p2 - 1) // 4)
        return cls(M, power(h, lam, M), h, (p1, p2), lam)

    def h_to(self, x):
        if not self.primes:
            return power(self.h, x, self.M)
        return crt([power(self.h, x % (p - 1), p) for p in self.primes], self.primes)

    def commit(self, x, y):
        return power(self.g, x, self.M) * self.h_to(y) % self.M

    def opens(self, x, y, T, S, e):
        return self.commit(x, y) == T * power(S, e, self.M) % self.M

    def secret_fields(self):
        return (*(p.to_bytes(self.n // 16, "big") for p in self.primes), self.h,
                self.lam.to_bytes(self.n // 8, "big"))
