import os
import shutil

import pytest
from harness import BIN, BUILD, LIB, edit_yaml, run
from harness.process import as_user


class Client:
    """A folder with no SIM and no state, whose programs ask the agent. They run as `user`."""

    def __init__(self, lab, user=None, **settings):
        self.dir = lab.tmp / f"client-{len(list(lab.tmp.glob('client-*')))}"
        shutil.copytree(lab.ue_dir(), self.dir, ignore=shutil.ignore_patterns("state", "sim.yaml", "agent*"))
        self.config = edit_yaml(self.dir / "ue.yaml", {"agent": lab.tmp / "agent.sock", "apps": None, **settings})
        self.prefix, self.program = (), "akma-ue"
        if user is not None:
            if os.geteuid() != 0:
                pytest.skip("only root can be another user")
            self.prefix = as_user(user)
            # The build may be in a private folder.
            shutil.copytree(LIB, self.dir / LIB.relative_to(BUILD), symlinks=True)
            (self.dir / "bin").mkdir()
            shutil.copy(BIN / "akma-ue", self.dir / "bin")
            cnf = self.dir / "openssl.cnf"
            cnf.write_text(cnf.read_text().replace(str(BUILD), str(self.dir)))
            self.program = self.dir / "bin/akma-ue"
            run("chown", "-R", user, self.dir)

    def stock(self, *args, **options):
        return run(*self.prefix, *args, env={"OPENSSL_CONF": self.dir / "openssl.cnf"}, **options)

    def curl(self, server, host="localhost"):
        result = self.stock("curl", "-sS", "--resolve", f"{host}:{server.port}:127.0.0.1",
                            f"https://{host}:{server.port}/whoami", status=None)
        return result.stdout + result.stderr

    def ue(self, command, *args, **options):
        return run(*self.prefix, self.program, command, "-c", self.config, *args, **options)


@pytest.fixture
def client_of():
    return Client


@pytest.fixture
def start_agent():
    def start(lab, **settings):
        config = edit_yaml(lab.ue_dir() / "ue.yaml", settings, lab.ue_dir() / "agent.yaml")
        return lab.start("akma-ue", "agent", "-c", config, "--socket", lab.tmp / "agent.sock")

    return start
