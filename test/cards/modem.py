"""A modem on a pseudo-terminal (TS 27.007), with the quirks that real ones are reported to have."""

import contextlib
import os
import re
import select
import threading
import tty

from cards.usim import AID, AUTHENTICATE, OK, SELECT


class Modem(contextlib.AbstractContextManager):
    """It has the card's USIM selected on channel 0, and has given it the PIN. `tamper` has, for a
    command, a function from the proper lines of its reply to those that are sent."""

    def __init__(self, card, *quirks):
        self.card, self.quirks, self.tamper, self.commands = card, set(quirks), {}, []
        self.handles, self.locked, self.pin_state = {}, False, "READY"
        self._whole(bytes([0, SELECT, 4, 4, len(AID)]) + AID)
        card.verified = True
        self._own, self._port = os.openpty()
        tty.setraw(self._port)
        self.path, self._stopping = os.ttyname(self._port), False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def __exit__(self, *_):
        self._stopping = True
        self._thread.join()
        os.close(self._port)

    def _serve(self):
        pending = b""
        with open(self._own, "r+b", buffering=0) as port, contextlib.suppress(EOFError):
            while not self._stopping:
                pending += port.read(4096) if select.select([port], [], [], 0.02)[0] else b""
                *lines, pending = pending.split(b"\r")
                for line in lines:
                    port.write(self._reply(line.decode()).encode("latin-1"))

    def _reply(self, line):
        self.commands.append(line)
        name, arguments = re.fullmatch(r"AT\+(\w+)[=?](.*)", line).groups()
        arguments = arguments.replace('"', "").split(",")
        value = None if f"no {name}" in self.quirks else getattr(self, f"_{name.lower()}")(*arguments)
        bare = name == "CCHO" and "bare handle" in self.quirks
        prefix = "" if bare else f"+{name}:" if "no space" in self.quirks else f"+{name}: "
        lines = ["+CME ERROR: 4" if "CME errors" in self.quirks else "ERROR"] if value is None \
            else [prefix + value, "OK"] if value else ["OK"]
        lines = self.tamper.get(name, lambda proper: proper)(lines)
        if "chatter" in self.quirks:
            lines = ['+CREG: 1,"00A1"', "RING", *lines[:-1], "+QIND: SMS DONE", "^RSSI: 21", lines[-1]]
        return (line + "\r" if "echo" in self.quirks else "") + "".join(f"\r\n{x}\r\n" for x in lines)

    def _whole(self, apdu):
        response = self.card.transmit(apdu)
        if response[-2] == 0x6C:
            response = self.card.transmit(apdu[:4] + response[-1:])
        if response[-2] == 0x61:
            response = self.card.transmit(bytes([apdu[0] & 3, 0xC0, 0, 0, response[-1]]))
        return response

    def _pass(self, length, text, channel=None):
        apdu = bytes.fromhex(text)
        if int(length) != len(text):
            return None
        apdu = apdu if channel is None else bytes([apdu[0] | channel]) + apdu[1:]
        response = (self.card.transmit if "61xx" in self.quirks else self._whole)(apdu)
        return f'{2 * len(response)},"{response.hex().upper()}"'

    def _cpin(self, _):
        return self.pin_state

    def _ccho(self, aid):
        opened = self._whole(bytes.fromhex("0070000001"))
        if opened[1:] != OK or self._whole(bytes([opened[0], SELECT, 4, 4, len(aid) // 2]) +
                                           bytes.fromhex(aid))[-2:] != OK:
            return None
        handle = f"8A3F00C1D2E4B65{opened[0]}" if "long handle" in self.quirks else str(opened[0] + 16)
        self.handles[handle] = opened[0]
        return handle

    def _cgla(self, handle, length, text):
        return self._pass(length, text, self.handles[handle]) if handle in self.handles else None

    def _cchc(self, handle):
        self._whole(bytes([0, 0x70, 0x80, self.handles.pop(handle), 0]))
        return ""

    def _csim(self, length, text=None):
        if text is None:
            self.locked = length == "1"
            return "" if "lock" in self.quirks else None
        channel, ins = int(text[:2], 16) & 3, int(text[2:4], 16)
        refuses = ("lock" in self.quirks and not self.locked,
                   "guards channel 0" in self.quirks and channel == 0 and ins in (SELECT, AUTHENTICATE),
                   "CSIM fails on channels" in self.quirks and channel != 0 and ins != 0xC0)
        return None if any(refuses) else self._pass(length, text)

    def _crsm(self, ins, file, p1, p2, p3, _, folder):
        path = bytes.fromhex(folder)[2:] + int(file).to_bytes(2, "big")
        response = self._whole(bytes([0, SELECT, 8, 4, len(path)]) + path)
        if int(ins) != 0xC0 and response[-2:] == OK:
            response = self._whole(bytes([0, *map(int, (ins, p1, p2, p3))]))
        return f'{response[-2]},{response[-1]},"{response[:-2].hex().upper()}"'
