"""A PSK client on libgnutls: PORT PRIORITY IDENTITY KEY, with the request on stdin.

Debian 12's gnutls-cli crashes after a TLS 1.2 handshake that had a PSK hint, whatever the server.
"""

import ctypes
import socket
import sys

CLIENT, CRD_PSK, KEY_HEX, NAME_DNS, E_AGAIN = 2, 4, 1, 1, -28


class Datum(ctypes.Structure):
    _fields_ = [("data", ctypes.c_char_p), ("size", ctypes.c_uint)]


def call(name: str, *args: object) -> int:
    while (result := getattr(gnutls, f"gnutls_{name}")(*args)) == E_AGAIN:
        pass
    if result < 0:
        sys.exit(f"gnutls_{name}: error {result}")
    return int(result)


gnutls = ctypes.CDLL("libgnutls.so.30")
port, priority, identity, key = map(str.encode, sys.argv[1:])
session, credentials, room = ctypes.c_void_p(), ctypes.c_void_p(), ctypes.create_string_buffer(16384)
request = sys.stdin.buffer.read()

with socket.create_connection(("127.0.0.1", int(port))) as sock:
    call("psk_allocate_client_credentials", ctypes.byref(credentials))
    call("psk_set_client_credentials", credentials, identity, ctypes.byref(Datum(key, len(key))), KEY_HEX)
    call("init", ctypes.byref(session), CLIENT)
    call("priority_set_direct", session, priority, None)
    call("credentials_set", session, CRD_PSK, credentials)
    call("server_name_set", session, NAME_DNS, b"localhost", ctypes.c_size_t(9))
    gnutls.gnutls_transport_set_int2(session, sock.fileno(), sock.fileno())
    call("handshake", session)
    call("record_send", session, request, ctypes.c_size_t(len(request)))
    while length := call("record_recv", session, room, ctypes.c_size_t(len(room))):
        sys.stdout.buffer.write(room[:length])
