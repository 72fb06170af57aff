"""wpa_supplicant's EAP-AKA' peer against akma-hn, through RADIUS (RFC 2865 and RFC 3579).

Debian builds eapol_test without its Milenage simulation, so its SIM requests are answered over
the control socket, from osmo-auc-gen."""

import hashlib
import hmac
import re
import select
import socket
import struct

import pytest

from harness import aka_model as m
from harness import SUPI, wait_until
from methods.wire import CONFIRM, post, start, whoami

SECRET = b"radius"
EAP_MESSAGE, MESSAGE_AUTHENTICATOR = 79, 80
CODES = {"AUTHENTICATION_SUCCESS": 2, "AUTHENTICATION_FAILURE": 3, "AUTHENTICATION_ONGOING": 11}


class Shim:
    """Passes each EAP packet on as it is."""

    def __init__(self, lab):
        self.lab, self.last, self.answers = lab, None, {}

    def answer(self, request):
        if request not in self.answers:  # RADIUS retransmits.
            self.answers[request] = self._wrap(request, *self._ask(self._unwrap(request)))
        return self.answers[request]

    def _ask(self, eap):
        if eap[4] == 1:
            _, self.last = start(self.lab, "EAP_AKA_PRIME", supiOrSuci="imsi-" + eap[5:].decode())
            # The authenticator chose its identifier unknown to the home network.
            if bytes.fromhex(self.last["eapPayload"])[1] == eap[1]:
                return self._ask(eap)
        else:
            _, self.last = post(self.lab, CONFIRM,
                                {"authCtxId": self.last["authCtxId"], "eapPayload": eap.hex()})
        return CODES[self.last["authResult"]], bytes.fromhex(self.last["eapPayload"])

    @staticmethod
    def _unwrap(request):
        eap, rest = b"", request[20:]
        while rest:
            eap += rest[2:rest[1]] if rest[0] == EAP_MESSAGE else b""
            rest = rest[rest[1]:]
        return eap

    @staticmethod
    def _wrap(request, code, eap):
        body = bytes([EAP_MESSAGE, 2 + len(eap)]) + eap + bytes([MESSAGE_AUTHENTICATOR, 18])
        head = struct.pack(">BBH", code, request[1], 20 + len(body) + 16)
        body += hmac.digest(SECRET, head + request[4:20] + body + bytes(16), hashlib.md5)
        return head + hashlib.md5(head + request[4:20] + body + SECRET).digest() + body


def authenticate(lab, folder, usim):
    """Runs eapol_test to its end. usim(rand, autn) gives its SIM's reply."""
    (folder / "conf").write_text(f"ctrl_interface={folder}/ctrl\nexternal_sim=1\n"
                                 f"network={{\neap=AKA'\nidentity=\"{SUPI[5:]}\"\n}}\n")
    shim = Shim(lab)
    with socket.socket(type=socket.SOCK_DGRAM) as radius, \
            socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as control:
        radius.bind(("127.0.0.1", 0))
        control.bind(str(folder / "monitor"))
        peer = lab.start("eapol_test", "-c", folder / "conf", "-p", radius.getsockname()[1], "-n",
                         "-W", "-i", "test", "-t", 60, ready="")
        wait_until(lambda: control.connect_ex(str(folder / "ctrl" / "test")) == 0)
        control.send(b"ATTACH")

        def serve():
            for ready in select.select([radius, control], [], [], 0.02)[0]:
                data, sender = ready.recvfrom(4096)
                if ready is radius:
                    radius.sendto(shim.answer(data), sender)
                elif asked := re.search(rb"CTRL-REQ-SIM-0:UMTS-AUTH:(\w{32}):(\w{32})", data):
                    reply = usim(*(bytes.fromhex(field.decode()) for field in asked.groups()))
                    control.send(f"CTRL-RSP-SIM-0:{reply}".encode())
            return peer.process.poll() is not None

        wait_until(serve, 90)
    return peer


def accept(sim, rand, autn, spoil=lambda res: res):
    vector = sim.answer(rand, autn)
    return f"UMTS-AUTH:{vector['IK'].hex()}:{vector['CK'].hex()}:{spoil(vector['RES']).hex()}"


@pytest.mark.parametrize("stale", [0, 1])
def test_eapol_test_authenticates_and_its_emsk_opens_tls(home, tmp_path, stale):
    sim, seen = m.Sim.of(home), []

    def usim(rand, autn):
        seen.append(sim.answer(rand, autn)["SQN"])
        if len(seen) <= stale:
            return f"UMTS-AUTS:{sim.auts(rand, seen[0] + 5000).hex()}"
        return accept(sim, rand, autn)

    peer = authenticate(home, tmp_path, usim)
    assert peer.process.returncode == 0 and peer.log.endswith("SUCCESS\n"), peer.log
    assert len(seen) == 1 + stale and (not stale or seen[1] > seen[0] + 5000)
    emsk = bytes.fromhex(re.findall(r"EAP-AKA': EMSK - hexdump\(len=64\):(.*)", peer.log)[-1])
    assert whoami(home.start_af(), m.akma_key(emsk[:32]))["identity"] == SUPI


def test_eapol_test_with_a_wrong_res_is_notified_and_rejected(home, tmp_path):
    peer = authenticate(home, tmp_path, lambda rand, autn: accept(m.Sim.of(home), rand, autn, m.flip))
    assert "General failure notification (before authentication)" in peer.log
    assert "CTRL-EVENT-EAP-FAILURE" in peer.log and peer.process.returncode != 0
