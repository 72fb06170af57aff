"""examples/mec/dice.py behind every server of a lab, with a note of each step."""

import importlib.util
import sys
import threading

from harness import ROOT, free_port

_spec = importlib.util.spec_from_file_location("dice", ROOT / "examples/mec/dice.py")
dice = sys.modules["dice"] = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(dice)


class Upstreams:
    def __init__(self, lab):
        self.lab, self.tables = lab, {}
        self.lock = threading.Lock()
        self.steps = []
        self.most_copies = 0
        # Runs before each step, and may answer in its place.
        self.trap = lambda name, step, state: None

    def serve(self, name, *args, table=None, **settings):
        """Starts a server before its own upstream, or before that of the server called table."""
        table = table or name
        if table not in self.tables:
            self.tables[table] = self._start(table)
        url = f"http://127.0.0.1:{self.tables[table].server_port}"
        return self.lab.serve(name, "--upstream", url, *args, settings={"mec.hook": url + "/hook", **settings})

    def holders(self, session, running=False):
        return [edge for table in list(self.tables.values()) for (held, edge), game in list(table.games.items())
                if held == session and (game.running or not running)]

    def _start(self, name):
        table = dice.Table(free_port())
        honest = table.step

        def step(step, session, epoch, state):
            answer = self.trap(name, step, state)
            with self.lock:
                answer = answer or honest(step, session, epoch, state)
                self.steps.append((name, step, epoch))
                self.most_copies = max(self.most_copies, len(self.holders(session[0], running=True)))
            return answer

        table.step = step
        table.handle_error = lambda *_: None  # An edge that is killed resets its connections.
        threading.Thread(target=table.serve_forever, args=(0.01,), daemon=True).start()
        return table

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.lab.stop_all()
        for table in self.tables.values():
            table.shutdown()
            table.server_close()
