"""Writes the seeds of the 2POS fuzz targets, from the model: cd test && python3 -m twopos.make_seeds

The co-signer's master key is all zero. The proofs of 128 rounds are stand-ins of the right shape,
which keeps the files small."""

from harness import ROOT, SUPI
from twopos.model import proofs
from twopos.model.basics import G, Paillier, Pedersen, message, octets, prime
from twopos.model.parties import Claim, Cosigner, Cosigning, Device, Signing, key_file
from twopos.world import DIGEST, safe_primes


def write(target, seeds):
    folder = ROOT / "test/fuzz/seeds" / target
    folder.mkdir(exist_ok=True)
    for name, content in seeds.items():
        (folder / name).write_bytes(content)


primes = safe_primes(2048)
cosigner = Cosigner(Pedersen.of(*primes[:2]), bytes(32))
cosigner.prm = [1] * 128 + [0] * 128
device = Device(cosigner, SUPI, Paillier.of(prime(1024), prime(1024)), Pedersen.of(*primes[2:]))
write("twopos_file", {"setup": cosigner.setup(), "enrolment": device.record(),
                      "key": key_file(7, 7 * device.Q2, device.Q2)})

signing = Signing(device, 7, DIGEST)
m1 = signing.m1()
session = Cosigning(device, m1).open(signing.m3)
claim = Claim("af.example", bytes(32), bytes(32), bytes(16), octets(G))
mod = [proofs.with_jacobi(-1, device.P.N)] + [1, 0, 1] * 128
write("twopos_message", {
    "ask": b"\1", "offer": cosigner.offer(SUPI), "enrol": device.request(mod=mod, prm=cosigner.prm),
    "m1": m1, "m2": session.m2, "m3": signing.m3, "m4": session.m4(),
    "tag-request": message(8, claim.h1()), "tag": cosigner.tag(SUPI, claim.h1(), G)})
