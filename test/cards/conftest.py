import itertools
import json
import os
import shutil

import pytest
import yaml
from cards.modem import Modem
from cards.reader import UNSHARE, Reader
from cards.usim import Milenage, Usim
from harness import edit_yaml, run
from harness.stock import curl, dropin, start_akma_nginx

_numbers = itertools.count(100)


class Device:
    """A new subscriber, whose card is in no reader or modem yet."""

    def __init__(self, lab, algorithm=None, imsi=None, mnc_len=2, **columns):
        self.lab, self.imsi, self.env = lab, imsi or f"00101{next(_numbers):010d}", {}
        self.card = Usim(self.imsi, algorithm or Milenage(os.urandom(16), os.urandom(16)), mnc_len)
        self.dir = lab.ue_dir(f"card {next(_numbers)}")
        shutil.copytree(lab.ue_dir(), self.dir, ignore=shutil.ignore_patterns("state"))
        self.config = self.dir / "ue.yaml"
        self.keys = {name: value.hex() for name in ("k", "opc", "topc")
                     if (value := getattr(self.card.algorithm, name, None))}
        self.subscribe(**{**self.keys, **columns})

    def subscribe(self, **columns):
        rows = ["imsi", *columns], [self.imsi, *map(str, columns.values())]
        (self.dir / "row.csv").write_text("".join(",".join(row) + "\n" for row in rows))
        run("akma-hn", "subscribers", "-c", self.lab.hn_yaml, "import", self.dir / "row.csv")

    def sim(self, **settings):
        (self.dir / "sim.yaml").write_text(yaml.safe_dump(settings))
        return self

    def set(self, settings):
        edit_yaml(self.config, settings)

    def run(self, command, *args, **options):
        return run("akma-ue", command, "-c", self.config, *args, env=self.env, **options)

    def refusal(self, *args):
        result = self.run("attach", *args, status=1)
        assert result.stdout == "" and not (self.dir / "state/context.json").exists()
        return result.stderr

    def status(self):
        return json.loads(self.run("status", "--json", status=None).stdout)

    def is_admitted(self, nginx):
        return f"SUCCESS CN=imsi-{self.imsi} " in curl(nginx.port, env=dropin(self.dir))


@pytest.fixture(scope="module")
def nginx(home):
    return start_akma_nginx(home)


@pytest.fixture
def new_device(home):
    return lambda *args, lab=home, **columns: Device(lab, *args, **columns)


@pytest.fixture
def device(new_device):
    return new_device()


@pytest.fixture
def in_modem():
    """in_modem(device, *quirks, **settings) gives the modem."""
    modems = []

    def insert(device, *quirks, **settings):
        modems.append(Modem(device.card, *quirks))
        device.sim(modem=modems[-1].path, **settings)
        return modems[-1]

    yield insert
    for modem in modems:
        modem.__exit__()


@pytest.fixture(scope="module")
def new_reader(home, tmp_path_factory):
    if run(*UNSHARE, "true", status=None).returncode != 0:
        pytest.skip("a private pcscd needs namespaces")
    return lambda card: Reader(home, tmp_path_factory.mktemp("pcscd"), card)


@pytest.fixture(scope="module")
def shared_reader(new_reader):
    with new_reader(Usim("001010000000000", None)) as reader:
        yield reader


@pytest.fixture
def in_reader(new_reader, shared_reader):
    """As in_modem. With alone=True the reader is a new one, which the test may leave in any state."""
    readers = []

    def insert(device, alone=False, **settings):
        readers.extend([new_reader(device.card)] if alone else [])
        reader = readers[-1] if alone else shared_reader
        reader.slot.card, device.env = device.card, reader.env
        device.sim(**{"reader": 0, **settings})
        return reader

    yield insert
    for reader in readers:
        reader.close()
