"""Others confirm the tests' own card."""

import random
import re
import socket

from cards.usim import AID, OK, Milenage, Tuak, Usim
from harness import run, vectors, wait_until
from harness.aka_model import akma_key
from methods.test_eapol_test import Shim
from methods.wire import whoami


def test_osmo_auc_gen_agrees_on_res_keys_and_auts():
    chance = random.Random(1)
    for _ in range(5):
        k, opc, rand = (chance.randbytes(16) for _ in range(3))
        sqn, card = chance.randrange(32, 1 << 32), Usim("001010000000001", Milenage(k, opc))
        card.t1 = True
        command = "osmo-auc-gen", "-3", "-a", "milenage", "-k", k.hex(), "-o", opc.hex(), "-r", rand.hex()
        theirs = dict(re.findall(r"^(\w+):\t(\w+)", run(*command, "-s", sqn).stdout, re.M))
        assert card.transmit(bytes.fromhex("00a4040410") + AID + b"\0")[-2:] == OK
        challenge = bytes.fromhex(f"008800812210{rand.hex()}10{theirs['AUTN']}00")
        assert card.transmit(challenge).hex().startswith("db08{RES}10{CK}10{IK}".format(**theirs))
        stale = card.transmit(challenge)
        assert stale[:2] == b"\xdc\x0e"
        assert f"SQN.MS:\t{theirs['SQN']}\n" in run(*command, "-A", stale[2:-2].hex()).stdout
        assert card.transmit(challenge[:-2] + bytes([challenge[-2] ^ 1, 0])).hex() == "9862"


def test_its_tuak_gives_the_published_values():
    case = vectors("tuak")[0]
    k, topc, rand, sqn, amf = (bytes.fromhex(case[name]) for name in ("k", "topc", "rand", "sqn", "amf"))
    tuak = Tuak(k, topc, res_len=4)
    assert [value.hex() for value in (*tuak.macs(rand, sqn, amf), *tuak.outputs(rand))] == \
        [case[name] for name in ("mac_a", "mac_s", "res", "ck", "ik", "ak", "ak_star")]


def test_eapol_test_authenticates_with_it_through_pcscd(home, device, in_reader, tmp_path):
    device.card.pin, device.card.seq[0] = "1234", 777
    in_reader(device)
    (tmp_path / "conf").write_text(
        f"network={{\neap=AKA'\nidentity=\"{device.imsi}\"\npcsc=\"\"\npin=\"1234\"\n}}\n")
    shim = Shim(home)
    with socket.socket(type=socket.SOCK_DGRAM) as radius:
        radius.bind(("127.0.0.1", 0))
        radius.setblocking(False)
        peer = home.start("eapol_test", "-c", tmp_path / "conf", "-p", radius.getsockname()[1], "-n",
                          "-t", 60, ready="", env=device.env)

        def serve():
            try:
                request, sender = radius.recvfrom(4096)
                radius.sendto(shim.answer(request), sender)
            except BlockingIOError:
                return peer.process.poll() is not None

        wait_until(serve, 90)
    assert peer.log.endswith("SUCCESS\n"), peer.log[-6000:]
    assert device.card.resyncs == 1 and device.card.accepted == [(778, 0)]
    emsk = bytes.fromhex(re.findall(r"EAP-AKA': EMSK - hexdump\(len=64\):(.*)", peer.log)[-1])
    supi = f"imsi-{device.imsi}"
    assert whoami(home.start_af(), akma_key(emsk[:32], supi))["identity"] == supi
