"""The real pcscd, whose virtual reader holds a card of ours.

It runs in namespaces of its own: its paths are compiled in, and the reader's driver listens on
every address. There this file runs as a program, and joins the driver to our socket."""

import contextlib
import fcntl
import os
import select
import shutil
import socket
import socketserver
import struct
import subprocess
import sys
import threading
import time

VPCD = "127.0.0.1", 35963
ATR_T0 = bytes.fromhex("3b9f96801f878031e073fe211b674a4c753034054ba9")
ATR_T1 = bytes.fromhex("3b80800101")
RESET, GET_ATR = (b"\0", b"\1", b"\2"), b"\4"
UNSHARE = "unshare", "-mn" if os.geteuid() == 0 else "-rmn"
# Without the other drivers it leaves real readers alone.
APART = """mount -t tmpfs none /run; mkdir /run/pcscd; mount --bind "$0/run" /run/pcscd
    mount --bind "$0/none" /usr/lib/pcsc/drivers; exec "$@" "$0" """


def send(connection, message):
    connection.sendall(len(message).to_bytes(2, "big") + message)


def receive(connection):
    size = int.from_bytes(connection.recv(2, socket.MSG_WAITALL), "big")
    return connection.recv(size, socket.MSG_WAITALL) if size else b""


class Pulled(Exception):
    """A card raises it in place of its response."""


class Slot(socketserver.ThreadingUnixStreamServer):
    daemon_threads = True
    card, polls = None, 0

    def finish_request(self, connection, _):
        with contextlib.suppress(OSError, Pulled):
            while (message := receive(connection)) and (card := self.card):
                self.polls += message == GET_ATR
                if message in RESET:
                    card.reset()
                elif message == GET_ATR:
                    send(connection, ATR_T1 if card.t1 else ATR_T0)
                else:
                    send(connection, card.transmit(message))


class Reader(contextlib.ExitStack):
    def __init__(self, lab, folder, card):
        super().__init__()
        for name in "run", "conf", "none":
            (folder / name).mkdir()
        driver = shutil.copy("/usr/lib/pcsc/drivers/serial/libifdvpcd.so", folder)
        (folder / "conf/vpcd").write_text(f'FRIENDLYNAME "Test reader"\nLIBPATH {driver}\n'
                                          f"DEVICENAME /dev/null:{VPCD[1]}\nCHANNELID {VPCD[1]}\n")
        self.env = {"PCSCLITE_CSOCK_NAME": folder / "run/pcscd.comm"}
        self.slot = self.enter_context(Slot(str(folder / "card"), None))
        threading.Thread(target=self.slot.serve_forever, args=(0.02,), daemon=True).start()
        self.callback(self.slot.shutdown)
        self.pcscd = lab.start(*UNSHARE, "sh", "-ec", APART, folder, sys.executable, __file__, ready="")
        self.callback(self.pcscd.kill)
        self.put(card)

    def put(self, card):
        """pcscd has seen it by the time this returns."""
        self.slot.card, polls, deadline = card, self.slot.polls, time.monotonic() + 60
        while self.slot.polls < polls + 4:
            assert self.pcscd.process.poll() is None and time.monotonic() < deadline, self.pcscd.log
            time.sleep(0.02)


def join(folder):
    fcntl.ioctl(socket.socket(), 0x8914, struct.pack("16sH14x", b"lo", 1))  # SIOCSIFFLAGS: up
    usage = subprocess.run(["pcscd", "--help"], capture_output=True, text=True).stdout
    options = ["--disable-polkit"] if "--disable-polkit" in usage else []
    pcscd = subprocess.Popen(["pcscd", "-f", "-c", f"{folder}/conf", *options])
    while pcscd.poll() is None:
        with contextlib.suppress(OSError), socket.create_connection(VPCD) as driver, \
                socket.socket(socket.AF_UNIX) as card:
            card.connect(f"{folder}/card")
            while data := (ready := select.select([driver, card], [], [])[0][0]).recv(4096):
                (card if ready is driver else driver).sendall(data)
                # The driver sends a length, and waits for our ACK before it sends the message.
                driver.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        time.sleep(0.05)


if __name__ == "__main__":
    join(sys.argv[1])
