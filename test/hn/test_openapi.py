"""Requests and replies validate against 3GPP's own OpenAPI files."""

import json

import jsonschema
import pytest
from harness.model import REALM, Device, concealed_id, read_yaml
from harness.openapi import Api
from harness.sbi import NEF, REGISTER, REMOVE, RETRIEVE, Client


def call(api, client, path, body, status, valid=True):
    if valid:
        api.validate("POST", path, None, "application/json", body)
    reply = client.post(path, body)
    assert reply.status == status
    api.validate("POST", path, status, reply.content_type, json.loads(reply.body or "null"))


@pytest.fixture(scope="module")
def api(reference_dir):
    return Api(reference_dir / "3gpp-openapi")


def test_the_validator_can_fail(api):
    for status, content_type, value in [
        (200, "application/json", {"kaf": "00"}),
        (200, "application/json", {"kaf": "00", "expiry": "", "gpsi": ""}),
        (403, "application/problem+json", {"status": "403"}),
    ]:
        with pytest.raises(jsonschema.ValidationError):
            api.validate("POST", RETRIEVE, status, content_type, value)


def test_every_operation_and_outcome_conforms(api, lab):
    lab.start_hn()
    device = Device.of(lab)
    with Client(lab, lab.dir / "ausf") as ausf, Client(lab, lab.af_dir()) as af:
        device.attach(af)
        envelope, _ = device.conceal(read_yaml(lab.ue_dir() / "ue.yaml")["pe_akma"], b"t" * 32)
        asks = {"afId": "localhost.0100000007", "aKId": device.a_kid, "suppFeat": "0"}
        for path in [RETRIEVE, NEF]:
            call(api, af, path, asks, 200)
            call(api, af, path, asks | {"anonInd": True}, 200)
            call(api, af, path, asks | {"aKId": concealed_id(envelope)}, 200)
            call(api, af, path, asks | {"aKId": "unknown"}, 403)
            call(api, af, path, asks | {"afId": "other.example.0100000007"}, 403)
            call(api, af, path, {}, 400, valid=False)

        gives = {"supi": device.supi, "aKId": f"rid0.atid00@{REALM}", "kAkma": "00" * 32}
        call(api, ausf, REGISTER, gives, 200)
        call(api, af, REGISTER, gives, 403)
        call(api, ausf, REGISTER, {"gpsi": "msisdn-12025550102", "aKId": "b", "kAkma": "00" * 32,
                                   "suppFeat": "1"}, 200)
        call(api, ausf, REMOVE, {"supi": device.supi}, 204)
        call(api, ausf, REMOVE, {"supi": device.supi}, 404)
