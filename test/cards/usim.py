"""A USIM written from TS 102 221 and TS 31.102. test_oracles.py has others confirm it."""

from harness.model import Device, xor

AID = bytes.fromhex("a0000000871002ffffffff8907090000")
ISIM = bytes.fromhex("a0000000871004ffffffff8907090000")
IMSI, AD, UST = "7fff6f07", "7fff6fad", "7fff6f38"
AUTH_KEYS, SUCI_CALC, ROUTING = "7fff5fc04f05", "7fff5fc04f07", "7fff5fc04f0a"
VERIFY, MANAGE_CHANNEL, GET_IDENTITY, AUTHENTICATE = 0x20, 0x70, 0x78, 0x88
SELECT, READ_BINARY, READ_RECORD, GET_RESPONSE = 0xA4, 0xB0, 0xB2, 0xC0
OK, RECORD_LEN, DELTA = b"\x90\x00", 38, 1 << 28
sw = bytes.fromhex


def tlv(tag, *parts):
    value = b"".join(parts)
    size = len(value).to_bytes(1 if len(value) < 256 else 2, "big")
    return bytes([tag]) + (bytes([0x80 + len(size)]) if len(value) > 127 else b"") + size + value


def bcd(digits, octets):
    return bytes.fromhex(digits.ljust(2 * octets, "f")[::-1])[::-1]


def services(*numbers):
    return sum(1 << n - 1 for n in numbers).to_bytes(17, "little")


class Milenage:
    def __init__(self, k, opc, res_len=8):
        self.k, self.opc, self.res_len, self._sim = k, opc, res_len, Device("imsi-0", k, opc)

    def macs(self, rand, sqn, amf):
        both = self._sim.f1(rand, sqn, amf)
        return both[:8], both[8:]

    def outputs(self, rand):
        """RES, CK, IK, AK and AK*."""
        ak_res, ck, ik, ak_star = self._sim.f2345(rand)
        return ak_res[8:8 + self.res_len], ck, ik, ak_res[:6], ak_star[:6]


def keccak(state):
    """Keccak-f[1600] of FIPS 202."""
    def turn(lane, by):
        return (lane << by % 64 | lane >> 64 - by % 64) % 2**64

    a = {(i % 5, i // 5): int.from_bytes(state[8 * i:8 * i + 8], "little") for i in range(25)}
    lfsr = 1
    for _ in range(24):
        parity = [a[x, 0] ^ a[x, 1] ^ a[x, 2] ^ a[x, 3] ^ a[x, 4] for x in range(5)]
        a = {(x, y): lane ^ parity[x - 1] ^ turn(parity[(x + 1) % 5], 1) for (x, y), lane in a.items()}
        b, (x, y) = {(0, 0): a[0, 0]}, (1, 0)
        for t in range(24):
            b[y, (2 * x + 3 * y) % 5] = turn(a[x, y], (t + 1) * (t + 2) // 2)
            x, y = y, (2 * x + 3 * y) % 5
        a = {(x, y): b[x, y] ^ ~b[(x + 1) % 5, y] & b[(x + 2) % 5, y] for x, y in b}
        for j in range(7):
            a[0, 0] ^= (lfsr & 1) << 2**j - 1
            lfsr = lfsr << 1 ^ (0x171 if lfsr & 0x80 else 0)
    return b"".join(a[i % 5, i // 5].to_bytes(8, "little") for i in range(25))


class Tuak:
    """TS 35.231, with MACs of 64 bits and keys of 128."""

    def __init__(self, k, topc, res_len=8, iterations=1):
        self.k, self.topc, self.res_len, self.iterations = k, topc, res_len, iterations

    def _run(self, instance, rand, sqn=bytes(6), amf=bytes(2)):
        fields = self.topc, bytes([instance | len(self.k) // 32]), b"TUAK1.0", rand, amf, sqn, self.k
        state = b"".join(field[::-1] for field in fields).ljust(96, b"\0")
        state += b"\x1f" + bytes(38) + b"\x80" + bytes(64)
        for _ in range(self.iterations):
            state = keccak(state)
        return lambda at, size: state[at:at + size][::-1]

    def macs(self, rand, sqn, amf):
        return self._run(0x08, rand, sqn, amf)(0, 8), self._run(0x88, rand, sqn, amf)(0, 8)

    def outputs(self, rand):
        out = self._run(0x40 | {4: 0, 8: 0x08, 16: 0x10}[self.res_len], rand)
        return out(0, self.res_len), out(32, 16), out(64, 16), out(96, 6), self._run(0xC0, rand)(96, 6)


class Channel:
    def __init__(self):
        self.in_usim, self.folder, self.file, self.waiting = False, "", None, b""


class Usim:
    """It speaks as under T=0, unless `t1` is set. `faults` has, for an instruction, a function from
    the proper response to the one that is given."""

    def __init__(self, imsi, algorithm, mnc_len=2):
        self.imsi, self.algorithm, self.mnc_len = imsi, algorithm, mnc_len
        self.files = {IMSI: b"\x08" + bcd("9" + imsi, 8), AD: bytes([0, 0, 0, mnc_len]),
                      UST: services(27)}
        self.records = [tlv(0x61, tlv(0x4F, aid)).ljust(RECORD_LEN, b"\xff") for aid in (ISIM, AID)]
        self.seq = [0] * 32
        self.pin, self.tries, self.t1, self.suci, self.max_channels = None, 3, False, None, 4
        self.faults, self.commands, self.accepted, self.resyncs = {}, [], [], 0
        self.reset()

    def reset(self):
        self.channels, self.verified = {0: Channel()}, False

    def count(self, ins):
        return sum(command[1] == ins for command in self.commands)

    def transmit(self, apdu):
        self.commands.append(apdu)
        ins, data, channel = apdu[1], apdu[5:5 + apdu[4]], self.channels.get(apdu[0] & 3)
        if channel is None:
            return sw("6881")
        run = {VERIFY: self._verify, MANAGE_CHANNEL: self._manage, GET_IDENTITY: self._identity,
               AUTHENTICATE: self._authenticate, SELECT: self._select, READ_BINARY: self._read,
               READ_RECORD: self._record, GET_RESPONSE: self._fetch}.get(ins)
        if apdu[0] & ~3 != (0x80 if ins == GET_IDENTITY else 0) or not run:
            return sw("6e00" if run else "6d00")
        response = self.faults.get(ins, lambda proper: proper)(run(channel, apdu, data))
        if self.t1:
            return response if len(apdu) != 5 + len(data) or not data else response[-2:]
        if data and len(response) > 2:
            channel.waiting = response
            return bytes([0x61, min(len(response) - 2, 255)])
        if ins != GET_RESPONSE and len(response) > 2 and (len(response) - 2) % 256 != apdu[4]:
            return bytes([0x6C, (len(response) - 2) % 256])
        return response

    @staticmethod
    def _fetch(channel, apdu, _):
        part, rest = channel.waiting[:-2][:apdu[4]], channel.waiting[apdu[4]:]
        status = channel.waiting[-2:] if len(rest) <= 2 else bytes([0x61, min(len(rest) - 2, 255)])
        channel.waiting = rest
        return part + (status or sw("6985"))

    def _manage(self, _, apdu, __):
        if apdu[2] == 0x80:
            number = apdu[3] or apdu[0] & 3
            return OK if number and self.channels.pop(number, None) else sw("6a86")
        for number in set(range(self.max_channels)) - set(self.channels):
            self.channels[number] = Channel()
            return bytes([number]) + OK
        return sw("6881")

    def _folder(self, name):
        pins = tlv(0x90, b"\xc0" if self.pin else b"\x40") + tlv(0x83, b"\x01") + tlv(0x83, b"\x81")
        return tlv(0x62, tlv(0x82, b"\x78\x21"), name, tlv(0xC6, pins)) + OK

    def _select(self, channel, apdu, name):
        if apdu[2] == 4:
            if len(name) < 7 or not AID.startswith(name):
                return sw("6a82")
            channel.in_usim, channel.folder, channel.file = True, "7fff", None
            return self._folder(tlv(0x84, AID))
        if name == b"\x3f\x00":
            channel.folder, channel.file = "", None
            return self._folder(tlv(0x83, name))
        path = name.hex() if apdu[2] == 8 else channel.folder + name.hex()
        if path == "2f00":
            facts = tlv(0x82, bytes([0x42, 0x21, 0, RECORD_LEN, len(self.records)]))
            size = RECORD_LEN * len(self.records)
        elif path in self.files and channel.in_usim:
            facts, size = tlv(0x82, b"\x41\x21"), len(self.files[path])
        else:
            return sw("6a82")
        channel.file = path
        return tlv(0x62, facts, tlv(0x83, name[-2:]), tlv(0x80, size.to_bytes(2, "big"))) + OK

    def _record(self, channel, apdu, _):
        if channel.file != "2f00":
            return sw("6981")
        return self.records[apdu[2] - 1] + OK if 0 < apdu[2] <= len(self.records) else sw("6a83")

    def _read(self, channel, apdu, _):
        if channel.file not in self.files:
            return sw("6986")
        if self.pin and not self.verified and channel.file != AD:
            return sw("6982")
        at = int.from_bytes(apdu[2:4], "big")
        return self.files[channel.file][at:at + (apdu[4] or 256)] + OK

    def _verify(self, _, apdu, block):
        if apdu[3] != 1 or self.tries == 0:
            return sw("6a88" if self.tries else "6983")
        if block:
            self.verified = block == (self.pin or "").encode().ljust(8, b"\xff")
            self.tries = 3 if self.verified else self.tries - 1
        return OK if self.verified else bytes([0x63, 0xC0 | self.tries])

    def _identity(self, *_):
        return self.suci() + OK if self.suci else sw("6985")

    def _authenticate(self, channel, apdu, data):
        if apdu[3] != 0x81 or not channel.in_usim or (self.pin and not self.verified):
            return sw("6982")
        rand, autn = data[1:17], data[18:34]
        res, ck, ik, ak, ak_star = self.algorithm.outputs(rand)
        sqn = xor(autn[:6], ak)
        if self.algorithm.macs(rand, sqn, autn[6:8])[0] != autn[8:]:
            return sw("9862")
        seq, ind = divmod(int.from_bytes(sqn, "big"), 32)
        # TS 33.102 C.2
        if not self.seq[ind] < seq <= max(self.seq) + DELTA:
            self.resyncs += 1
            own = (max(self.seq) * 32 + self.seq.index(max(self.seq))).to_bytes(6, "big")
            return tlv(0xDC, xor(own, ak_star), self.algorithm.macs(rand, own, bytes(2))[1]) + OK
        self.seq[ind] = seq
        self.accepted.append((seq, ind))
        return b"\xdb" + b"".join(bytes([len(v)]) + v for v in (res, ck, ik, bytes(8))) + OK
