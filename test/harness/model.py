"""A device written from the specifications on python3-cryptography: the oracle for akma-hn."""

import base64
import hashlib
import hmac

import yaml
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, x25519
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.kdf.x963kdf import X963KDF

from .pe import ml_kem_encapsulate

START = "/akma-lab/v1/ue-authentications"
CONFIRM = START + "/confirmation"
REALM = "5gc.mnc001.mcc001.3gppnetwork.org"
SNN = "5G:mnc001.mcc001.3gppnetwork.org"


def xor(a, b):
    return bytes(x ^ y for x, y in zip(a, b))


def aes(key, block):
    return Cipher(algorithms.AES(key), modes.ECB()).encryptor().update(block)


def ctr(key, counter, data):
    return Cipher(algorithms.AES(key), modes.CTR(counter)).encryptor().update(data)


def kdf(key, fc, *params):
    text = bytes([fc]) + b"".join(p + len(p).to_bytes(2, "big") for p in params)
    return hmac.digest(key, text, "sha256")


def k_af(k_akma, fqdn="localhost", ua_id="0100000007"):
    return kdf(k_akma, 0x82, fqdn.encode() + bytes.fromhex(ua_id))


def exchange(curve, public):
    """A fresh public key and its shared secret: curve 1 is X25519, 2 compressed P-256, 3 the hybrid."""
    if curve == 3:
        (c1, z1), (c2, z2) = ml_kem_encapsulate(public[:-32]), exchange(1, public[-32:])
        return c1 + c2, z1 + z2
    if curve == 1:
        mine = x25519.X25519PrivateKey.generate()
        return public_bytes(mine), mine.exchange(x25519.X25519PublicKey.from_public_bytes(public))
    mine = ec.generate_private_key(ec.SECP256R1())
    theirs = ec.EllipticCurvePublicKey.from_encoded_point(ec.SECP256R1(), public)
    return public_bytes(mine), mine.exchange(ec.ECDH(), theirs)


def public_bytes(private):
    if isinstance(private, x25519.X25519PrivateKey):
        form = serialization.Encoding.Raw, serialization.PublicFormat.Raw
    else:
        form = serialization.Encoding.X962, serialization.PublicFormat.CompressedPoint
    return private.public_key().public_bytes(*form)


def read_yaml(path):
    return yaml.load(path.read_text(), Loader=yaml.BaseLoader)


class Device:
    def __init__(self, supi, k, opc):
        self.supi, self.k, self.opc = supi, k, opc
        self.bare = supi.split("-", 1)[1].encode()

    @classmethod
    def of(cls, lab, supi=None):
        sim = read_yaml(lab.ue_dir(supi or lab.supis[0]) / "sim.yaml")
        assert sim["opType"] == "OPC"
        return cls(sim["supi"], bytes.fromhex(sim["key"]), bytes.fromhex(sim["op"]))

    def _out(self, value, rotate, constant, mask=bytes(16)):
        """TS 35.206 4.1"""
        value = xor(value, self.opc)
        value = xor(value[rotate:] + value[:rotate], constant.to_bytes(16, "big"))
        return xor(aes(self.k, xor(value, mask)), self.opc)

    def f1(self, rand, sqn, amf):
        return self._out((sqn + amf) * 2, 8, 0, aes(self.k, xor(rand, self.opc)))

    def f2345(self, rand):
        """AK and RES, CK, IK, and AK*."""
        temp = aes(self.k, xor(rand, self.opc))
        return [self._out(temp, r, c) for r, c in [(0, 1), (4, 2), (8, 4), (12, 8)]]

    def suci(self, scheme=0, key_id=0, public=b"", rid="0", mnc_len=2):
        """TS 33.501 C.3"""
        imsi = self.bare.decode()
        output = msin = imsi[3 + mnc_len:]
        if scheme:
            msin += "f" * (len(msin) % 2)
            ephemeral, z = exchange(scheme, public)
            keys = X963KDF(hashes.SHA256(), 64, ephemeral).derive(z)
            sealed = ctr(keys[:16], keys[16:32], bytes.fromhex(msin[::-1])[::-1])
            output = (ephemeral + sealed + hmac.digest(keys[32:], sealed, "sha256")[:8]).hex()
        return f"suci-0-{imsi[:3]}-{imsi[3:3 + mnc_len]}-{rid}-{scheme}-{key_id}-{output}"

    def answer(self, rand, autn, snn=SNN):
        """Checks the network, derives every key, and returns RES*."""
        ak_res, ck, ik, _ = self.f2345(rand)
        sqn = xor(autn[:6], ak_res)
        assert self.f1(rand, sqn, autn[6:8])[:8] == autn[8:], "AUTN is not under this SIM's keys"
        self.rand, self.sqn, self.amf = rand, int.from_bytes(sqn, "big"), autn[6:8].hex()
        self.k_ausf = kdf(ck + ik, 0x6A, snn.encode(), autn[:6])
        self.k_akma = kdf(self.k_ausf, 0x80, b"AKMA", self.bare)
        self.a_tid = kdf(self.k_ausf, 0x81, b"A-TID", self.bare)
        self.a_kid = f"rid0.atid{base64.b64encode(self.a_tid).decode()}@{REALM}"
        return kdf(ck + ik, 0x6B, snn.encode(), rand, ak_res[8:])[16:]

    def resync(self, sqn_ms):
        sqn = sqn_ms.to_bytes(6, "big")
        auts = xor(sqn, self.f2345(self.rand)[3]) + self.f1(self.rand, sqn, bytes(2))[8:]
        return {"rand": self.rand.hex(), "auts": auts.hex()}

    def start(self, client, name=None, **more):
        return client.post(START, {"supiOrSuci": name or self.supi, "servingNetworkName": SNN, **more})

    def confirmation(self, started):
        assert started.status == 201, started
        data = started.json["5gAuthData"]
        res_star = self.answer(bytes.fromhex(data["rand"]), bytes.fromhex(data["autn"]))
        return {"authCtxId": started.json["authCtxId"], "resStar": res_star.hex()}

    def attach(self, client, name=None, **more):
        reply = client.post(CONFIRM, self.confirmation(self.start(client, name, **more)))
        assert reply.status == 200 and reply.json["authResult"] == "AUTHENTICATION_SUCCESS", reply
        return reply.json

    def conceal(self, operator, t, fqdn="localhost", ua_id="0100000007", more=()):
        """PE-AKMA: the envelope for the pe_akma section `operator`, and K'_AF. more follows T."""
        suite, public = int(operator["suite"]), bytes.fromhex(operator["public_key"])
        c, z = exchange(suite, public)
        k_sh = hashlib.sha256(z + b"\0\0\0\1" + c + public).digest()
        parts = [self.a_kid.encode(), fqdn.encode() + bytes.fromhex(ua_id), t, *more]
        message = b"".join(len(part).to_bytes(2, "big") + part for part in parts)
        sealed = bytes([suite, int(operator["key_id"])]) + c
        sealed += ctr(kdf(k_sh, 0xF0, b"enc")[:16], bytes(16), message)
        tag = hmac.digest(kdf(k_sh, 0xF0, b"mac"), sealed, "sha256")[:16]
        return sealed + tag, kdf(k_sh, 0xF1, k_af(self.k_akma, fqdn, ua_id))


def concealed_id(envelope):
    return f"rid0.pe{base64.urlsafe_b64encode(envelope).decode().rstrip('=')}@{REALM}"
