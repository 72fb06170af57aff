"""JSON over TLS: a client, and a relay that can record, change or lose what passes."""

import contextlib
import http.client
import http.server
import json
import socket
import ssl
import threading

import yaml

from harness.aka_model import SNN
from harness import edit_yaml
from harness.clients import PskConnection

START = "/akma-lab/v1/ue-authentications"
CONFIRM = START + "/confirmation"


def post(lab, path, body, port=None, name="127.0.0.1", identity=None):
    """Returns the status and the reply. identity is a folder with cert.pem and key.pem."""
    context = ssl.create_default_context(cafile=lab.ca)
    if identity:
        context.load_cert_chain(identity / "cert.pem", identity / "key.pem")
    sock = socket.create_connection(("127.0.0.1", port or lab.port), timeout=30)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    with contextlib.closing(http.client.HTTPConnection(name)) as connection:
        connection.sock = context.wrap_socket(sock, server_hostname=name)
        connection.request("POST", path, json.dumps(body), {"Content-Type": "application/json"})
        response = connection.getresponse()
        return response.status, json.loads(response.read() or "{}")


def start(lab, auth_type, **members):
    return post(lab, START, {"authType": auth_type, "servingNetworkName": SNN, **members})


def cause(answer):
    return answer[0], answer[1].get("cause")


def whoami(af, key):
    """Through `openssl s_client -psk`."""
    with PskConnection(af.port, key) as connection:
        return json.loads(connection.call().body)


class Lost(Exception):
    """A hook raises this to drop the connection."""


@contextlib.contextmanager
def relay(lab, config, hook, **target):
    """Stands before the server whose file is config, under its certificate, and yields its port.
    hook(path, body, forward) returns the status and reply; forward(body) asks the server."""

    class Handler(http.server.BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"
        disable_nagle_algorithm = True

        def do_POST(self):
            body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
            try:
                status, reply = hook(self.path, body, lambda b: post(lab, self.path, b, **target))
            except Lost:
                self.close_connection = True
                return
            text = json.dumps(reply).encode()
            self.send_response(status)
            self.send_header("Content-Length", str(len(text)))
            self.end_headers()
            self.wfile.write(text)

        def log_message(self, *_):
            pass

    settings = yaml.safe_load(config.read_text())
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(config.parent / settings["cert"], config.parent / settings["key"])
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        thread = threading.Thread(target=server.serve_forever, args=(0.005,))
        thread.start()
        try:
            yield server.server_address[1]
        finally:
            server.shutdown()
            thread.join()


@contextlib.contextmanager
def home_relay(lab, supi, hook):
    """Meanwhile, that device reaches its home network through a relay."""
    ue_yaml = lab.ue_dir(supi) / "ue.yaml"
    with relay(lab, lab.hn_yaml, hook) as port:
        edit_yaml(ue_yaml, {"home_network.url": f"https://127.0.0.1:{port}"})
        try:
            yield
        finally:
            edit_yaml(ue_yaml, {"home_network.url": lab.url})


def recorder(log):
    """A hook that appends (path, body, reply) to log."""
    def hook(path, body, forward):
        status, reply = forward(body)
        log.append((path, body, reply))
        return status, reply
    return hook


def changing(member, change, when=lambda path: True):
    """A hook that passes one hex member of each reply through change."""
    def hook(path, body, forward):
        status, reply = forward(body)
        if member in reply and when(path):
            reply[member] = change(bytes.fromhex(reply[member])).hex()
        return status, reply
    return hook
