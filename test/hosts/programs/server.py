"""usage: server.py PORT CERT KEY CA [CHECK [VALUE]]"""

import socket
import ssl
import sys

port, cert, key, ca, check, value = (sys.argv[1:] + [None, None])[:6]


def trusting(file):
    made = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    made.load_cert_chain(cert, key)
    made.load_verify_locations(file)
    made.verify_mode = ssl.CERT_REQUIRED
    return made


context = trusting(ca)
context.post_handshake_auth = check == "later"
if check == "strict":
    context.verify_flags |= ssl.VERIFY_X509_STRICT
elif check == "crl":
    context.load_verify_locations(value)
    context.verify_flags |= ssl.VERIFY_CRL_CHECK_LEAF
elif check == "sni":
    other = trusting(value)
    context.sni_callback = lambda connection, *_: setattr(connection, "context", other)

listener = socket.create_server(("127.0.0.1", int(port)))
print("listening", flush=True)
while True:
    try:
        with context.wrap_socket(listener.accept()[0], server_side=True) as connection:
            connection.recv(4096)
            if check == "later":
                connection.verify_client_post_handshake()
                connection.do_handshake()
                connection.settimeout(0.05)
                while not connection.getpeercert():
                    try:
                        connection.recv(1)
                    except TimeoutError:
                        pass
            name = connection.getpeercert()["subject"][0][0][1]
            body = "go away" if check == "name" and name != value else f"welcome {name}"
            connection.sendall(f"HTTP/1.0 200 OK\r\nContent-Length: {len(body)}\r\n\r\n{body}".encode())
    except OSError as error:
        print(error, flush=True)
