"""A lab with a MEC main server and three edges, on free ports."""

from __future__ import annotations

import json
import signal
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from .lab import SUPI, Lab, edit_yaml
from .process import Result, Server, free_port
from .relay import Relay

MAIN, EDGE1, EDGE2, EDGE3 = SERVERS = ("main.localhost", *(f"edge{n}.localhost" for n in (1, 2, 3)))
WAYS = ("main", "push", "pull")
PASSWORD = "correct horse"


def address_book(ports: Mapping[str, int]) -> list[dict[str, str]]:
    return [{"name": name, "address": f"127.0.0.1:{port}"} for name, port in ports.items()]


class MecLab(Lab):
    """If relayed, devices reach each server through radio[name], and peers through wire[name]."""

    def __init__(self, subscribers: int = 1, relayed: bool = False, options: tuple[str, ...] = ()) -> None:
        super().__init__("--edges", 3, *options, subscribers=subscribers)
        self.servers: dict[str, Server] = {}
        self.ports = {name: free_port() for name in SERVERS}
        self.peer_ports = {name: free_port() for name in SERVERS}
        self.radio = {name: self.relay(port) for name, port in self.ports.items() if relayed}
        self.wire = {name: self.relay(port) for name, port in self.peer_ports.items() if relayed}
        self.peers = self.peer_ports | {name: relay.port for name, relay in self.wire.items()}
        for name in SERVERS:
            edit_yaml(self.af_dir(name) / "af.yaml", {
                "listen": f"127.0.0.1:{self.ports[name]}", "drain_seconds": 1, "threads": 2,
                "mec.timeout_ms": 20000,
                "mec.listen": f"127.0.0.1:{self.peer_ports[name]}",
                "mec.peers": address_book(self.peers)})
        edit_yaml(self.af_dir(MAIN) / "af.yaml",
                  {"mec.password_cost": 10, "mec.sessions_per_minute": 1000})
        for supi in self.supis:
            self.aim({name: relay.port for name, relay in self.radio.items()}, supi)

    def relay(self, port: int) -> Relay:
        made = Relay(port)
        self._stack.callback(made.close)
        return made

    def aim(self, ports: Mapping[str, int], supi: str = SUPI) -> None:
        """Sends a device to these ports, and to the servers' own for the other names."""
        edit_yaml(self.ue_dir(supi) / "ue.yaml", {"mec.servers": address_book({**self.ports, **ports})})

    def serve(self, name: str, *args: object, settings: Mapping[str, Any] | None = None) -> Server:
        """Starts a server, in place of the one that had this name."""
        if name in self.servers:
            self.servers[name].stop()
        self.servers[name] = self.start_af(*args, fqdn=name, port=self.ports[name], settings=settings,
                                           env={"AKMA_LOG": "debug"})
        return self.servers[name]

    def serve_all(self, *names: str) -> MecLab:
        self.start_hn()
        for name in names or SERVERS:
            self.serve(name)
        return self

    def mec(self, *args: object, **options: Any) -> Result:
        return self.ue("mec", *args, **options)

    def sign_up(self, user: str = "alice13", *args: object, **options: Any) -> Result:
        return self.mec("signup", user, *args, input=PASSWORD + "\n", **options)

    def session(self, *args: object, **options: Any) -> dict[str, Any]:
        """What a command that describes the session prints."""
        described: dict[str, Any] = json.loads(self.mec(*args or ["session"], **options).stdout)
        return described

    def enter(self, edge: str = EDGE1, *args: object, **options: Any) -> dict[str, Any]:
        return self.session("connect", edge, "--new", *args, **options)

    def forward(self, *args: object) -> Server:
        """`mec forward`, once it waits for orders. A move waits a minute for its requests."""
        port = free_port()
        return self.start("akma-ue", "mec", "-c", self.ue_dir() / "ue.yaml", "forward", "-v", "--timeout", 600,
                          "--listen", f"127.0.0.1:{port}", *args, port=port, ready="waiting for orders")

    def stop_all(self) -> None:
        """The main server last, since the edges leave their sessions to it."""
        servers = [self.servers[name] for name in SERVERS if name in self.servers]
        for server in servers[1:]:
            server.signal(signal.SIGTERM)
        for server in servers[1:]:
            server.process.wait(60)
        for server in servers:
            server.stop()

    def state_file(self, name: str, supi: str = SUPI) -> Path:
        return self.ue_dir(supi) / "state" / f"mec-{name}.json"

    def state(self, name: str, supi: str = SUPI) -> dict[str, Any]:
        """The device's "account" or "session" file."""
        stored: dict[str, Any] = json.loads(self.state_file(name, supi).read_text())
        return stored

    def __enter__(self) -> MecLab:
        return self


def items(output: str) -> list[list[str]]:
    """The lines that `follow` printed, each as its id and the words of its data."""
    return [line.split()[1:] for line in output.splitlines()]
