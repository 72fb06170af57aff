"""Concealed ids through akma-af, from an independent device and from ours."""

import base64
import json

import pytest
import yaml
from harness import TLS_LIBRARIES, edit_yaml, run, sbi, wait_until
from harness.clients import DigestConnection, PskConnection
from harness.model import Device, concealed_id
from harness.pe import SUITES


def add_key(home, suite):
    printed = run("akma-hn", "pe-keys", "-c", home.hn_yaml, "add", "--suite", suite).stdout
    return yaml.safe_load(printed)["pe_akma"]


@pytest.fixture(scope="module", params=TLS_LIBRARIES)
def af(home, request):
    return home.start_af("--tls", request.param)


@pytest.mark.parametrize("suite", SUITES)
def test_an_independent_device_gets_one_pseudonym_by_both_profiles(home, af, suite):
    device, operator, t = Device.of(home, home.supis[1]), add_key(home, suite), b"t" * 32
    with sbi.Client(home) as client:
        device.attach(client)
    envelope, key = device.conceal(operator, t, ua_id="0100011301")
    values = {"digest_username": concealed_id(envelope), "digest_password": base64.b64encode(key).decode()}
    with DigestConnection(home, af, values) as connection:
        first = json.loads(connection.ask().text)
    assert (first["mode"], first["profile"]) == ("pe", 1)

    envelope, key = device.conceal(operator, t)
    values = {"psk_identity": f"3GPP-AKMA;{concealed_id(envelope)}", "psk": key.hex()}
    with PskConnection(af.port, values) as connection:
        if suite == 3 and "wolfssl" in af.command:
            with pytest.raises(ConnectionError):
                connection.call()
            af.wait_for("1536 octets that wolfSSL carries")
        else:
            assert json.loads(connection.call().text) == {**first, "profile": 2}
    assert device.supi[5:] not in af.log


def test_a_second_service_cannot_pose_as_the_first(home):
    """The paper's attack: the device reaches other.example while it means localhost."""
    impostor = home.start_af(fqdn="other.example")
    key = home.attach() and home.key("--mode", "pe")
    with pytest.raises(ConnectionError), PskConnection(impostor.port, key, "-servername",
                                                       "other.example") as connection:
        connection.call()
    impostor.wait_for("AAnF has no key")
    with PskConnection(home.start_af().port, key) as connection:
        assert json.loads(connection.call().text)["mode"] == "pe"


@pytest.mark.parametrize("suite", SUITES)
def test_the_operator_changes_key_with_no_outage_and_no_new_pseudonym(home, suite):
    def get(section, **options):
        edit_yaml(home.ue_dir() / "ue.yaml", {"pe_akma": section})
        return home.get(af, "--mode", "pe", **options)

    af = home.start_af()
    home.attach()
    old = add_key(home, 1)
    page = get(old).stdout
    new = add_key(home, suite)
    assert get(new).stdout == get(old).stdout == page
    run("akma-hn", "pe-keys", "-c", home.hn_yaml, "remove", old["key_id"])
    wait_until(lambda: get(old, status=None).returncode == 1)
    assert get(new).stdout == page
