"""What a card holds and answers, whatever the transport; and a home network that suits it."""

import os

import pytest
from cards import usim as u
from cryptography.hazmat.primitives import serialization as s
from harness import vectors
from harness.model import Device as Model
from harness.model import public_bytes
from harness.sbi import Client
from methods.wire import home_relay, recorder


def network_key(home, scheme):
    return s.load_pem_private_key((home.dir / f"hn/suci-{scheme}.pem").read_bytes(), None)


def suci_sent(home, device):
    """And what the device said meanwhile."""
    seen = []
    with home_relay(home, device.dir.name, recorder(seen)):
        said = device.run("attach").stderr
    return seen[0][1]["supiOrSuci"], said


class TestIdentity:
    @pytest.mark.parametrize("scheme, rid", [(1, "0"), (2, "00"), (2, "1234")])
    def test_we_conceal_as_its_files_say(self, home, device, in_modem, nginx, scheme, rid):
        private = network_key(home, scheme)
        key = private.public_key().public_bytes(s.Encoding.X962, s.PublicFormat.UncompressedPoint) \
            if rid == "1234" else public_bytes(private)
        others = [u.tlv(0x80, b"\x09") + u.tlv(0x81, bytes(65))] * 4
        device.card.files.update({
            u.UST: u.services(124), u.ROUTING: u.bcd(rid, 4),
            u.SUCI_CALC: u.tlv(0xA0, bytes([0x0C, 1, scheme, 5, 0, 0])) +
            u.tlv(0xA1, *others, u.tlv(0x80, bytes([scheme])), u.tlv(0x81, key)) + b"\xff" * 9})
        in_modem(device)
        suci, said = suci_sent(home, device)
        assert suci.startswith(f"suci-0-001-01-{rid}-{scheme}-{scheme}-") and said == ""
        assert device.is_admitted(nginx)

    @pytest.mark.parametrize("tagged", [True, False])
    def test_the_card_conceals(self, home, device, in_modem, nginx, tagged):
        theirs = Model(f"imsi-{device.imsi}", b"", b"").suci(1, 1, public_bytes(network_key(home, 1)), "42")
        value = bytes.fromhex("0100f11024ff0101" + theirs.split("-")[-1])
        device.card.files[u.UST] = u.services(124, 125)
        device.card.suci = lambda: u.tlv(0xA1, value) if tagged else value
        in_modem(device, "61xx")
        assert suci_sent(home, device)[0] == theirs and device.is_admitted(nginx)

    @pytest.mark.parametrize("schemes", [b"\xff" * 100, u.tlv(0xA0), u.tlv(0xA0, b"\x0c\1\0\0")])
    def test_the_null_scheme_is_warned_of_and_settings_replace_it(self, home, device, in_modem, schemes):
        device.card.files.update({u.UST: u.services(124), u.SUCI_CALC: schemes, u.ROUTING: b"\xff" * 4})
        modem = in_modem(device)
        suci, said = suci_sent(home, device)
        assert suci == f"suci-0-001-01-0-0-0-{device.imsi[5:]}" and "the null scheme is used" in said
        device.sim(modem=modem.path, protectionScheme=0)
        assert suci_sent(home, device) == (suci, "")
        device.sim(modem=modem.path, protectionScheme=1, routingIndicator="007",
                   homeNetworkPublicKey=public_bytes(network_key(home, 1)).hex())
        assert suci_sent(home, device)[0].startswith("suci-0-001-01-007-1-1-")

    def test_the_cards_own_null_scheme_is_warned_of(self, home, device, in_modem):
        device.card.files[u.UST] = u.services(124, 125)
        device.card.suci = lambda: bytes.fromhex("0100f110f0ff0000") + u.bcd(device.imsi[5:], 5)
        in_modem(device)
        assert "the null scheme is used" in device.run("attach").stderr

    def test_settings_that_would_be_ignored_are_refused(self, device, in_modem):
        port = in_modem(device, mcc="999", mnc="99").path
        assert "the card's IMSI does not begin with mcc and mnc" in device.refusal()
        assert "protectionScheme: missing" in device.sim(modem=port, homeNetworkPublicKey="1" * 64).refusal()

    def test_a_long_mnc(self, new_device, in_modem):
        device = new_device(imsi="310260000000001", mnc_len=3)
        in_modem(device)
        assert device.run("attach").stdout.endswith("@5gc.mnc260.mcc310.3gppnetwork.org\n")

    @pytest.mark.parametrize("files, reason", [
        ({u.IMSI: b"\xff" * 9}, "the card's EF_IMSI is malformed"),
        ({u.AD: bytes(3)}, "the card does not tell its MNC; set mcc and mnc"),
        ({u.ROUTING: b"\xab\xff"}, "the card's EF_Routing_Indicator is malformed"),
        ({u.UST: bytes(5000)}, "the card's EF_UST is malformed"),
        ({u.UST: u.services(124), u.SUCI_CALC: u.tlv(0xA0, b"\1\1\0\0")}, "no scheme and key that we can use"),
        ({u.UST: u.services(124, 125)}, "cannot get a SUCI: the card answers 6985"),
    ])
    def test_a_bad_file_is_named(self, device, in_modem, files, reason):
        device.card.files.update(files)
        in_modem(device)
        assert reason in device.refusal() and not device.card.accepted

    def test_a_card_without_a_usim(self, device, in_modem):
        del device.card.records[1]
        in_modem(device, basic_channel=True)
        assert "the card's EF_DIR lists no USIM" in device.refusal()

    def test_another_card_is_noticed(self, device, new_device, in_modem):
        in_modem(device)
        device.run("attach")
        device.card = new_device().card
        in_modem(device)
        assert "the key is another card's" in device.status()["steps"][-1]["detail"]

    def test_a_card_and_a_key_exclude_each_other(self, device):
        assert "give one of reader, modem and key" in device.sim(reader=0, key="0" * 32).refusal()


class TestAuthenticate:
    @pytest.mark.parametrize("fault, reason", [
        (lambda r: r[:20] + u.OK, "the card's answer to the challenge is malformed"),
        (lambda r: b"\xdb\x03" + r[7:], "the card's answer to the challenge is malformed"),
        (lambda r: b"\xdc\x0d" + bytes(13) + u.OK, "the card's answer to the challenge is malformed"),
        (lambda r: u.OK, "the card's answer to the challenge is malformed"),
        (lambda r: b"\x93\x00", "the card is busy"),
        (lambda r: b"\x98\x62", "its MAC does not match"),
        (lambda r: b"\x69\x82", "the card wants its PIN"),
        (lambda r: b"\x6f\x00", "cannot authenticate: the card answers 6F00"),
        (lambda r: bytes(5000) + u.OK, "which has no end"),
    ])
    def test_a_bad_answer_is_named(self, device, in_modem, fault, reason):
        in_modem(device, "61xx")
        device.card.faults[u.AUTHENTICATE] = fault
        assert reason in device.refusal()

    def test_a_passing_9300_and_a_proactive_command_are_no_failure(self, device, in_modem, nginx):
        in_modem(device, "61xx")
        busy = iter([b"\x93\x00"])
        device.card.faults = {u.READ_BINARY: lambda r: next(busy, r),
                              u.AUTHENTICATE: lambda r: r[:-2] + b"\x91\x20"}
        device.run("attach")
        assert device.is_admitted(nginx)

    def test_a_challenge_not_for_5g_never_reaches_it(self, home, device, in_modem):
        def for_3g(path, body, forward):
            status, reply = forward(body)
            autn = reply["5gAuthData"]["autn"]
            reply["5gAuthData"]["autn"] = autn[:12] + "00" + autn[14:]
            return status, reply

        in_modem(device)
        with home_relay(home, device.dir.name, for_3g):
            assert "separation bit" in device.refusal()
        assert device.card.count(u.AUTHENTICATE) == 0

    @pytest.mark.parametrize("args", [("--method", "ppse"), ("--rand", "1" * 32, "--autn", "8" * 32)])
    def test_what_needs_k_is_refused(self, device, in_modem, args):
        in_modem(device)
        assert "which a card never gives" in device.refusal(*args)


@pytest.mark.parametrize("method", ["5g-aka", "eap-aka-prime"])
class TestHomeNetwork:
    @pytest.mark.parametrize("length", [4, 7])
    def test_a_short_res(self, new_device, in_modem, nginx, method, length):
        device = new_device(u.Milenage(os.urandom(16), os.urandom(16), length), res_length=length)
        in_modem(device)
        device.run("attach", "--method", method)
        assert device.is_admitted(nginx)

    @pytest.mark.parametrize("k_len, length, iterations", [(16, 4, 1), (32, 8, 2), (32, 16, 1)])
    def test_tuak(self, new_device, in_modem, nginx, method, k_len, length, iterations):
        device = new_device(u.Tuak(os.urandom(k_len), os.urandom(32), length, iterations),
                            res_length=length, iterations=iterations)
        device.card.seq[0] = 99
        in_modem(device)
        device.run("attach", "--method", method)
        assert device.card.resyncs == 1 and device.is_admitted(nginx)

    @pytest.mark.parametrize("sqn", ["123456789abc", "ffffffffffc0"])
    def test_an_import_far_ahead_locks_no_one_out(self, new_device, in_modem, nginx, method, sqn):
        device = new_device(sqn=sqn)
        device.card.seq[3] = device.card.seq[0] = 12
        in_modem(device)
        for _ in range(2):
            device.run("attach", "--method", method)
        assert device.card.accepted == [(13, 0), (14, 0)] and device.is_admitted(nginx)

    def test_unanswered_starts_lock_no_one_out(self, home, device, in_modem, nginx, method, monkeypatch):
        monkeypatch.setattr(u, "DELTA", 10)
        with Client(home) as client:
            for _ in range(20):
                assert Model(f"imsi-{device.imsi}", b"", b"").start(client).status == 201
        in_modem(device)
        device.run("attach", "--method", method)
        assert device.card.accepted == [(1, 0)] and device.is_admitted(nginx)


def test_top_is_imported_and_the_software_sim_has_tuak(new_device, in_modem, nginx):
    case = vectors("tuak")[0]
    device = new_device(u.Tuak(bytes.fromhex(case["k"]), bytes.fromhex(case["topc"])), topc="", top=case["top"])
    in_modem(device)
    device.run("attach")
    device.sim(supi=f"imsi-{device.imsi}", mcc="001", mnc="01", key=case["k"], op=case["top"], opType="TOP")
    device.run("attach")
    assert device.is_admitted(nginx)


@pytest.mark.parametrize("columns, reason", [
    ({"opc": "1" * 32, "topc": "1" * 64}, "keys for both Milenage and TUAK"),
    ({"topc": "1" * 32}, "TOPc (or TOP) is too short"),
    ({"top": "1" * 64, "topc": "1" * 64}, "TOPc does not follow from K and TOP"),
    ({"topc": "1" * 64, "iterations": 0}, "iterations must be 1 to"),
    ({"topc": "1" * 64, "res_length": 5}, "the RES length must be"),
    ({"opc": "1" * 32, "res_length": 3}, "the RES length must be"),
    ({"opc": "1" * 32, "res_length": 16}, "the RES length must be"),
])
def test_a_bad_row_is_refused(device, columns, reason):
    with pytest.raises(AssertionError) as refusal:
        device.subscribe(k="2" * 32, **columns)
    assert reason in str(refusal.value)


def test_ind_leaves_a_cores_slot_alone(lab, new_device, in_modem):
    lab.start_hn({"ausf.ind": 9})
    device = new_device(lab=lab)
    device.card.seq[0] = 500
    in_modem(device)
    device.run("attach")
    assert device.card.accepted == [(1, 9)] and device.card.resyncs == 0 and device.card.seq[0] == 500
