"""A TCP relay on loopback that delays, records, and lets a test act just before data passes."""

from __future__ import annotations

import contextlib
import queue
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from .process import free_port


@dataclass
class Passage:
    """One connection. Each chunk has the time at which it came in, and whether from the client."""

    chunks: list[tuple[float, bool, bytes]] = field(default_factory=list)

    def data(self, upward: bool) -> bytes:
        return b"".join(chunk for _, up, chunk in self.chunks if up == upward)

    def turns(self) -> list[float]:
        """When each side in turn began to speak, the client first."""
        sides = [None, *(up for _, up, _ in self.chunks)]
        return [when for (when, up, _), before in zip(self.chunks, sides) if up != before]


class Relay:
    def __init__(self, target: int) -> None:
        self.target, self.port = target, free_port()
        self.delay = 0.0  # in seconds, each way
        self.passages: list[Passage] = []
        # Sees each chunk once it is recorded. If it returns True the connection is cut instead.
        self.watch: Callable[[Passage, bool], object] = lambda passage, upward: None
        self._listener = socket.create_server(("127.0.0.1", self.port))
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            while True:
                client, _ = self._listener.accept()
                threading.Thread(target=self._serve, args=(client,), daemon=True).start()

    def _serve(self, client: socket.socket) -> None:
        with client, contextlib.suppress(OSError), \
                socket.create_connection(("127.0.0.1", self.target)) as server:
            passage = Passage()
            self.passages.append(passage)
            back = threading.Thread(target=self._pump, args=(passage, False, server, client), daemon=True)
            back.start()
            self._pump(passage, True, client, server)
            back.join()

    def _pump(self, passage: Passage, upward: bool, source: socket.socket, sink: socket.socket) -> None:
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        line: queue.SimpleQueue[tuple[float, bytes]] = queue.SimpleQueue()
        sender = threading.Thread(target=self._send, args=(line, sink), daemon=True)
        sender.start()
        with contextlib.suppress(OSError):
            while chunk := source.recv(1 << 16):
                now = time.monotonic()
                passage.chunks.append((now, upward, chunk))
                if self.watch(passage, upward) is True:
                    source.shutdown(socket.SHUT_RDWR)
                    break
                line.put((now + self.delay, chunk))
        line.put((0, b""))
        sender.join()

    @staticmethod
    def _send(line: queue.SimpleQueue[tuple[float, bytes]], sink: socket.socket) -> None:
        with contextlib.suppress(OSError):
            for due, chunk in iter(line.get, (0, b"")):
                time.sleep(max(0.0, due - time.monotonic()))
                sink.sendall(chunk)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._listener.close()
