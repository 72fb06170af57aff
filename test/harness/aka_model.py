"""EAP-AKA' from RFC 9048, sharing no code with ours. Milenage comes from osmo-auc-gen."""

import base64
import hashlib
import hmac
import re
import struct
from dataclasses import dataclass

import yaml
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes

from harness import SUPI, run

SNN = "5G:mnc001.mcc001.3gppnetwork.org"
REQUEST, RESPONSE, SUCCESS, FAILURE = 1, 2, 3, 4
CHALLENGE, REJECT, SYNC_FAILURE, NOTIFICATION, CLIENT_ERROR = 1, 2, 4, 12, 14
AT_RAND, AT_AUTN, AT_RES, AT_AUTS, AT_MAC, AT_KDF_INPUT, AT_KDF = 1, 2, 3, 4, 11, 23, 24


def kdf(key, fc, *params):
    parts = [p.encode() if isinstance(p, str) else p for p in params]
    text = bytes([fc]) + b"".join(p + struct.pack(">H", len(p)) for p in parts)
    return hmac.digest(key, text, hashlib.sha256)


def xor(a, b):
    return (int.from_bytes(a, "big") ^ int.from_bytes(b, "big")).to_bytes(len(a), "big")


def flip(data, at=-1):
    changed = bytearray(data)
    changed[at] ^= 1
    return bytes(changed)


def aes(key, mode, data):
    return Cipher(algorithms.AES(key), mode).decryptor().update(data)


def a_kid(k_ausf, supi=SUPI):
    a_tid = base64.b64encode(kdf(k_ausf, 0x81, "A-TID", supi[5:])).decode()
    return f"rid0.atid{a_tid}@5gc.mnc001.mcc001.3gppnetwork.org"


def akma_key(k_ausf, supi=SUPI):
    """As `akma-ue key localhost` would print it."""
    k_akma = kdf(k_ausf, 0x80, "AKMA", supi[5:])
    k_af = kdf(k_akma, 0x82, b"localhost\x01\x00\x00\x00\x07")
    return {"psk_identity": f"3GPP-AKMA;{a_kid(k_ausf, supi)}", "psk": k_af.hex()}


@dataclass
class Sim:
    k: bytes
    opc: bytes

    @classmethod
    def of(cls, lab, supi=SUPI):
        sim = yaml.load((lab.ue_dir(supi) / "sim.yaml").read_text(), Loader=yaml.BaseLoader)
        assert sim["opType"] == "OPC"
        return cls(bytes.fromhex(sim["key"]), bytes.fromhex(sim["op"]))

    def _generate(self, rand, sqn, amf):
        out = run("osmo-auc-gen", "-3", "-a", "milenage", "-k", self.k.hex(), "-o", self.opc.hex(),
                  "-r", rand.hex(), "-s", sqn, "-f", amf.hex()).stdout
        return {n: bytes.fromhex(v) for n, v in re.findall(r"^(AUTN|IK|CK|RES):\t(\w+)", out, re.M)}

    def answer(self, rand, autn):
        """RES, CK, IK and SQN, once AUTN has verified."""
        ak = self._generate(rand, 0, autn[6:8])["AUTN"][:6]
        sqn = int.from_bytes(xor(autn[:6], ak), "big")
        vector = self._generate(rand, sqn, autn[6:8])
        assert vector["AUTN"] == autn and autn[6] & 0x80
        return {**vector, "SQN": sqn}

    def auts(self, rand, sqn):
        """osmo-auc-gen only reads an AUTS, so f1* and f5* are here (TS 35.206 4.1)."""
        def out(block):
            return xor(aes_block(block), self.opc)

        def aes_block(block):
            return Cipher(algorithms.AES(self.k), modes.ECB()).encryptor().update(block)

        temp = aes_block(xor(rand, self.opc))
        in1 = xor((sqn.to_bytes(6, "big") + bytes(2)) * 2, self.opc)
        in5 = xor(temp, self.opc)
        ak = out(xor(in5[12:] + in5[:12], b"\x08"))[:6]
        return xor(sqn.to_bytes(6, "big"), ak) + out(xor(temp, in1[8:] + in1[:8]))[8:]


def attributes_of(data):
    """Each attribute's value, which starts after the length."""
    found = {}
    while data:
        found[data[0]], data = data[2:4 * data[1]], data[4 * data[1]:]
    return found


def text_of(value):
    return value[2:2 + int.from_bytes(value[:2], "big")].decode()


def packet(code, ident, subtype, attributes, k_aut=None):
    if k_aut:
        attributes = {**attributes, AT_MAC: bytes(18)}
    body = b"".join(bytes([t, (len(v) + 2) // 4]) + v for t, v in attributes.items())
    whole = struct.pack(">BBHBBH", code, ident, 8 + len(body), 50, subtype, 0) + body
    return whole[:-16] + hmac.digest(k_aut, whole, hashlib.sha256)[:16] if k_aut else whole


class Peer:
    """The peer's view of one challenge, whose AUTN and AT_MAC must verify."""

    def __init__(self, challenge, sim, identity, label="EAP-AKA'"):
        assert challenge[0] == REQUEST and challenge[4:6] == bytes([50, CHALLENGE])
        self.id, self.attributes = challenge[1], attributes_of(challenge[8:])
        self.rand, autn = self.attributes[AT_RAND][2:], self.attributes[AT_AUTN][2:]
        self.network = text_of(self.attributes[AT_KDF_INPUT])
        self.vector = sim.answer(self.rand, autn)
        primes = kdf(self.vector["CK"] + self.vector["IK"], 0x20, self.network, autn[:6])
        mk = block = b""
        for n in range(1, 8):
            block = hmac.digest(primes[16:] + primes[:16],
                                block + (label + identity).encode() + bytes([n]), hashlib.sha256)
            mk += block
        self.k_encr, self.k_aut, self.emsk = mk[:16], mk[16:48], mk[144:208]
        mac = self.attributes[AT_MAC][2:]
        assert hmac.digest(self.k_aut, challenge.replace(mac, bytes(16)), hashlib.sha256)[:16] == mac
        assert self.attributes[AT_KDF] == b"\0\1"

    def response(self, res=None):
        return packet(RESPONSE, self.id, CHALLENGE,
                      {AT_RES: b"\0\x40" + (res or self.vector["RES"])}, self.k_aut)
