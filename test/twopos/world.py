"""The product's two parties in a child process, holding the same keys as the model."""

import os
import subprocess

from harness import BUILD, SUPI, environment, vectors
from twopos.model.basics import FIELD, G, Paillier, Pedersen, below, message, octets, prime, q, rng, split
from twopos.model.parties import Cosigner, Device, Signing, key_file, on_curve

DIGEST = bytes(range(1, 33))

NOT_POINTS = {
    "off the curve": b"\2" + next(x for x in range(1, 99) if not on_curve(x)).to_bytes(32, "big"),
    "infinity": b"\0",
    "x past the prime": b"\2" + (FIELD + next(filter(on_curve, range(1, 99)))).to_bytes(32, "big"),
    "uncompressed": G.to_bytes("uncompressed"),
}


class Refused(Exception):
    pass


class refused:
    """The block must be refused for this reason, or for one of these."""

    def __init__(self, *reasons):
        self.reasons = reasons

    def __enter__(self):
        return self

    def __exit__(self, kind, error, _):
        assert kind is not None, f"accepted, where the reason should be {self.reasons}"
        if kind is Refused:
            assert str(error) in self.reasons
            # mutate.py learns here which tests rest on which check.
            if log := os.environ.get("AKMA_2POS_REASONS"):
                with open(log, "a") as file:
                    print(error, os.environ["PYTEST_CURRENT_TEST"], sep="\t", file=file)
        return kind is Refused


def replace(data, index, value):
    """The message with another value, or a function of the old octets, in one field."""
    fields = split(data[1:])
    fields[index] = value(fields[index]) if callable(value) else value
    return message(data[0], fields)


def safe_primes(n):
    return [int(case["prime"], 16) for case in vectors("safe_primes") if case["bits"] == n // 2]


class Product:
    def __init__(self):
        self.process = subprocess.Popen([BUILD / "test" / "twopos_parties"], text=True, env=environment(),
                                        stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def __call__(self, command, *args):
        print(command, *(octets(arg).hex() for arg in args), file=self.process.stdin, flush=True)
        verdict, _, rest = self.process.stdout.readline().rstrip("\n").partition(" ")
        if verdict == "error":
            raise Refused(rest)
        assert verdict == "ok", f"the driver ended during {command}"
        return bytes.fromhex(rest)

    def close(self):
        self.process.communicate()
        assert self.process.returncode == 0


class World:
    def __init__(self, n=2048):
        primes = safe_primes(n)
        self.cosigner = Cosigner(Pedersen.of(*primes[:2]))
        self.device = Device(self.cosigner, SUPI, Paillier.of(prime(n // 2), prime(n // 2)),
                             Pedersen.of(*primes[2:]))
        self.K2, self.K1, self.P = self.cosigner.K2, self.device.K1, self.device.P
        self.x1, self.trace_secret = below(q), below(q)
        self.public = self.x1 * self.device.Q2
        self.product = Product()

    def reset(self):
        rng.seed(os.environ.get("PYTEST_CURRENT_TEST"))
        self.product("failing-draw", "0")
        self.load(self.cosigner)
        self.product("device.load", self.device.record())
        self.product("device.key", key_file(self.x1, self.public, self.device.Q2))
        return self

    def load(self, cosigner, supi=SUPI):
        self.product("cosigner.load", cosigner.master, cosigner.setup(), self.trace_secret * G)
        self.product("cosigner.connect", supi)

    def answer(self, data, now_ms=0):
        return self.product("cosigner.answer", data, str(now_ms))

    def m1(self, digest=DIGEST):
        self.product("device.prepare")
        return self.product("device.start", digest)

    def sign(self, digest=DIGEST, relay=lambda data: data):
        """Both parties are the product's, and each message passes through relay."""
        m2 = self.answer(relay(self.m1(digest)))
        m4 = self.answer(relay(self.product("device.reveal", relay(m2))))
        return self.product("device.finish", relay(m4))

    def signing(self, **options):
        """The model as the device."""
        return Signing(self.device, self.x1, DIGEST, **options)

    def not_units(self, key):
        """For a Paillier or Pedersen key, or for N²."""
        modulus, factor = {"N": (self.P.N, self.P.primes[0]), "N2": (self.P.N2, self.P.primes[1]),
                           "K1": (self.K1.M, self.K1.primes[0]),
                           "K2": (self.K2.M, self.K2.primes[1])}[key]
        return [0, modulus, modulus + 1, 3 * factor]
