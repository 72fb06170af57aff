"""A PPSE-AKA device, written from docs/background/research.md and sharing no code with ours."""

import hashlib
import os
import time

from cryptography.hazmat.primitives.ciphers import modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from harness.aka_model import SNN, Sim, aes, kdf, xor
from methods.wire import CONFIRM, post, start

ROUTES = "/akma-lab/v1/ppse/"
LAI = bytes.fromhex("00f1100001")


def f(key, size, *inputs):
    return kdf(key, 0xF0, *inputs)[:size]


def number(data):
    return int.from_bytes(data, "big")


def rotate(data, left):
    n, left = number(data), left % 64
    return ((n << left | n >> (64 - left)) % 2**64).to_bytes(8, "big")


def simcode_of(request):
    """What any observer can compute."""
    return xor(rotate(request[24:32], -request[0]), request[32:40])


class Run:
    """Phase 1, from one time stamp."""

    def __init__(self, k, supi, simcode, t, lai=LAI, s_offset=0):
        self.t, self.supi = t, hashlib.sha256(supi[5:].encode()).digest()[:16]
        self.dk = dk = f(k, 16, "DK", t)
        rand, counter = os.urandom(16), modes.CTR(t + bytes(8))
        suci = aes(f(dk, 16, "SUCI"), counter, self.supi)
        actcode = rotate(xor(t, simcode), suci[0])
        v = xor(rand, self.supi)
        s = ((number(rand) + number(xor(f(dk, 16, "S_UE"), actcode)) + s_offset) % 2**128)
        s = s.to_bytes(16, "big")
        self.request = suci + f(dk, 8, "MAC_UE", rand, s, lai) + actcode + t + v + s
        p = xor(f(dk, 16, "P"), self.supi)
        self.mac_hn = f(dk, 8, "MAC_HN", p, aes(f(dk, 16, "E"), counter, f(dk, 8, "Actcode'", actcode, p)))
        self.dk_prime, self.res = f(dk, 16, "DK'", rand, p), f(dk, 8, "RES", v)
        self.k_ausf = f(f(dk, 16, "CK", rand) + f(dk, 16, "IK", rand), 32, "K_AUSF",
                        xor(p, f(dk, 6, "AK", rand)))

    def check(self, challenge, phase, t):
        t_sn, mac, rand_sn, amf = challenge[:8], challenge[8:16], challenge[16:32], challenge[32:]
        assert mac == f(self.dk_prime, 8, f"MAC_SN {phase}", self.mac_hn, rand_sn, t_sn, amf, t)
        return rand_sn


class Device:
    def __init__(self, lab, supi):
        self.lab, self.supi, self.k, self.last = lab, supi, Sim.of(lab, supi).k, 0

    def now(self, offset_s=0):
        self.last = max(self.last + 1, time.time_ns() // 10**6)
        return (self.last + 1000 * offset_s).to_bytes(8, "big")

    def registration(self, t=None):
        t, rn = t or self.now(), os.urandom(16)
        return t + rn + f(self.k, 8, "MAC_RN", t, rn)

    def send_registration(self, message):
        return post(self.lab, ROUTES + "registrations",
                    {"supiOrSuci": self.supi, "servingNetworkName": SNN, "message": message.hex()})

    def register(self):
        message = self.registration()
        sealed = bytes.fromhex(self.send_registration(message)[1]["message"])
        key = f(self.k, 32, "registration", message[:8], message[8:24])
        self.simcode = AESGCM(key).decrypt(sealed[:12], sealed[12:], b"")
        return self

    def begin(self, t=None, **options):
        return Run(self.k, self.supi, self.simcode, t or self.now(), **options)

    def send(self, request):
        return start(self.lab, "PPSE_AKA", message=request.hex())

    def confirm(self, reply, res):
        return post(self.lab, CONFIRM, {"authCtxId": reply["authCtxId"], "message": res.hex()})

    def phase1(self):
        self.run = run = self.begin()
        _, reply = self.send(run.request)
        run.check(bytes.fromhex(reply["message"]), 1, run.t)
        self.simcode = f(self.k, 8, "Simcode", self.simcode)
        self.handle = f(run.dk_prime, 16, "handle", bytes(16))
        assert self.confirm(reply, run.res)[1]["authResult"] == "AUTHENTICATION_SUCCESS"
        return self

    def renewal(self, t=None, lai=LAI):
        t = t or self.now()
        return self.handle + f(self.run.dk_prime, 8, "MAC_UE", t, self.handle, lai) + t

    def send_renewal(self, renewal):
        return post(self.lab, ROUTES + "renewals", {"message": renewal.hex()})

    def challenged(self, renewal):
        """Sends it, and returns the body that answers the challenge."""
        challenge = bytes.fromhex(self.send_renewal(renewal)[1]["message"])
        res = f(self.run.dk_prime, 8, "RES", self.run.check(challenge, 2, renewal[24:]))
        self.handle = f(self.run.dk_prime, 16, "handle", self.handle)
        return {"handle": renewal[:16].hex(), "message": res.hex()}

    def answer(self, body):
        return post(self.lab, ROUTES + "renewals/confirmation", body)
