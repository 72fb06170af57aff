"""A card in a reader, through the real pcscd."""

import sys
import threading

import pytest
from cards.reader import Pulled
from cards.usim import AUTHENTICATE, VERIFY
from harness import LIB, MODULES, Server, run, wait_until
from harness.stock import curl, dropin

HOLDER = """
import ctypes as c, sys
pcsc, context, card = c.CDLL("libpcsclite.so.1"), c.c_long(), c.c_long()
assert pcsc.SCardEstablishContext(c.c_long(2), None, None, c.byref(context)) == 0
assert pcsc.SCardConnect(context, b"Test reader 00 00", c.c_long(int(sys.argv[1])), c.c_long(3),
                         c.byref(card), c.byref(c.c_long())) == 0
assert pcsc.SCardBeginTransaction(card) == 0
print("holding", flush=True)
input()
"""


@pytest.mark.parametrize("method", ["5g-aka", "eap-aka-prime"])
def test_it_attaches_resynchronises_and_reaches_nginx(device, in_reader, nginx, method):
    in_reader(device)
    device.card.seq[7] = device.card.seq[0] = 5000
    device.run("attach", "--method", method)
    assert device.card.resyncs == 1 and device.card.accepted == [(5001, 0)]
    asked = len(device.card.commands)
    assert device.is_admitted(nginx) and len(device.card.commands) == asked


def test_a_card_that_speaks_t1(device, in_reader, nginx):
    device.card.t1, device.card.pin = True, "0000"
    (device.dir / "pin").write_text("0000")
    in_reader(device, alone=True, pin_file="pin")
    device.run("attach")
    assert device.is_admitted(nginx)


def test_the_agent_serves_a_stock_client_from_the_card(home, device, in_reader, nginx):
    in_reader(device)
    with Server("akma-ue", "agent", "-c", device.config, env=device.env):
        said = curl(nginx.port, env=dropin(device.dir, {"agent": "agent.sock", "state": "none"}))
    assert f"SUCCESS CN=imsi-{device.imsi} " in said and len(device.card.accepted) == 1


def test_no_host_loads_pcsc():
    needs = run("ldd", MODULES / "akma.so", *LIB.glob("*.so")).stdout
    assert "libssl" in needs and "pcsc" not in needs


def test_a_reader_is_chosen_by_a_part_of_its_name(device, in_reader):
    for name, complaint in [("reader", "more than one"), ("Gemalto", "no"), (2, "no")]:
        in_reader(device, reader=name)
        assert f"{complaint} reader is '{name}': 0 is 'Test reader 00 00', 1 is" in device.refusal()
    in_reader(device, reader="reader 00 00")
    device.run("attach")


class TestPin:
    @pytest.fixture(autouse=True)
    def locked(self, device, in_reader):
        device.card.pin = "012345"
        in_reader(device, pin_file="pin")

    @pytest.mark.parametrize("text", ["012345", "012345\n", "\ufeff 012345\r\n\r\n"])
    def test_the_right_one_is_sent_once(self, device, text):
        (device.dir / "pin").write_text(text)
        assert "012345" not in device.run("attach", "-v").stderr
        device.run("attach")
        assert sum(c[1] == VERIFY and len(c) > 5 for c in device.card.commands) == 1

    def test_a_wrong_one_costs_one_try_however_often_we_start(self, device):
        (device.dir / "pin").write_text("1111")
        assert "is wrong, and the card has 2 tries left" in device.refusal()
        for _ in range(3):
            assert "the card has 2 PIN tries left, so none is sent" in device.refusal()
            assert device.status()["failed"] == "sim"
        with Server("akma-ue", "agent", "-c", device.config, env=device.env) as agent:
            agent.wait_for("so none is sent")
        assert device.card.tries == 2
        (device.dir / "pin").write_text("012345")
        device.run("attach", "--retry-pin")
        assert device.card.tries == 3

    @pytest.mark.parametrize("tries, reason", [(1, "enter the PIN in another device"), (0, "needs its PUK")])
    def test_the_last_try_is_never_used(self, device, tries, reason):
        (device.dir / "pin").write_text("012345")
        device.card.tries = tries
        assert reason in device.refusal("--retry-pin") and device.card.tries == tries

    @pytest.mark.parametrize("text", ["", "123", "123456789", "12 34", "pin: 1234", "1234\n5678"])
    def test_what_is_no_pin_is_not_sent(self, device, text):
        (device.dir / "pin").write_text(text)
        assert "must hold the PIN alone" in device.refusal() and device.card.tries == 3

    def test_it_is_asked_for(self, device):
        assert "pin: No such file" in device.refusal()
        assert "the card wants its PIN; set pin_file" in device.sim(reader=0).refusal()

    def test_none_is_sent_while_it_is_disabled(self, device):
        device.card.pin = None
        (device.dir / "pin").write_text("1111")
        device.run("attach")
        assert device.card.count(VERIFY) == 0


class TestTrouble:
    def test_no_pcscd(self, device):
        device.env = {"PCSCLITE_CSOCK_NAME": device.dir / "none"}
        assert "pcscd is not running" in device.sim(reader=0).refusal()

    def test_pulled_while_it_authenticates_and_put_back(self, device, in_reader, nginx):
        def pull(_):
            reader.slot.card = None
            raise Pulled

        reader = in_reader(device, alone=True)
        device.card.faults[AUTHENTICATE] = pull
        assert "the card was pulled out" in device.refusal()
        wait_until(lambda: "there is no card in the reader" in device.refusal())
        device.card.faults.clear()
        reader.put(device.card)
        device.run("attach")
        assert device.is_admitted(nginx)

    @pytest.mark.parametrize("share, reason", [(1, "another program holds it"), (2, "the card is busy")])
    def test_held_by_another_program(self, device, in_reader, share, reason):
        in_reader(device, alone=True, timeout_ms=1000)
        with Server(sys.executable, "-c", HOLDER, share, ready="holding", env=device.env):
            assert reason in device.refusal()

    def test_silent(self, device, in_reader):
        over = threading.Event()
        in_reader(device, alone=True, timeout_ms=1500)
        device.card.faults[AUTHENTICATE] = lambda proper: over.wait() and proper
        try:
            assert "the card has not answered after 1500 ms" in device.refusal()
        finally:
            over.set()
