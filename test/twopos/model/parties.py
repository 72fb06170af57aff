"""The co-signer and the device, their stored records, and the texts and tags of accounts."""

import hmac
from collections import namedtuple

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import utils
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from . import proofs
from .basics import (FIELD, E, G, H, NIST256p, Paillier, Pedersen, below, bits, ecdsa_sign, message,
                     number, numbers, octets, parse, point, power, q, rng)


def record(kind, *fields, version=1):
    return E("AKMA 2POS " + kind, version, *fields)


def key_file(x1, public, Q2, **options):
    body = record("KEY", x1.to_bytes(32, "big"), public, Q2, **options)
    return bytes([4] + [0x81] * (len(body) > 127) + [len(body)]) + body


class Cosigner:
    def __init__(self, K2, master=None, n=None):
        self.K2, self.master, self.n = K2, master or rng.randbytes(32), n or K2.n
        self.tag_secret = self.scalar("tag-key")
        self.PK_A = self.tag_secret * G
        self.aid = H(32, "aanf", self.n, self.PK_A, K2.fields)
        self.prm = proofs.prove_prm(self.aid, K2)

    def kdf(self, length, label, *fields):
        info = E("2POS-v1/" + label, *fields)
        return HKDF(hashes.SHA256(), length, None, info).derive(self.master)

    def scalar(self, label, *fields):
        return number(self.kdf(48, label, *fields)) % (q - 1) + 1

    def x2(self, supi):
        return self.scalar("x2", supi)

    def ticket(self, ctx):
        return hmac.digest(self.kdf(32, "ticket"), ctx, "sha256")

    def setup(self):
        return record("SETUP", self.n, self.K2.secret_fields(), self.prm, self.aid)

    def offer(self, supi):
        x2 = self.x2(supi)
        return message(1, self.n, self.PK_A, self.K2.fields, self.prm, x2 * G,
                       proofs.prove_dl(H(32, "share", self.aid, supi), x2))

    def check_offer(self, supi, offer):
        """That offer is this co-signer's."""
        fields, Q2 = parse(offer, 1, 264), self.x2(supi) * G
        assert E(fields[:5], fields[261]) == E(self.n, self.PK_A, self.K2.fields, Q2)
        proofs.verify_prm(self.aid, self.K2, fields[5:261])
        proofs.verify_dl(H(32, "share", self.aid, supi), Q2, fields[262:])

    def device_of(self, supi, fields):
        N, *K1 = numbers(fields[:4])
        assert N.bit_length() == K1[0].bit_length() == self.n
        return Device(self, supi, Paillier(N), Pedersen(*K1))

    def enrol(self, supi, request):
        fields = parse(request, 2, 655)
        device = self.device_of(supi, fields)
        proofs.verify_mod(device.ctx, device.P.N, fields[4:389])
        proofs.verify_fac(device.ctx, self.K2, device.P.N, fields[389:399])
        proofs.verify_prm(device.ctx, device.K1, fields[399:])
        return message(3, device.ticket)

    def tag(self, supi, h1, PK_core):
        k = below(q)
        U, V = k * G, point_of_supi(supi) + k * PK_core
        return message(9, U, V, ecdsa_sign(self.tag_secret, E("2POS-v1/tag", h1, U, V)))


class Device:
    def __init__(self, cosigner, supi, P, K1):
        self.cosigner, self.supi, self.P, self.K1 = cosigner, supi, P, K1
        self.Q2 = cosigner.x2(supi) * G
        self.ctx = H(32, "ctx", cosigner.aid, supi, self.Q2, P.N, K1.fields)
        self.ticket = cosigner.ticket(self.ctx)

    def request(self, mod=None, fac=None, prm=None):
        return message(2, self.P.N, self.K1.fields, mod or proofs.prove_mod(self.ctx, self.P),
                       fac or proofs.prove_fac(self.ctx, self.cosigner.K2, self.P),
                       prm or proofs.prove_prm(self.ctx, self.K1))

    def record(self):
        theirs = self.cosigner
        return record("ENROLMENT", self.supi, theirs.n, theirs.PK_A, theirs.K2.fields, self.Q2,
                      [p.to_bytes(theirs.n // 16, "big") for p in self.P.primes],
                      self.K1.secret_fields(), self.ticket, self.ctx)


class Signing:
    """The device's side of one signature. Change an attribute before m1() to break a rule."""

    def __init__(self, device, x1, digest, a=None):
        self.device, self.x1 = device, x1
        self.a, self.rho, self.k1 = a or below(q), below(device.P.N), below(q)
        self.C = device.P.encrypt(self.a, self.rho)
        self.d = number(digest) * self.a * power(x1, -1, q) % q

    def prove(self, a=None, ctx=None, **chosen):
        us = self.device
        return proofs.prove_enc(ctx or us.ctx, us.cosigner.K2, us.P, self.C, a or self.a, self.rho,
                                **chosen)

    def m1(self, enc=None, alter_m3=lambda m3: m3):
        us = self.device
        sid1 = H(32, "sid1", us.ctx, self.C, self.d)
        self.m3 = alter_m3(message(6, self.k1 * G, proofs.prove_dl(sid1, self.k1), rng.randbytes(32)))
        com = H(32, "commit", sid1, parse(self.m3, 6, 4))
        self.sid2 = H(32, "sid2", sid1, com)
        return message(4, us.P.N, us.K1.fields, us.ticket, self.C, enc or self.prove()[0], self.d, com)

    def finish(self, m2, m4):
        us, (R2, *dl), (D, *aff) = self.device, parse(m2, 5, 3), parse(m4, 7, 13)
        R2, D = point(R2), number(D)
        proofs.verify_dl(self.sid2, R2, dl)
        r = int((self.k1 * R2).x()) % q
        sid3 = H(32, "sid3", self.sid2, self.k1 * G, R2, r)
        proofs.verify_aff(sid3, us.K1, us.P, self.C, D, R2, us.Q2, r, self.d, aff)
        self.y = us.P.decrypt(D)
        s = self.y * self.x1 * power(self.a * self.k1, -1, q) % q
        return utils.encode_dss_signature(r, min(s, q - s))


class Cosigning:
    """The co-signer's side of one signature."""

    def __init__(self, device, m1, check=True):
        self.device, fields = device, parse(m1, 4, 14)
        self.C, self.d, self.com = number(fields[5]), number(fields[12]), fields[13]
        if check:
            assert E(fields[:5]) == E(device.P.N, device.K1.fields, device.ticket) and 0 < self.d < q
            proofs.verify_enc(device.ctx, device.cosigner.K2, device.P, self.C, fields[6:12])
        self.sid1 = H(32, "sid1", device.ctx, self.C, self.d)
        self.sid2, self.k2 = H(32, "sid2", self.sid1, self.com), below(q)
        self.R2 = self.k2 * G
        self.m2 = message(5, self.R2, proofs.prove_dl(self.sid2, self.k2))

    def open(self, m3):
        """Sets v and w, which the caller may change."""
        fields, them = parse(m3, 6, 4), self.device
        R1, inverse = point(fields[0]), power(self.k2, -1, q)
        assert H(32, "commit", self.sid1, fields) == self.com
        proofs.verify_dl(self.sid1, R1, fields[1:3])
        r = int((self.k2 * R1).x()) % q
        self.sid3 = H(32, "sid3", self.sid2, R1, self.R2, r)
        self.v = inverse * r * them.cosigner.x2(them.supi) % q
        self.w = inverse * self.d % q + bits(648) * q
        self.rho = below(them.P.N)
        return self

    def reply(self, v, w):
        P = self.device.P
        return power(self.C, v, P.N2) * P.encrypt(w, self.rho) % P.N2

    def prove(self, D, **chosen):
        return proofs.prove_aff(self.sid3, self.device.K1, self.device.P, self.C, D, self.R2, self.v,
                                self.w, self.rho, **chosen)

    def m4(self, **chosen):
        D = self.reply(self.v, self.w)
        return message(7, D, self.prove(D, **chosen)[0])


class Claim(namedtuple("Claim", "fqdn challenge binding uid public_key")):
    def h1(self):
        return H(32, "reg", *self)

    def text(self, purpose):
        return E("2POS-v1/" + purpose, *self)


def on_curve(x):
    square = (x ** 3 - 3 * x + int(NIST256p.curve.b())) % FIELD
    return power(square, (FIELD - 1) // 2, FIELD) == 1


def point_of_supi(supi):
    start = bytes([len(supi)]) + octets(supi).ljust(22, b"\0") + H(8, "supi", supi)
    return next(point(b"\2" + start + bytes([counter])) for counter in range(256)
                if on_curve(number(start + bytes([counter]))))
