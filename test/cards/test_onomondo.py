"""Onomondo's software USIM, unpatched. docs/development.md says what it needs."""

import os
import shutil
import socket
import types
from pathlib import Path

import pytest
from cards.reader import GET_ATR, VPCD, receive, send


@pytest.fixture
def theirs(home, new_device, tmp_path):
    """A device with that card, which connects to the driver's usual port, and keeps its state in files."""
    if not os.environ.get("AKMA_ONOMONDO_UICC"):
        pytest.skip("set AKMA_ONOMONDO_UICC")
    source = Path(os.environ["AKMA_ONOMONDO_UICC"])
    files = shutil.copytree(source / "files", tmp_path / "files")
    keys = bytes.fromhex((files / "3f00/a001").read_text())
    device = new_device(types.SimpleNamespace(k=keys[:16], opc=keys[16:32]), imsi="001010000000001")
    with socket.create_server(VPCD) as listener:
        program = home.start(source / "build/src/softsim/softsim", cwd=tmp_path, ready="")
        listener.settimeout(30)
        with listener.accept()[0] as line:
            line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            device.card = types.SimpleNamespace(
                t1=False, reset=lambda: send(line, b"\2"),
                transmit=lambda apdu: send(line, apdu) or receive(line))
            assert device.card.transmit(GET_ATR)[0] == 0x3B
            yield device
            program.kill()


@pytest.mark.parametrize("method", ["5g-aka", "eap-aka-prime"])
def test_it_attaches_through_pcscd_and_reaches_nginx(theirs, in_reader, nginx, method):
    in_reader(theirs, alone=True)
    theirs.run("attach", "--method", method)
    assert theirs.is_admitted(nginx)
    theirs.subscribe(**theirs.keys, sqn="123456789abc")
    assert "sequence number" in theirs.run("attach", "--method", method, "-v").stderr
    assert theirs.is_admitted(nginx) and theirs.status()["ok"]
