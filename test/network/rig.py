"""A lab inside a mock core."""

import contextlib
import json
import os
import shutil
from pathlib import Path

from harness import Lab, edit_yaml, free_port, wait_until
from harness.model import k_af
from harness.openapi import Api
from harness.sbi import Client
from network.mocks import FREE5GC, JSON, NRF_KEY, OPEN5GS, Amf, Nrf, Udm, public_pem, tls_of


class Core(contextlib.ExitStack):
    """A lab that has joined a mock core. At its end, every body that passed is validated."""

    def __init__(self, dialect=OPEN5GS, settings=None, tls=False, start=True):
        super().__init__()
        self.dialect, self.port = dialect, free_port()
        self.nrf = Nrf(dialect)
        self.udm = Udm(self.nrf)
        self.callback(self.nrf.stop)
        self.callback(self.udm.stop)
        if tls:
            self.nrf.url, self.udm.url = (one.url.replace("http", "https") for one in (self.nrf, self.udm))
        self.lab = self.enter_context(Lab("--nrf", self.nrf.url, "--core-listen", f"127.0.0.1:{self.port}"))
        if tls:
            self.nrf.tls = self.udm.tls = tls_of(self.lab)
        self.udm_id = self.nrf.add("UDM", "nudm-ueau", self.udm.url)
        (self.lab.dir / "nrf.pem").write_bytes(public_pem(NRF_KEY))
        keys = {"core.token_keys": "nrf.pem"} if dialect == FREE5GC else {}
        edit_yaml(self.lab.hn_yaml, keys | (settings or {}))
        self.amfs = []
        if start:
            self.start()

    def start(self):
        self.hn = self.lab.start_hn()
        if "nrf:" in self.lab.hn_yaml.read_text():
            wait_until(lambda: self.hn.log.count("registered with the NRF") >= 2)
        self.amf = self.new_amf()
        self.af = self.enter_context(Client(self.lab, self.lab.af_dir()))

    def new_amf(self, port=0):
        tls, port = bool(self.nrf.tls), port or self.port
        client = self.enter_context(Client(self.lab, self.lab.dir / "ausf", port, tls))
        self.amfs.append(Amf(client, self.dialect, f"{'https' if tls else 'http'}://127.0.0.1:{port}"))
        return self.amfs[-1]

    def holds(self, device):
        """Whether the AAnF has the key that the device has last derived."""
        reply = self.af.retrieve(device.a_kid)
        if reply.status != 200:
            assert reply.problem == (403, "K_AKMA_NOT_PRESENT")
        return reply.status == 200 and reply.json["kaf"] == k_af(device.k_akma).hex()

    def folder_for(self, device, **sim):
        """The lab's device folder with this SIM, whose SUCI only the UDM can open."""
        folder = shutil.copytree(self.lab.ue_dir(), self.lab.ue_dir(device.supi))
        edit_yaml(folder / "sim.yaml", {"supi": device.supi, "key": device.k.hex(), "op": device.opc.hex(),
                                        "homeNetworkPublicKey": self.udm.public_key.hex()} | sim)
        return folder

    def validate(self, api):
        for request in self.nrf.seen + self.udm.seen:
            if "nudm-sdm" not in request.path:
                api.validate(request.method, request.path, None, request.headers.get("content-type"), request.body)
        for request, status, body in self.nrf.answers + self.udm.answers:
            if status < 300 and "nudm-sdm" not in request.path:
                api.validate(request.method, request.path, status, body and JSON, body)
        for method, path, reply in sum((amf.log for amf in self.amfs), []):
            api.validate(method, path, reply.status, reply.content_type, json.loads(reply.body or "null"))

    def __exit__(self, *failure):
        super().__exit__(*failure)
        if failure[0] is None and os.environ.get("AKMA_REFERENCE_DIR"):
            self.validate(Api(Path(os.environ["AKMA_REFERENCE_DIR"]) / "3gpp-openapi"))
