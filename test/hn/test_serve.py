"""The running home network, on both engines: the AAnF, the lab AUSF/UDM and PE-AKMA."""

import os
import random
import time
from datetime import datetime

import pytest
import yaml
from cryptography.hazmat.primitives.serialization import load_pem_private_key
from harness import run, vectors, wait_until
from harness.model import CONFIRM, REALM, SNN, START, Device, concealed_id, k_af, public_bytes, read_yaml
from harness.sbi import NEF, REGISTER, REMOVE, RETRIEVE, Client

NO_KEY = (403, "K_AKMA_NOT_PRESENT")
STALE = (404, "CONTEXT_NOT_FOUND")
OUTSIDER = "imsi-001019999999999"


def seconds_left(reply):
    return datetime.fromisoformat(reply.json["expiry"]).timestamp() - time.time()


def fresh_context(ausf, supi=OUTSIDER):
    a_kid, k_akma = f"rid0.atid{os.urandom(8).hex()}@{REALM}", os.urandom(32)
    reply = ausf.register(supi, a_kid, k_akma)
    assert (reply.status, reply.json) == (200, {"supi": supi, "aKId": a_kid, "kAkma": k_akma.hex()})
    return a_kid, k_akma


def import_row(home, row, header="supi,k,opc,sqn,msisdn,amf"):
    (home.tmp / "row.csv").write_text(f"{header}\n{row}\n")
    run("akma-hn", "subscribers", "-c", home.hn_yaml, "import", home.tmp / "row.csv")


def new_subscriber(home, rest=""):
    device = Device(f"imsi-001018{random.randrange(10**9):09d}", os.urandom(16), os.urandom(16))
    import_row(home, f"{device.supi},{device.k.hex()},{device.opc.hex()},{rest}")
    return device


def test_the_oracle_agrees_with_a_published_chain():
    case = vectors("5g_aka")[0]
    given = {name: bytes.fromhex(case["input"][name]) for name in ["k", "opc", "rand", "sqn", "amf"]}
    device = Device("imsi-" + case["input"]["supi"], given["k"], given["opc"])
    hidden_sqn = bytes(a ^ b for a, b in zip(given["sqn"], device.f2345(given["rand"])[0]))
    autn = hidden_sqn + given["amf"] + device.f1(given["rand"], given["sqn"], given["amf"])[:8]
    res_star = device.answer(given["rand"], autn, case["input"]["snn"])
    assert res_star.hex() == case["expected"]["res_star"]
    assert device.k_ausf.hex() == case["expected"]["k_ausf"]


class TestAnchor:
    def test_an_af_gets_the_key_of_each_ua_id(self, ausf, af):
        a_kid, k_akma = fresh_context(ausf)
        for ua_id in ["0100000007", "010001c02b", "010001C02B"]:
            reply = af.retrieve(a_kid, "LocalHost", ua_id)
            assert reply.json["kaf"] == k_af(k_akma, ua_id=ua_id).hex()
            assert reply.json["supi"] == OUTSIDER
            assert 86400 - 60 < seconds_left(reply) <= 86400

    def test_anonymous_access_and_the_nef_never_give_the_supi(self, home, anyone, af):
        device = new_subscriber(home, ",+1 202 555 0142")
        device.attach(anyone)
        assert set(af.retrieve(device.a_kid, anonInd=True).json) == {"kaf", "expiry"}
        assert set(af.retrieve(device.a_kid, path=NEF, anonInd=True).json) == {"kaf", "expiry"}
        reply = af.retrieve(device.a_kid, path=NEF).json
        assert (reply["gpsi"], "supi" in reply) == ("msisdn-12025550142", False)
        assert reply["kaf"] == k_af(device.k_akma).hex()

    def test_unknown_replaced_and_removed_a_kids_are_refused(self, ausf, af):
        old, _ = fresh_context(ausf)
        new, _ = fresh_context(ausf)
        for a_kid in [old, "", "' OR ''='", "\u00e9", "x" * 5000]:
            assert af.retrieve(a_kid).problem == NO_KEY
        assert af.retrieve(new).status == 200
        assert ausf.post(REMOVE, {"supi": OUTSIDER}).status == 204
        assert af.retrieve(new).problem == NO_KEY
        assert ausf.post(REMOVE, {"supi": OUTSIDER}).problem == (404, "AKMA_CONTEXT_NOT_FOUND")

    def test_an_a_kid_cannot_be_taken_from_its_subscriber(self, ausf, af):
        a_kid, k_akma = fresh_context(ausf)
        reply = ausf.register("imsi-001019999999998", a_kid, bytes(32))
        assert reply.problem == (400, "MANDATORY_IE_INCORRECT")
        assert af.retrieve(a_kid).json["kaf"] == k_af(k_akma).hex()

    @pytest.mark.parametrize("path", [RETRIEVE, NEF])
    def test_only_the_af_in_the_af_id_gets_its_key(self, ausf, af, anyone, path):
        a_kid, _ = fresh_context(ausf)
        for caller, fqdn in [(af, "other.example"), (af, "x.localhost"), (anyone, "localhost"),
                             (ausf, "localhost")]:
            assert caller.retrieve(a_kid, fqdn, path=path).problem == (403, "AF_NOT_AUTHORIZED")

    def test_only_the_ausf_registers_and_removes(self, ausf, af, anyone):
        a_kid, k_akma = fresh_context(ausf)
        for caller in [af, anyone]:
            assert caller.register(OUTSIDER, a_kid, bytes(32)).problem == (403, "NF_NOT_AUTHORIZED")
            assert caller.post(REMOVE, {"supi": OUTSIDER}).problem == (403, "NF_NOT_AUTHORIZED")
        assert af.retrieve(a_kid).json["kaf"] == k_af(k_akma).hex()

    def test_bad_requests_name_their_fault(self, ausf, af):
        asks = {"afId": "localhost.0100000007", "aKId": "a"}
        gives = {"supi": OUTSIDER, "aKId": "a", "kAkma": "00" * 32}
        cases = [
            (af, RETRIEVE, b"{", "INVALID_MSG_FORMAT", ""),
            (af, RETRIEVE, b"[]", "INVALID_MSG_FORMAT", ""),
            (af, RETRIEVE, b'{"a":' + b"[" * 40 + b"]" * 40 + b"}", "INVALID_MSG_FORMAT", ""),
            (af, RETRIEVE, {"aKId": "a"}, "MANDATORY_IE_MISSING", "afId"),
            (af, RETRIEVE, {"afId": asks["afId"]}, "MANDATORY_IE_MISSING", "aKId"),
            (af, RETRIEVE, asks | {"afId": "localhost"}, "MANDATORY_IE_INCORRECT", "afId"),
            (af, RETRIEVE, asks | {"aKId": 7}, "MANDATORY_IE_INCORRECT", "aKId"),
            (af, RETRIEVE, asks | {"anonInd": "true"}, "OPTIONAL_IE_INCORRECT", "anonInd"),
            (ausf, REGISTER, gives | {"kAkma": "00" * 31}, "MANDATORY_IE_INCORRECT", "kAkma"),
            (ausf, REGISTER, gives | {"supi": "imsi-x"}, "MANDATORY_IE_INCORRECT", "supi"),
            (ausf, REGISTER, gives | {"aKId": "a" * 512}, "MANDATORY_IE_INCORRECT", "aKId"),
            (ausf, REGISTER, gives | {"aKId": concealed_id(bytes(99))}, "MANDATORY_IE_INCORRECT", "aKId"),
            (ausf, REMOVE, {}, "MANDATORY_IE_MISSING", "supi"),
        ]
        for caller, path, body, cause, member in cases:
            reply = caller.post(path, body)
            assert reply.problem == (400, cause) and member in reply.json["detail"], body
        assert af.post(RETRIEVE, asks, "text/plain").problem == (415, "UNSUPPORTED_MEDIA_TYPE")
        assert af.post(RETRIEVE, asks | {"new": 1}, "Application/JSON; charset=utf-8").problem == NO_KEY
        assert af.post(RETRIEVE, asks | {"pad": "x" * 65536}).status == 413


class TestAttach:
    @pytest.mark.parametrize("scheme", [0, 1, 2])
    def test_a_device_attaches_by_each_suci_scheme(self, home, anyone, af, scheme):
        device = Device.of(home)
        pem = (home.dir / "hn" / f"suci-{scheme or 1}.pem").read_bytes()
        suci = device.suci(scheme, scheme, public_bytes(load_pem_private_key(pem, None)))
        assert device.attach(anyone, suci)["aKId"] == device.a_kid
        reply = af.retrieve(device.a_kid).json
        assert (reply["kaf"], reply["supi"]) == (k_af(device.k_akma).hex(), device.supi)

    def test_the_a_kid_has_the_routing_indicator_of_the_suci(self, home, anyone):
        device = Device.of(home)
        reply = device.attach(anyone, device.suci(rid="0012"))
        assert reply["aKId"] == device.a_kid.replace("rid0.", "rid0012.")

    def test_a_bad_start_is_refused_with_its_cause(self, home, anyone):
        device = Device.of(home)
        public = bytes.fromhex(read_yaml(home.ue_dir() / "sim.yaml")["homeNetworkPublicKey"])
        for name, problem in [
            (OUTSIDER, (404, "USER_NOT_FOUND")),
            (device.suci(1, 9, public), (403, "INVALID_HN_PUBLIC_KEY_IDENTIFIER")),
            (device.suci(1, 2, public), (403, "INVALID_HN_PUBLIC_KEY_IDENTIFIER")),
            (device.suci(1, 1, os.urandom(32)), (403, "INVALID_SCHEME_OUTPUT")),
            ("suci-0-001", (400, "MANDATORY_IE_INCORRECT")),
        ]:
            assert device.start(anyone, name).problem == problem, name
        assert device.start(anyone, authType="NONE").problem == (501, "UNSUPPORTED_AUTH_TYPE")
        reply = anyone.post(START, {"supiOrSuci": device.supi, "servingNetworkName": SNN + "x"})
        assert reply.problem == (400, "MANDATORY_IE_INCORRECT")

    def test_a_stranger_disturbs_neither_a_context_nor_an_attach(self, home, anyone, af):
        device, stranger = Device.of(home), Device.of(home)
        device.attach(anyone)
        standing = device.a_kid
        answer = device.confirmation(device.start(anyone))
        for _ in range(5):
            guess = {"authCtxId": stranger.start(anyone).json["authCtxId"], "resStar": "00" * 16}
            assert anyone.post(CONFIRM, guess).problem == (403, "AUTHENTICATION_REJECTED")
        assert af.retrieve(standing).status == 200
        assert anyone.post(CONFIRM, answer).status == 200
        assert af.retrieve(standing).problem == NO_KEY

    def test_an_answer_counts_once_and_never_after_a_later_one(self, home, anyone, af):
        device = Device.of(home)
        earlier = device.confirmation(device.start(anyone))
        later = device.confirmation(device.start(anyone))
        assert anyone.post(CONFIRM, later).status == 200
        assert anyone.post(CONFIRM, later).problem == STALE
        assert anyone.post(CONFIRM, earlier).problem == STALE
        assert af.retrieve(device.a_kid).status == 200

    def test_a_changed_context_id_is_refused(self, home, anyone):
        device = Device.of(home)
        answer = device.confirmation(device.start(anyone))
        text = answer["authCtxId"]
        for at in range(0, len(text), 17):
            changed = text[:at] + ("A" if text[at] != "A" else "B") + text[at + 1:]
            assert anyone.post(CONFIRM, answer | {"authCtxId": changed}).problem == STALE

    def test_a_replayed_auts_moves_nothing_back(self, home, anyone):
        device = new_subscriber(home)
        device.attach(anyone)
        behind, ahead = device.resync(1), device.resync(1 << 30)
        device.attach(anyone)
        forged = ahead | {"auts": ahead["auts"][:12] + "00" * 8}
        reply = device.start(anyone, resynchronizationInfo=forged)
        assert reply.problem == (403, "AUTHENTICATION_REJECTED")
        seen = []
        for info in [behind, ahead, ahead, behind]:
            device.attach(anyone, resynchronizationInfo=info)
            seen.append(device.sqn)
        assert seen[0] < 1 << 30 < seen[1] < seen[2] < seen[3]


class TestSubscribersWhileServing:
    def test_an_import_takes_effect_at_once(self, home, anyone):
        device = new_subscriber(home, "0x1000,,9001")
        device.attach(anyone)
        assert 0x1000 < device.sqn <= 0x1020 and device.amf == "9001"
        assert device.supi in run("akma-hn", "subscribers", "-c", home.hn_yaml, "list").stdout.split()

    def test_importing_again_keeps_the_context_and_never_lowers_the_sqn(self, home, anyone, af):
        device = new_subscriber(home, "5000,12025550143")
        device.attach(anyone)
        used = device.sqn
        import_row(home, f"{device.supi},{device.k.hex()},{device.opc.hex()},0")
        assert af.retrieve(device.a_kid, path=NEF).json["gpsi"] == "msisdn-12025550143"
        device.attach(anyone)
        assert device.sqn > used

    def test_new_keys_end_what_the_old_sim_had(self, home, anyone, af):
        old = new_subscriber(home)
        a_kid = old.attach(anyone)["aKId"]
        pending = old.confirmation(old.start(anyone))
        new = Device(old.supi, os.urandom(16), old.opc)
        import_row(home, f"{new.supi},{new.k.hex()},{new.opc.hex()}")
        assert af.retrieve(a_kid).problem == NO_KEY
        assert anyone.post(CONFIRM, pending).problem == STALE
        new.attach(anyone)

    def test_removal_takes_effect_at_once_and_keeps_the_sqn(self, home, anyone, af):
        device = new_subscriber(home)
        a_kid = device.attach(anyone)["aKId"]
        pending = device.confirmation(device.start(anyone))
        used = device.sqn
        command = ["akma-hn", "subscribers", "-c", home.hn_yaml]
        run(*command, "remove", device.supi)
        assert af.retrieve(a_kid).problem == NO_KEY
        assert device.start(anyone).problem == (404, "USER_NOT_FOUND")
        assert device.supi not in run(*command, "list").stdout
        assert "no such subscriber" in run(*command, "remove", device.supi, status=1).stderr

        import_row(home, f"{device.supi},{device.k.hex()},{device.opc.hex()}")
        assert anyone.post(CONFIRM, pending).problem == STALE
        device.attach(anyone)
        assert device.sqn > used

    def test_duplicates_must_agree(self, home):
        rows = [f"00101700000000{n},{k:032x},{1:032x}" for n, k in [(1, 1), (2, 2), (1, 1), (2, 3)]]
        path = home.tmp / "twice.csv"
        command = ["akma-hn", "subscribers", "-c", home.hn_yaml]
        path.write_text("\n".join(["imsi,k,opc", *rows]))
        error = run(*command, "import", path, status=1).stderr
        assert "line 5: a duplicate of the subscriber on line 3" in error
        assert "imsi-001017" not in run(*command, "list").stdout
        path.write_text("\n".join(["imsi,k,opc", *rows[:3]]))
        assert run(*command, "import", path).stdout == "imported 2 subscribers\n"


class TestConcealedIds:
    T = b"t" * 32

    @pytest.fixture
    def device(self, home, anyone):
        device = Device.of(home)
        device.attach(anyone)
        return device

    @pytest.fixture
    def operator(self, home):
        return read_yaml(home.ue_dir() / "ue.yaml")["pe_akma"]

    def ask(self, af, device, operator, t=T, fqdn="localhost", ua_id="0100000007", **more):
        envelope, key = device.conceal(operator, t, fqdn, ua_id)
        reply = af.retrieve(concealed_id(envelope), fqdn, ua_id, **more)
        assert reply.json["kaf"] == key.hex() and "supi" not in reply.json
        assert 3600 - 60 < seconds_left(reply) <= 3600
        return reply.json.get("gpsi")

    def test_one_pseudonym_for_each_user_and_af(self, home, anyone, af, device, operator):
        name = self.ask(af, device, operator)
        assert len(name) == len(f"extid-@{REALM}") + 43 and name.endswith(f"@{REALM}")
        device.attach(anyone)
        assert self.ask(af, device, operator, ua_id="0100011301", path=NEF) == name

        second = Device.of(home, home.supis[1])
        second.attach(anyone)
        with Client(home, home.af_dir("other.example")) as other:
            others = {self.ask(other, device, operator, fqdn="other.example"),
                      self.ask(af, device, operator, b"u" * 32), self.ask(af, second, operator)}
        assert len(others | {name}) == 4

    def test_an_anonymous_user_has_no_name(self, af, device, operator):
        assert self.ask(af, device, operator, bytes(32)) is None
        assert self.ask(af, device, operator, anonInd=True) is None

    def test_every_failure_has_the_same_reply(self, home, anyone, af, device, operator):
        envelope, _ = device.conceal(operator, self.T)
        text = concealed_id(envelope)
        changed = [envelope[:at] + bytes([envelope[at] ^ 1]) + envelope[at + 1:]
                   for at in range(len(envelope))]
        low_order = envelope[:2] + bytes(32) + envelope[34:]
        ids = [concealed_id(e) for e in [*changed, low_order, envelope[:-1], envelope[:20], b""]]
        ids += [text.replace("rid0", "rid1"), text.replace("mnc001", "mnc002"), text[1:]]
        replies = [af.retrieve(a_kid) for a_kid in ids]
        replies.append(af.retrieve(text, ua_id="0100011301"))
        with Client(home, home.af_dir("other.example")) as spoofer:
            replies += [spoofer.retrieve(text, "other.example"), spoofer.retrieve(text, "localhost")]
        assert af.retrieve(text).status == 200
        device.attach(anyone)
        replies.append(af.retrieve(text))
        assert replies[0].problem == NO_KEY
        assert all(reply == replies[0] for reply in replies)

    def test_keys_rotate_while_it_serves(self, home, af, device, operator):
        command = ["akma-hn", "pe-keys", "-c", home.hn_yaml]
        name = self.ask(af, device, operator)
        second = yaml.safe_load(run(*command, "add", "--suite", 2).stdout)["pe_akma"]
        assert self.ask(af, device, second) == self.ask(af, device, operator) == name
        assert f"key_id 2 suite 2 public_key {second['public_key']}" in run(*command, "list").stdout
        assert "in use" in run(*command, "add", "--id", 2, status=1).stderr

        envelope, _ = device.conceal(second, self.T)
        off_curve = envelope[:3] + (1).to_bytes(32, "big") + envelope[35:]
        assert af.retrieve(concealed_id(off_curve)).problem == NO_KEY
        run(*command, "remove", 2)
        wait_until(lambda: af.retrieve(concealed_id(envelope)).status == 403)
        assert self.ask(af, device, operator) == name
        assert "no key has id 2" in run(*command, "remove", 2, status=1).stderr

    def test_a_key_from_openssl_genpkey_serves(self, home, af, device):
        path = home.tmp / "pe.pem"
        run("openssl", "genpkey", "-provider", "default", "-provider", "akma", "-algorithm", "PE-AKMA",
            "-out", path)
        added = run("akma-hn", "pe-keys", "-c", home.hn_yaml, "add", "--key", path, "--id", 200)
        assert self.ask(af, device, yaml.safe_load(added.stdout)["pe_akma"])


def test_the_log_holds_no_subscriber(home, anyone):
    Device.of(home).attach(anyone)
    assert "imsi" not in home.hn.log and "0000000001" not in home.hn.log
