"""usage: client.py PORT CA [CHECK VALUE]"""

import hashlib
import socket
import ssl
import sys

port, ca, check, value = (sys.argv[1:] + [None, None])[:4]
context = ssl.create_default_context(cafile=ca)
context.verify_flags |= ssl.VERIFY_X509_STRICT
if check == "crl":
    context.load_verify_locations(value)
    context.verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF
with context.wrap_socket(socket.create_connection(("127.0.0.1", int(port))),
                         server_hostname=value if check == "name" else "localhost") as connection:
    assert check != "pin" or hashlib.sha256(connection.getpeercert(True)).hexdigest() == value
    connection.sendall(b"GET / HTTP/1.0\r\n\r\n")
    print(connection.recv(4096).decode())
