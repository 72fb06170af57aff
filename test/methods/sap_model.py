"""A SAP-AKA device, written from docs/background/research.md and sharing no code with ours."""

import hashlib
import hmac
import os
import time

from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from harness import aka_model as m
from methods.wire import CONFIRM, post, start

SESSIONS = "/akma-lab/v1/sap/sessions"
RESULTS = "/akma-lab/v1/sap/results"
REQUESTS, EAP = "/sap-aka/v1/requests", "/sap-aka/v1/eap"


def seal(key, number, name, plain):
    nonce, aead = os.urandom(12), AESGCM(m.kdf(key, 0xF0, "SAP-AKA message"))
    return name + nonce + aead.encrypt(nonce, plain, bytes([number]) + name)


def unseal(key, number, message):
    aead = AESGCM(m.kdf(key, 0xF0, "SAP-AKA message"))
    return aead.decrypt(message[16:28], message[28:], bytes([number]) + message[:16])


def raw(public_key):
    return public_key.public_bytes(serialization.Encoding.Raw, serialization.PublicFormat.Raw)


def _envelope_keys(z, c, public_key):
    k_sh = hashlib.sha256(z + b"\0\0\0\1" + c + public_key).digest()
    return m.kdf(k_sh, 0xF0, "enc", "SAP-AKA")[:16], m.kdf(k_sh, 0xF0, "mac", "SAP-AKA")


def envelope(public_key, plain):
    ours = X25519PrivateKey.generate()
    c = raw(ours.public_key())
    enc, mac = _envelope_keys(ours.exchange(X25519PublicKey.from_public_bytes(public_key)), c, public_key)
    body = b"\1\0" + c + m.aes(enc, modes.CTR(bytes(16)), plain)
    return body + hmac.digest(mac, body, hashlib.sha256)[:16]


def open_envelope(private_key, message):
    c = message[2:34]
    z = private_key.exchange(X25519PublicKey.from_public_bytes(c))
    enc, _ = _envelope_keys(z, c, raw(private_key.public_key()))
    return m.aes(enc, modes.CTR(bytes(16)), message[34:-16])


def five_g_keys(k_ausf, supi):
    k_seaf = m.kdf(k_ausf, 0x6C, m.SNN)
    return {"k_ausf": k_ausf, "k_seaf": k_seaf, "k_amf": m.kdf(k_seaf, 0x6D, supi[5:], bytes(2)),
            "k_akma": m.kdf(k_ausf, 0x80, "AKMA", supi[5:])}


def attach(lab, supi):
    """Returns K_AMF."""
    _, reply = start(lab, "EAP_AKA_PRIME", supiOrSuci=supi)
    peer = m.Peer(bytes.fromhex(reply["eapPayload"]), m.Sim.of(lab, supi), supi[5:])
    post(lab, CONFIRM, {"authCtxId": reply["authCtxId"], "eapPayload": peer.response().hex()})
    return five_g_keys(peer.emsk[:32], supi)["k_amf"]


class Run:
    """Each method named for a message makes it, from the replies so far."""

    def __init__(self, lab, af, k_amf, spid="localhost"):
        self.lab, self.af, self.k_amf, self.spid = lab, af, k_amf, spid
        self.sid, self.secret = os.urandom(16), os.urandom(32)

    def to_smf(self, message):
        return post(self.lab, SESSIONS, {"message": message.hex()})

    def to_aaa(self, path, message):
        return post(self.lab, path, {"message": message.hex()}, self.af.port, "localhost")

    def _exchange(self, path, message, number):
        status, reply = self.to_aaa(path, message)
        assert status == 200, reply
        self.last = bytes.fromhex(reply["message"])
        return unseal(self.secret, number, self.last)

    def message1(self, offset_s=0):
        handle = m.kdf(self.k_amf, 0xF0, "SAP-AKA handle")[:16]
        return seal(self.k_amf, 1, handle,
                    bytes([len(self.spid)]) + self.spid.encode() + self.sid +
                    hashlib.sha256(self.secret).digest() +
                    (int(time.time()) + offset_s).to_bytes(8, "big"))

    def granted(self):
        plain = unseal(self.k_amf, 2, bytes.fromhex(self.to_smf(self.message1())[1]["message"]))
        assert plain[:3] == b"\1\0\x20"
        self.public_key, self.grant = plain[3:35], plain[35:]
        self.gpsi = self.grant[1:1 + self.grant[0]].decode()
        return self

    def message3(self):
        return envelope(self.public_key, self.secret + self.grant)

    def asked(self):
        self.ask = self._exchange(REQUESTS, self.message3(), 4)
        assert self.ask[0] == m.REQUEST and self.ask[2:] == b"\0\5\1"
        return self

    def message5(self, gpsi=None):
        name = (gpsi or self.gpsi).encode()
        return seal(self.secret, 5, self.sid, bytes([m.RESPONSE, self.ask[1], 0, 5 + len(name), 1]) + name)

    def challenged(self):
        self.challenge = self._exchange(EAP, self.message5(), 6)
        found = m.attributes_of(self.challenge[8:])
        self.aut_key = found[255][2:]
        self.peer = m.Peer(self.challenge, m.Sim(self.aut_key, bytes(16)), self.gpsi, "SAP'")
        assert self.peer.network == f"{self.sid.hex()}@{self.spid}"
        inner = m.aes(self.peer.k_encr, modes.CBC(found[129][2:]), found[130][2:])
        self.eid = m.text_of(m.attributes_of(inner)[132])
        self.k_ue3a = m.kdf(self.peer.emsk, 0xF6, self.eid, self.spid)
        self.key = {"psk": self.k_ue3a.hex(),
                    "psk_identity": "SAP-AKA;" + m.kdf(self.k_ue3a, 0xF0, "SAP-AKA name")[:16].hex()}
        return self

    def message7(self, response=None):
        return seal(self.secret, 7, self.sid, response or self.peer.response())

    def finished(self):
        self.success = self._exchange(EAP, self.message7(), 8)
        return self
