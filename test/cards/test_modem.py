"""A card behind a modem's AT port."""

import fcntl
import os

import pytest
from cards.usim import AUTH_KEYS, AUTHENTICATE, tlv
from harness.mishaps import Clock
from harness.model import Device as Stack
from harness.sbi import Client

NO_CHANNELS = "no CCHO", "no CGLA", "no CCHC"
MODEMS = {
    "plain": (),
    "echo and unsolicited lines": ("echo", "chatter"),
    "Sierra": ("long handle",),
    "Sierra EM9191": ("long handle", "no CCHC", "no CSIM"),
    "Fibocom FM350": ("bare handle", "echo"),
    "no space, and 61xx passed up": ("no space", "61xx"),
    "no CRSM": ("no CRSM",),
    "Quectel EG25": ("CSIM fails on channels", "CME errors"),
    "Dell DW5821e": (*NO_CHANNELS, "no CRSM", "61xx"),
    "nRF91": (*NO_CHANNELS, "guards channel 0"),
    "Telit": (*NO_CHANNELS, "lock"),
    "opens a channel, and cannot use it": ("no CGLA",),
}


@pytest.mark.parametrize("quirks", MODEMS.values(), ids=MODEMS)
def test_it_attaches_and_leaves_the_modem_as_it_was(device, in_modem, nginx, quirks):
    modem = in_modem(device, *quirks)
    device.card.seq[0] = 40
    for method in "5g-aka", "eap-aka-prime":
        device.run("attach", "--method", method)
        assert list(device.card.channels) == [0] and not modem.locked
    assert device.card.accepted == [(41, 0), (42, 0)] and device.is_admitted(nginx)
    assert all(c[0] & 3 for c in device.card.commands if c[1] == AUTHENTICATE)


@pytest.mark.parametrize("quirks", [(*NO_CHANNELS, "CSIM fails on channels"), ()])
def test_the_basic_channel_is_used_only_if_asked_for(device, in_modem, nginx, quirks):
    device.card.max_channels = 4 if quirks else 1
    modem = in_modem(device, *quirks)
    assert "try `basic_channel: true`" in device.refusal()
    assert device.card.count(AUTHENTICATE) == 0 and list(device.card.channels) == [0]
    device.sim(modem=modem.path, basic_channel=True).run("attach")
    assert device.is_admitted(nginx)


@pytest.mark.parametrize("state, reason", [("SIM PIN", "not ready (SIM PIN); give the modem its PIN"),
                                           (None, "the modem's card is missing or busy")])
def test_the_card_must_be_ready(device, in_modem, state, reason):
    modem = in_modem(device)
    modem.pin_state = state
    assert reason in device.refusal() and modem.commands == ["AT+CPIN?"]


def test_an_error_of_the_sms_commands_ends_a_reply_too(device, in_modem):
    in_modem(device).tamper["CPIN"] = lambda _: ["+CMS ERROR: 310"]
    assert "missing or busy: the modem answers AT+CPIN with +CMS ERROR: 310" in device.refusal()


def unplug(_):
    raise EOFError


@pytest.mark.parametrize("tamper, reason", [
    (lambda _: ['+CGLA: 6,"9000"', "OK"], "the modem's reply is malformed"),
    (lambda _: ['+CGLA: 4,"90ZZ"', "OK"], "the modem's reply is malformed"),
    (lambda _: [f'+CGLA: 3000,"{"A" * 3000}"', "OK"], "the modem's reply is malformed"),
    (lambda _: ["OK"], "the modem's reply is malformed"),
    (lambda _: ['+CGLA: 2,"90"', "OK"], "the card's response is malformed"),
    (lambda _: [], "the modem has not answered after 1500 ms"),
    (unplug, "the modem has gone"),
])
def test_a_bad_reply_is_named_and_the_channel_closed(device, in_modem, tamper, reason):
    in_modem(device, timeout_ms=1500).tamper["CGLA"] = tamper
    assert reason in device.refusal()
    assert list(device.card.channels) == [0] or tamper is unplug


def test_a_port_that_is_busy_missing_or_a_file(device, in_modem):
    port = os.open(in_modem(device).path, os.O_RDWR | os.O_NOCTTY)
    fcntl.flock(port, fcntl.LOCK_EX)
    assert "it is busy; name a port that no other program holds" in device.refusal()
    os.close(port)
    assert "No such file" in device.sim(modem="ttyUSB9").refusal()
    before = device.config.read_bytes()
    assert "that is no serial port" in device.sim(modem="ue.yaml").refusal()
    assert device.config.read_bytes() == before


class TestTheModemsOwnKey:
    @staticmethod
    def register(home, device):
        """As the modem's own stack would."""
        stack = Stack(f"imsi-{device.imsi}", device.card.algorithm.k, device.card.algorithm.opc)
        with Client(home) as client:
            stack.attach(client)
        device.card.files[AUTH_KEYS] = tlv(0x80, stack.k_ausf) + tlv(0x81, bytes(32))
        return stack.a_kid

    @pytest.mark.parametrize("quirks", [(), (*NO_CHANNELS, "no CSIM")], ids=["CGLA", "CRSM"])
    def test_it_is_read_again_when_refused_and_nothing_authenticates(self, home, device, in_modem, quirks):
        in_modem(device, *quirks)
        a_kid, af = self.register(home, device), home.start_af()
        assert device.run("attach", "--method", "modem-kausf").stdout == a_kid + "\n"
        self.register(home, device)
        assert device.imsi in device.run("get", f"https://localhost:{af.port}/whoami").stdout
        assert device.card.count(AUTHENTICATE) == 0

    def test_it_is_read_again_with_no_home_network_to_ask(self, home, device, in_modem):
        in_modem(device)
        device.set({"home_network.url": None})
        self.register(home, device)
        device.run("attach", "--method", "modem-kausf")
        self.register(home, device)
        assert device.imsi in device.run("get", f"https://localhost:{home.start_af().port}/whoami").stdout

    def test_reading_it_again_keeps_the_time_that_was_learnt(self, home, device, in_modem, tmp_path):
        in_modem(device)
        clock, af = Clock(tmp_path), home.start_af()
        clock.shift(1000)
        device.env = clock.env
        self.register(home, device)
        device.run("attach", "--method", "modem-kausf")
        self.register(home, device)
        assert '"mode":"pe"' in device.run("get", f"https://localhost:{af.port}/whoami", "--mode", "pe").stdout

    @pytest.mark.parametrize("content, reason", [
        (b"\xff" * 68, "K_AUSF is empty"), (tlv(0x80, b"\xff" * 32), "K_AUSF is empty"),
        (tlv(0x80, bytes(32)), "K_AUSF is empty"), (tlv(0x80), "K_AUSF is empty"),
        (None, "cannot read EF_5GAUTHKEYS: the card answers 6A82, no such file")])
    def test_an_empty_one_is_refused(self, device, in_modem, content, reason):
        in_modem(device)
        device.card.files.update({AUTH_KEYS: content} if content else {})
        assert reason in device.refusal("--method", "modem-kausf")

    @pytest.mark.parametrize("digit", "0f")
    def test_an_empty_one_is_refused_as_an_option_too(self, device, digit):
        assert "K_AUSF is empty" in device.refusal("--kausf", digit * 64)

    def test_the_method_needs_a_card(self, device):
        assert "this method reads a card" in device.refusal("--method", "modem-kausf")
