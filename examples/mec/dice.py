#!/usr/bin/env python3
"""An upstream behind akma-af whose state follows the device: a stream of dice rolls, and a counter.

    dice.py 8081 &
    akma-af serve -c af.yaml --upstream http://127.0.0.1:8081    # mec.hook: that URL and /hook
    akma-ue mec -c ue.yaml follow /rolls
    akma-ue mec -c ue.yaml get /count --data ''

A roll cannot be made again, so the state holds the latest ones: those that were still on their way
when the device left are sent once more by the next edge. Several edges may share this program,
since it keeps each edge's copy of a session apart.
"""

import json
import random
import sys
import threading
import time
from dataclasses import dataclass, field
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

BACKLOG = 10_000
Copy = tuple[str, str]  # a session, and the edge that holds it


@dataclass
class Game:
    epoch: int = 0
    running: bool = False
    count: int = 0
    made: int = 0
    rolls: list[int] = field(default_factory=list)  # the last of those made


class Table(ThreadingHTTPServer):
    def __init__(self, port: int) -> None:
        super().__init__(("127.0.0.1", port), Handler)
        self.lock = threading.Lock()
        self.games: dict[Copy, Game] = {}

    def step(self, step: str, session: Copy, epoch: int, state: bytes) -> tuple[int, bytes]:
        """The whole of the hook."""
        with self.lock:
            game = self.games.setdefault(session, Game())
            if epoch < game.epoch:
                return 409, b""
            game.epoch, game.running = epoch, step == "run"
            if step == "freeze":
                return 200, json.dumps([game.count, game.made, game.rolls]).encode()
            if step == "load":
                game.count, game.made, game.rolls = json.loads(state)
            if step == "drop":
                del self.games[session]
            return 200, b""

    def count(self, session: Copy, epoch: int) -> tuple[int, bytes]:
        with self.lock:
            game = self.games.get(session, Game())
            if not game.running or game.epoch != epoch:
                return 409, b""
            game.count += 1
            return 200, b"%d\n" % game.count

    def after(self, session: Copy, epoch: int, seen: int) -> list[int] | None:
        """The rolls that follow `seen`, or None if this copy cannot go on from there."""
        with self.lock:
            game = self.games.get(session, Game())
            if not game.running or game.epoch != epoch or not 0 <= game.made - seen <= len(game.rolls):
                return None
            if seen == game.made:
                game.made += 1
                game.rolls = [*game.rolls[1 - BACKLOG:], random.randint(1, 6)]
            return game.rolls[seen - game.made:]


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    server: Table

    def reply(self, status: int, body: bytes = b"") -> None:
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def session(self) -> tuple[Copy, int]:
        copy = self.headers.get("X-AKMA-Session", ""), self.headers.get("X-AKMA-Edge", "")
        return copy, int(self.headers.get("X-AKMA-Epoch", 0))

    def do_POST(self) -> None:
        self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.reply(*self.server.count(*self.session()))

    def do_PUT(self) -> None:
        state = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        step = self.headers["X-AKMA-Step"]  # akma-af lets no device send this header
        self.reply(*self.server.step(step, *self.session(), state) if step else (403, b""))

    def do_GET(self) -> None:
        last = self.headers.get("Last-Event-ID", "0")
        seen = int(last) if last.isdecimal() else -1
        rolls = self.server.after(*self.session(), seen)
        if rolls is None:
            return self.reply(409)
        self.send_response(200)
        self.send_header("Content-Type", "text/event-stream")
        self.send_header("Connection", "close")
        self.end_headers()
        try:
            while rolls is not None:
                for seen, roll in enumerate(rolls, seen + 1):
                    self.wfile.write(f"id: {seen}\ndata: {roll}\n\n".encode())
                time.sleep(0.005)
                rolls = self.server.after(*self.session(), seen)
        except ConnectionError:
            pass

    def log_message(self, *_: object) -> None:
        pass


if __name__ == "__main__":
    with Table(int(sys.argv[1])) as table:
        print("listening", flush=True)
        table.serve_forever()
