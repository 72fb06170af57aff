"""Holds a server's certificate, passes requests on to it, and changes one octet of a MAC in the
reply. Run it as a program: only openssl.cnf can give Python's TLS 1.3 the suite that K'_AF is for.

    impostor.py PORT REAL_PORT FOLDER
"""

import http.client
import json
import ssl
import sys
from http.server import BaseHTTPRequestHandler, HTTPServer

port, real_port, folder = sys.argv[1:]


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def setup(self):
        super().setup()
        self.real = http.client.HTTPSConnection("127.0.0.1", int(real_port),
                                                context=ssl._create_unverified_context())

    def do_POST(self):
        self.real.request("POST", self.path, self.rfile.read(int(self.headers["Content-Length"])), self.headers)
        reply = self.real.getresponse()
        body = reply.read()
        if reply.status == 200 and self.path.endswith("/access"):
            body = bytes([body[0] ^ 1]) + body[1:]
        elif reply.status == 200:
            mac = json.loads(body)["mac"].encode()
            body = body.replace(mac, (b"1" if mac[:1] == b"0" else b"0") + mac[1:])
        self.send_response_only(reply.status)
        for header in reply.headers.items():
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)


context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain(f"{folder}/cert.pem", f"{folder}/key.pem")
server = HTTPServer(("127.0.0.1", int(port)), Handler)
server.socket = context.wrap_socket(server.socket, server_side=True)
print("listening", flush=True)
server.serve_forever()
