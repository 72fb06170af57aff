"""usage: server.py AF_FOLDER PORT. Greets each client by the name in its certificate."""

import ssl
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer


class Greeter(BaseHTTPRequestHandler):
    def do_GET(self) -> None:
        subject = dict(field for (field,) in self.request.getpeercert()["subject"])
        body = f"Hello, {subject['commonName']}\n".encode()
        self.send_response(200)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


folder, port = sys.argv[1:]
context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
context.load_cert_chain(f"{folder}/cert.pem", f"{folder}/key.pem")
context.load_verify_locations(f"{folder}/subscribers-ca.pem")
context.verify_mode = ssl.CERT_REQUIRED

server = ThreadingHTTPServer(("127.0.0.1", int(port)), Greeter)
# Each handshake then runs on its connection's own thread.
server.socket = context.wrap_socket(server.socket, server_side=True, do_handshake_on_connect=False)
server.serve_forever()
