"""An NRF, a UDM, an SCP and an AMF, in the dialect of Open5GS or of free5GC.

They are written from the standards and from what those cores send, on h2 and PyJWT.
"""

import base64
import contextlib
import hashlib
import json
import os
import re
import socket
import ssl
import threading
import time
import uuid
from dataclasses import dataclass
from urllib.parse import parse_qsl, unquote, urlsplit

import h2.config
import h2.connection
import h2.events
import h2.exceptions
import jwt
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa, x25519
from cryptography.hazmat.primitives.kdf.x963kdf import X963KDF
from harness import aka_model, free_port
from harness.model import SNN, Device, ctr, kdf, public_bytes, xor
from harness.sbi import Client

OPEN5GS, FREE5GC = DIALECTS = "open5gs", "free5gc"
START = "/nausf-auth/v1/ue-authentications"
JSON, PROBLEM = "application/json", "application/problem+json"
NRF_KEY = rsa.generate_private_key(65537, 2048)


def public_pem(key):
    return key.public_key().public_bytes(serialization.Encoding.PEM,
                                         serialization.PublicFormat.SubjectPublicKeyInfo)


def token(scope, key=NRF_KEY, algorithm="RS512", headers=None, **claims):
    claims = {"iss": "", "sub": "", "aud": "", "scope": scope, "exp": int(time.time()) + 1000} | claims
    return jwt.encode({n: v for n, v in claims.items() if v is not None}, key, algorithm, headers)


@dataclass
class Request:
    method: str
    path: str
    query: dict
    headers: dict
    body: object


class Function:
    """An HTTP/2 server. `fault(request)` may answer in its place: (status, body[, headers]), or HANG."""

    HANG = object()

    def __init__(self, tls=None):
        self.port, self.tls = free_port(), tls
        self.url = f"{'https' if tls else 'http'}://127.0.0.1:{self.port}"
        self.seen, self.answers, self.fault = [], [], lambda request: None
        self.start()

    def start(self):
        self._listener, self._peers = socket.create_server(("127.0.0.1", self.port)), []
        threading.Thread(target=self._accept, args=[self._listener], daemon=True).start()

    def stop(self):
        for one in [self._listener, *self._peers]:
            with contextlib.suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
        self._listener.close()

    def _accept(self, listener):
        with contextlib.suppress(OSError):
            while peer := listener.accept()[0]:
                peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                threading.Thread(target=self._serve, args=[peer], daemon=True).start()

    def _serve(self, peer):
        wire = h2.connection.H2Connection(h2.config.H2Configuration(False, header_encoding="utf-8"))
        wire.initiate_connection()
        streams = {}
        with contextlib.suppress(OSError, h2.exceptions.ProtocolError), contextlib.ExitStack() as stack:
            peer = stack.enter_context(self.tls.wrap_socket(peer, True) if self.tls else peer)
            self._peers.append(peer)
            while data := peer.recv(65536):
                for event in wire.receive_data(data):
                    if isinstance(event, h2.events.RequestReceived):
                        streams[event.stream_id] = dict(event.headers), bytearray()
                    elif isinstance(event, h2.events.DataReceived):
                        streams[event.stream_id][1].extend(event.data)
                        wire.acknowledge_received_data(event.flow_controlled_length, event.stream_id)
                    elif isinstance(event, h2.events.StreamEnded):
                        self._respond(wire, event.stream_id, *streams.pop(event.stream_id))
                peer.sendall(wire.data_to_send())

    def _respond(self, wire, stream, headers, data):
        url = urlsplit(headers[":path"])
        is_form = "form" in headers.get("content-type", "")
        body = dict(parse_qsl(data.decode())) if is_form else json.loads(data or "null")
        request = Request(headers[":method"], url.path, dict(parse_qsl(url.query)), headers, body)
        self.seen.append(request)
        answer = self.fault(request)
        if answer is self.HANG:
            return
        if not answer:
            self.answers.append((request, *(answer := self.answer(request))[:2]))
        status, body, *more = answer
        data = body if isinstance(body, bytes) else b"" if body is None else json.dumps(body).encode()
        kind = {"content-type": JSON if status < 400 else PROBLEM} if data else {}
        wire.send_headers(stream, [(":status", str(status)), *(kind | dict(*more)).items()], not data)
        if data:
            wire.send_data(stream, data, True)

    def asked(self, text, method=None):
        return [one for one in self.seen if text in one.path and method in (None, one.method)]


def tls_of(lab):
    """A server's, which demands a certificate from the lab's CA."""
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=lab.ca)
    context.load_cert_chain(lab.dir / "hn/cert.pem", lab.dir / "hn/key.pem")
    context.verify_mode = ssl.CERT_REQUIRED
    context.set_alpn_protocols(["h2"])
    return context


def lacks_token(request, scope, key):
    try:
        shown = request.headers["authorization"].removeprefix("Bearer ")
        return jwt.decode(shown, key.public_key(), ["RS512"], {"verify_aud": False})["scope"] != scope
    except (KeyError, jwt.InvalidTokenError):
        return True


class Nrf(Function):
    def __init__(self, dialect):
        self.dialect, self.key, self.profiles = dialect, NRF_KEY, {}
        self.validity, self.token_seconds, self.demands_tokens = 3600, 1000, dialect == FREE5GC
        super().__init__()

    def add(self, kind, service, url, **more):
        """A profile in the form that this core's own functions register."""
        name, at = str(uuid.uuid4()), urlsplit(url)
        entry = {"serviceInstanceId": "1", "serviceName": service, "nfServiceStatus": "REGISTERED",
                 "versions": [{"apiVersionInUri": "v1", "apiFullVersion": "1.0.0"}], "scheme": at.scheme,
                 "ipEndPoints": [{"ipv4Address": at.hostname, "port": at.port}]}
        services = ({"nfServiceList": {"1": entry}} if self.dialect == OPEN5GS else
                    {"nfServices": [entry | {"apiPrefix": url}]})
        self.profiles[name] = {"nfInstanceId": name, "nfType": kind, "nfStatus": "REGISTERED",
                               "ipv4Addresses": [at.hostname], **services, **more}
        return name

    def of_type(self, kind):
        return [one for one in list(self.profiles.values()) if one["nfType"] == kind]

    def answer(self, request):
        name = request.path.rsplit("/", 1)[1]
        if request.path == "/oauth2/token":
            if not self.demands_tokens or request.body["nfInstanceId"] not in self.profiles:
                return 400, {"error": "invalid_client"}
            made = token(request.body["scope"], self.key, exp=int(time.time()) + self.token_seconds + 1)
            return 200, {"access_token": made, "token_type": "Bearer", "expires_in": self.token_seconds}
        if request.method == "PUT":
            if request.body["plmnList"] != [{"mcc": "001", "mnc": "01"}]:
                return 400, {"status": 400, "title": "PLMN-ID not allowed"}
            self.profiles[name] = request.body
            return 201, request.body | {"heartBeatTimer": 1, "customInfo": {"oauth2": self.demands_tokens}}
        if self.demands_tokens and lacks_token(request, request.path.split("/")[1], self.key):
            return 401, {"error": "no valid token"}
        if request.method == "GET":
            return 200, {"validityPeriod": self.validity,
                         "nfInstances": self.of_type(request.query["target-nf-type"])}
        if name not in self.profiles:
            return 404, {"status": 404}
        if request.method == "DELETE":
            del self.profiles[name]
        return 204, None


class Udm(Function):
    def __init__(self, nrf):
        self.nrf, self.subscribers, self.suci_key = nrf, {}, x25519.X25519PrivateKey.generate()
        self.public_key = public_bytes(self.suci_key)
        super().__init__()

    def subscriber(self, eap=False):
        """A new one's device."""
        device = Device(f"imsi-00101{7000000000 + len(self.subscribers)}", os.urandom(16), os.urandom(16))
        self.subscribers[device.supi] = {"sim": Device(device.supi, device.k, device.opc), "sqn": 0, "eap": eap}
        return device

    def reveal(self, name):
        """TS 33.501 C.3.3"""
        if not name.startswith("suci-"):
            return name
        _, _, mcc, mnc, _, scheme, _, output = name.split("-")
        if scheme != "0":
            raw = bytes.fromhex(output)
            shared = self.suci_key.exchange(x25519.X25519PublicKey.from_public_bytes(raw[:32]))
            keys = X963KDF(hashes.SHA256(), 64, raw[:32]).derive(shared)
            output = ctr(keys[:16], keys[16:32], raw[32:-8])[::-1].hex()[::-1].rstrip("f")
        return f"imsi-{mcc}{mnc}{output}"

    def refuse(self, status, cause, open5gs_status):
        if self.nrf.dialect == OPEN5GS:
            return open5gs_status, {"status": open5gs_status, "title": "refused"}
        return status, {"status": status, "cause": cause}

    def answer(self, request):
        _, service, _, name, *rest = request.path.split("/")
        if self.nrf.demands_tokens and lacks_token(request, service, self.nrf.key):
            return 401, {"error": "no valid token"}
        record = self.subscribers.get(supi := self.reveal(unquote(name)))
        if record is None:
            return self.refuse(404, "USER_NOT_FOUND", 404)
        if rest == ["am-data"]:
            return 200, {"gpsis": ["not one", f"msisdn-1202555{supi[-4:]}"]}
        if rest[0] == "security-information":
            return self.vector(record, request.body)
        if request.method == "PUT":
            return 204, None
        if self.nrf.dialect == FREE5GC:
            return 201, request.body
        return (201, request.body, {"location": f"{self.url}{request.path}/17"}) if request.body["success"] \
            else (400, {"status": 400})

    def vector(self, record, body):
        sim, snn = record["sim"], body["servingNetworkName"].encode()
        if info := body.get("resynchronizationInfo"):
            sim.rand = bytes.fromhex(info["rand"])
            sqn = int.from_bytes(xor(bytes.fromhex(info["auts"])[:6], sim.f2345(sim.rand)[3]), "big")
            if sim.resync(sqn) != info:
                return self.refuse(403, "AUTHENTICATION_REJECTED", 401)
            record["sqn"] = sqn
        record["sqn"] += 32
        rand, sqn = os.urandom(16), record["sqn"].to_bytes(6, "big")
        ak_res, ck, ik, _ = sim.f2345(rand)
        autn = xor(sqn, ak_res) + b"\x80\0" + sim.f1(rand, sqn, b"\x80\0")[:8]
        if record["eap"]:
            primes = kdf(ck + ik, 0x20, snn, autn[:6])
            kinds, keys = ["EAP_AKA_PRIME"] * 2, {"xres": ak_res[8:], "ckPrime": primes[:16], "ikPrime": primes[16:]}
        else:
            kinds, keys = ["5G_AKA", "5G_HE_AKA"], {"xresStar": kdf(ck + ik, 0x6B, snn, rand, ak_res[8:])[16:],
                                                    "kausf": kdf(ck + ik, 0x6A, snn, autn[:6])}
        vector = {name: value.hex() for name, value in (keys | {"rand": rand, "autn": autn}).items()}
        return 200, {"authType": kinds[0], "supi": sim.supi, "authenticationVector": vector | {"avType": kinds[1]}}


class Scp(Function):
    """Forwards as Open5GS's does: by 3gpp-Sbi-Target-apiRoot, and only for a known type of caller."""

    def __init__(self, lab, identity=None):
        self.lab, self.identity = lab, identity
        super().__init__()

    def answer(self, request):
        root = request.headers.get("3gpp-sbi-target-apiroot")
        if not root or request.headers["user-agent"] not in ("AF", "AUSF"):
            return 400, {"status": 400}
        to = urlsplit(root)
        passed = {name: request.headers[name] for name in ["authorization"] if name in request.headers}
        with Client(self.lab, self.identity, to.port, to.scheme == "https") as client:
            reply = client.post(request.path, request.body, method=request.method, headers=passed)
        return reply.status, reply.body, {n: v for n, v in reply.headers.items() if n == "location"}


class Amf:
    """Holds our replies to what this core's AMF needs of them. Each exchange is kept in `log`."""

    def __init__(self, client, dialect, root):
        self.client, self.dialect, self.root, self.log = client, dialect, root, []
        self.headers = {"user-agent": "AMF"} if dialect == OPEN5GS else \
            {"user-agent": "OpenAPI-Generator/1.0.0/go", "authorization": f"Bearer {token('nausf-auth')}"}

    def send(self, method, path, body=b""):
        reply = self.client.post(path, body, None if body == b"" else JSON, method, self.headers)
        self.log.append((method, path, reply))
        return reply

    def start(self, name, snn=SNN, **more):
        return self.send("POST", START, {"supiOrSuci": name, "servingNetworkName": snn, **more})

    def link(self, started):
        assert (started.status, started.content_type) == (201, "application/3gppHal+json"), started
        [(name, link)] = started.json["_links"].items()
        href = link["href"] if self.dialect == OPEN5GS else link[0]["href"]
        last = {"5g-aka": "5g-aka-confirmation", "eap-session": "eap-session"}[name]
        assert href == f"{started.headers['location']}/{last}"
        assert re.fullmatch(f"{self.root}{START}/[\\w-]+/{last}", href)
        return href.removeprefix(self.root)

    def challenge(self, device, name=None, snn=SNN, **more):
        """The link, and the body that confirms. The device then holds its keys."""
        started = self.start(name or device.suci(), snn, **more)
        link, data = self.link(started), started.json["5gAuthData"]
        device.autn = bytes.fromhex(data["autn"])
        res_star = device.answer(bytes.fromhex(data["rand"]), device.autn, snn)
        assert data["hxresStar"] == hashlib.sha256(device.rand + res_star).hexdigest()[32:]
        return link, {"resStar": res_star.hex()}

    def authenticate(self, device, name=None, snn=SNN, **more):
        link, body = self.challenge(device, name, snn, **more)
        assert self.send("PUT", link, body).json == {
            "authResult": "AUTHENTICATION_SUCCESS", "supi": device.supi,
            "kseaf": kdf(device.k_ausf, 0x6C, snn.encode()).hex()}
        return link

    def relay(self, link, packet):
        return self.send("POST", link, {"eapPayload": base64.b64encode(packet).decode()})


def peer_of(device, payload):
    return aka_model.Peer(base64.b64decode(payload), aka_model.Sim(device.k, device.opc), device.bare.decode())
