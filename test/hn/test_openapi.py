"""Requests and replies validate against 3GPP's own OpenAPI files."""

import functools
import json

import jsonschema
import pytest
import yaml
from harness.model import REALM, Device, concealed_id, read_yaml
from harness.sbi import NEF, REGISTER, REMOVE, RETRIEVE, Client

FILES = {"/naanf-akma/v1": "TS29535_Naanf_AKMA.yaml", "/3gpp-akma/v1": "TS29522_AKMA.yaml"}


class Api:
    def __init__(self, folder):
        self.load = functools.cache(lambda uri: yaml.load(
            (folder / uri.rsplit("/", 1)[1]).read_text(), Loader=yaml.CSafeLoader))

    def validate(self, path, part, content_type, value):
        """part leads from the operation to a request body or a response."""
        root, operation = path.rsplit("/", 1)
        uri = f"spec:/{FILES[root]}"
        node = self.load(uri)["paths"][f"/{operation}"]["post"]
        for step in part:
            node = node[step]
        if "$ref" in node:
            name, pointer = node["$ref"].split("#/")
            uri = f"spec:/{name}"
            node = functools.reduce(dict.get, pointer.split("/"), self.load(uri))
        if not content_type:
            assert "content" not in node
            return
        resolver = jsonschema.RefResolver(uri.replace("spec:", "file://"), self.load(uri),
                                          handlers={"file": self.load})
        schema = node["content"][content_type]["schema"]
        jsonschema.Draft4Validator(schema, resolver=resolver).validate(value)

    def call(self, client, path, body, status, valid=True):
        if valid:
            self.validate(path, ["requestBody"], "application/json", body)
        reply = client.post(path, body)
        assert reply.status == status
        self.validate(path, ["responses", str(status)], reply.content_type,
                      json.loads(reply.body or "null"))
        return reply


@pytest.fixture(scope="module")
def api(reference_dir):
    return Api(reference_dir / "3gpp-openapi")


def test_the_validator_can_fail(api):
    for part, content_type, value in [
        (["responses", "200"], "application/json", {"kaf": "00"}),
        (["responses", "200"], "application/json", {"kaf": "00", "expiry": "", "gpsi": ""}),
        (["responses", "403"], "application/problem+json", {"status": "403"}),
    ]:
        with pytest.raises(jsonschema.ValidationError):
            api.validate(RETRIEVE, part, content_type, value)


def test_every_operation_and_outcome_conforms(api, lab):
    lab.start_hn()
    device = Device.of(lab)
    with Client(lab, lab.dir / "ausf") as ausf, Client(lab, lab.af_dir()) as af:
        device.attach(af)
        envelope, _ = device.conceal(read_yaml(lab.ue_dir() / "ue.yaml")["pe_akma"], b"t" * 32)
        asks = {"afId": "localhost.0100000007", "aKId": device.a_kid, "suppFeat": "0"}
        for path in [RETRIEVE, NEF]:
            api.call(af, path, asks, 200)
            api.call(af, path, asks | {"anonInd": True}, 200)
            api.call(af, path, asks | {"aKId": concealed_id(envelope)}, 200)
            api.call(af, path, asks | {"aKId": "unknown"}, 403)
            api.call(af, path, asks | {"afId": "other.example.0100000007"}, 403)
            api.call(af, path, {}, 400, valid=False)

        gives = {"supi": device.supi, "aKId": f"rid0.atid00@{REALM}", "kAkma": "00" * 32}
        api.call(ausf, REGISTER, gives, 200)
        api.call(af, REGISTER, gives, 403)
        api.call(ausf, REMOVE, {"supi": device.supi}, 204)
        api.call(ausf, REMOVE, {"supi": device.supi}, 404)
