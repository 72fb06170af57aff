import itertools
import shutil

import pytest
from harness import edit_yaml, run

_numbers = itertools.count()


class Device:
    """A copy of a lab's device, with its SIM and with no state."""

    def __init__(self, lab, supi):
        self.dir = lab.ue_dir(f"copy {next(_numbers)}")
        shutil.copytree(lab.ue_dir(supi), self.dir, ignore=shutil.ignore_patterns("state"))
        self.config, self.sim, self.state = (self.dir / n for n in ("ue.yaml", "sim.yaml", "state"))
        self.supi = supi

    def set(self, settings):
        edit_yaml(self.config, settings)
        return self

    def run(self, command, *args, **options):
        return run("akma-ue", command, "-c", self.config, *args, **options)

    def get(self, server, *args, path="/whoami", fqdn="localhost", **options):
        return self.run("get", f"https://{fqdn}:{server.port}{path}",
                        "--connect", f"127.0.0.1:{server.port}", *args, **options)

    def refusal(self, command, *args, status=1):
        """stderr, of a command that must fail and print no result."""
        result = self.get(command, *args, status=status) if hasattr(command, "port") \
            else self.run(command, *args, status=status)
        assert result.stdout == ""
        return result.stderr


@pytest.fixture
def new_device(home):
    return lambda index=0: Device(home, home.supis[index])


@pytest.fixture
def device(new_device):
    return new_device()
