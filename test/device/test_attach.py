"""The software SIM and `akma-ue attach`, against akma-hn and against a network built on osmo-auc-gen."""

import json
import os
import re
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
import yaml
from cryptography.hazmat.primitives import serialization
from harness import edit_yaml, free_port, run, vectors

from interop.servers import Anchor, Https, kdf

K, OP = "465b5ce8b199b49faa5f0a2ee238a6bc", "cdc202d5123e20f62b6d676ac72cb318"
SNN = b"5G:mnc001.mcc001.3gppnetwork.org"

UERANSIM = f"""# IMSI = [MCC|MNC|MSISDN]
supi: 'imsi-001010000000001'
mcc: '001'
mnc: '01'
protectionScheme: 0
homeNetworkPublicKey: '{"5a" * 32}'
homeNetworkPublicKeyId: 1
routingIndicator: '0'
key: '{K.upper()}'
op: '{OP.upper()}'
opType: 'OP'
amf: '8000'
imei: '356938035643803'
gnbSearchList:
  - 127.0.0.1
sessions:
  - type: 'IPv4'
    slice: {{sst: 0x01}}
"""


def auc(rand, *args):
    text = run("osmo-auc-gen", "-3", "-a", "milenage", "-k", K, "-O", OP, "-r", rand, *args).stdout
    return dict(re.findall(r"^([\w.]+):\t(\w+)$", text, re.M))


class Network(Https):
    """Gives the challenges that it is told to, and records what comes back."""

    def __init__(self):
        self.sqn, self.amf, self.rand, self.requests = 64, "8000", os.urandom(16).hex(), []
        self.start, self.outcome, self.status = {}, {}, 200

    def handle(self, request):
        self.requests.append(json.loads(request.body))
        if request.path.endswith("/confirmation"):
            reply = {"authResult": "AUTHENTICATION_SUCCESS", **self.outcome}
            return request.reply(self.status, json.dumps(reply).encode())
        self.vector = auc(self.rand, "-f", self.amf, "-s", self.sqn)
        reply = {"authCtxId": "x", "5gAuthData": {"rand": self.rand, "autn": self.vector["AUTN"]}}
        request.reply(201, json.dumps(reply | self.start).encode())

    def derive(self, fc, *parameters):
        return kdf(bytes.fromhex(self.vector["CK"] + self.vector["IK"]), fc, SNN, *map(bytes.fromhex, parameters))


@pytest.fixture
def network(home, device):
    with Network().serve(home.dir / "hn") as made:
        device.sim.write_text(UERANSIM)
        device.set({"home_network.url": f"https://127.0.0.1:{made.port}"})
        yield made


def a_kid(device):
    return json.loads(device.run("key", "localhost").stdout)["a_kid"]


def test_a_ueransim_file_gives_the_res_star_and_a_kid_of_an_independent_network(device, network):
    printed = device.run("attach").stdout
    vector = network.vector
    assert network.requests[0]["supiOrSuci"] == "suci-0-001-01-0-0-0-0000000001"
    assert network.requests[1]["resStar"] == network.derive(0x6B, network.rand, vector["RES"])[16:].hex()
    assert printed == Anchor(network.derive(0x6A, vector["AUTN"][:12])).a_kid + "\n"
    assert device.sim.read_text() == UERANSIM


def test_a_replayed_autn_gets_auts_and_never_an_answer(device, network):
    first = device.run("attach").stdout.strip()
    network.requests.clear()
    assert "may be a replay" in device.refusal("attach")
    assert len(network.requests) == 2 and not any("resStar" in r for r in network.requests)
    assert auc(network.rand, "-A", network.requests[1]["resynchronizationInfo"]["auts"])["SQN.MS"] == "64"
    assert a_kid(device) == first


def test_a_challenge_is_spent_even_if_the_attach_then_fails(device, network):
    network.status = 403
    assert "403" in device.refusal("attach")
    network.status = 200
    assert "may be a replay" in device.refusal("attach")


def test_another_sim_in_between_forgets_no_sequence_number(device, network):
    device.run("attach")
    device.sim.write_text(UERANSIM.replace("0000000001", "0000000002"))
    assert "another SIM's" in device.refusal("key", "localhost")
    device.run("attach")
    device.sim.write_text(UERANSIM)
    assert "may be a replay" in device.refusal("attach")


def test_of_many_processes_given_one_challenge_one_answers(device, network):
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda _: device.run("attach", status=None).returncode, range(6)))
    assert sorted(results) == [0, 1, 1, 1, 1, 1]
    assert sum("resStar" in request for request in network.requests) == 1


@pytest.mark.parametrize("changes, reason", [
    ({"amf": "0000"}, "separation bit"),
    ({"start": {"5gAuthData": {"rand": "00" * 16, "autn": "ff" * 16}}}, "MAC does not match"),
    ({"start": {"5gAuthData": {"rand": "00"}}}, "lacks RAND or AUTN"),
    ({"start": {"authCtxId": 7}}, "lacks authCtxId"),
    ({"start": {"padding": "x" * 70000}}, "longer than"),
    ({"outcome": {"authResult": "AUTHENTICATION_FAILURE"}}, "did not report success"),
    ({"outcome": {"aKId": "rid0.tid00@realm"}}, "a_kid.label and a_kid.encoding"),
    ({"outcome": {"detail": "gone\x1b[2J", "cause": "CONTEXT_NOT_FOUND"}, "status": 403}, "gone?[2J"),
])
def test_a_bad_network_leaves_no_context(device, network, changes, reason):
    vars(network).update(changes)
    assert reason in device.refusal("attach")
    assert "has not attached" in device.refusal("key", "localhost")


def test_a_clock_that_runs_ahead_does_not_expire_a_new_context(device, network):
    network.outcome = {"expiry": "2001-01-01T00:00:00Z"}
    assert device.run("attach").stdout.strip() == a_kid(device)


@pytest.mark.parametrize("form", ["null", "A", "CompressedPoint", "UncompressedPoint"])
def test_each_suci_scheme_attaches(home, device, form):
    if form == "null":
        edit_yaml(device.sim, {"protectionScheme": 0})
    elif form != "A":
        key = serialization.load_pem_private_key((home.dir / "hn/suci-2.pem").read_bytes(), None)
        point = key.public_key().public_bytes(serialization.Encoding.X962, serialization.PublicFormat[form])
        edit_yaml(device.sim, {"protectionScheme": 2, "homeNetworkPublicKeyId": 2,
                               "homeNetworkPublicKey": point.hex()})
    story = device.run("attach", "-v").stderr
    assert {"null": "null scheme", "A": "profile A"}.get(form, "profile B") in story
    assert device.supi[5:] not in story


def test_a_sim_ahead_of_the_network_resynchronises(new_device):
    device = new_device(2)
    device.run("attach")
    [counter] = device.state.glob("sqn-*.json")
    counter.write_text('{"version": 1, "sqn": 1000000000}')
    assert "resynchronising with AUTS" in device.run("attach", "-v").stderr
    assert json.loads(counter.read_text())["sqn"] > 1000000000


def test_concurrent_attaches_leave_the_context_that_the_network_has(home, device):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda _: device.run("attach"), range(6)))
    assert device.supi in device.set({"home_network": None}).get(home.start_af()).stdout


def test_the_next_address_serves_when_one_is_down_or_failing(home, device, network, new_device):
    network.handle = lambda request: request.reply(503)
    urls = [f"https://127.0.0.1:{port}" for port in (free_port(), network.port)]
    story = new_device().set({"home_network.url": [*urls, home.url]}).run("attach", "-v").stderr
    assert story.count("trying the next address") == 2
    assert "503" in device.set({"home_network.url": urls}).refusal("attach")


@pytest.mark.parametrize("sim, reason", [
    ({"key": "11" * 16}, "key, op and opType in"),
    ({"supi": "imsi-001019999999999"}, "USER_NOT_FOUND"),
    ({"homeNetworkPublicKeyId": 9}, "INVALID_HN_PUBLIC_KEY_IDENTIFIER"),
    ({"homeNetworkPublicKey": "00" * 32}, "cannot conceal the SUPI"),
    ({"homeNetworkPublicKey": None}, "homeNetworkPublicKey: missing"),
    ({"key": "11" * 15}, "key: expected 32 hex digits"),
    ({"key": None}, "can only use --kausf"),
    ({"opType": None}, "key, op and opType in"),
    ({"mcc": "1"}, "leading zeros"),
    ({"supi": "imsi-1010000000001"}, "must begin with mcc and mnc"),
    ({"supi": "1.01E+12"}, "supi: expected imsi-"),
    ({"routingIndicator": "12345"}, "one to four digits"),
])
def test_a_bad_sim_is_named_without_its_keys(device, sim, reason):
    secrets = yaml.load(device.sim.read_text(), Loader=yaml.BaseLoader)
    edit_yaml(device.sim, sim)
    message = device.refusal("attach")
    assert reason in message
    assert not any(text in message for text in (secrets["key"], secrets["op"], "11" * 15))


@pytest.mark.parametrize("settings, reason", [
    ({"mdoe": "pe"}, "mdoe: unknown setting"),
    ({"mode": "private"}, "expected akma, pe, anonymous or e2e"),
    ({"sim": "gone.yaml"}, "no SIM"),
    ({"afs": ["https://localhost"]}, "no scheme, port or wildcard"),
    ({"afs": ["bücher.example"]}, "xn--"),
    ({"home_network": None}, "--kausf"),
    ({"home_network.url": f"http://127.0.0.1:{free_port()}"}, "expected https://"),
    ({"home_network.ca": "../../af/localhost/subscribers-ca.pem"}, "certificate"),
    ({"home_network.method": "4g"}, "attaches by 5g-aka"),
    ({"a_kid.label": "pe"}, "a_kid.label"),
    ({"state": "sim.yaml"}, "Not a directory"),
])
def test_a_bad_setting_is_named(device, settings, reason):
    assert reason in device.set(settings).refusal("attach")


def test_an_empty_ue_yaml_is_not_taken_for_the_defaults(device):
    device.config.write_text("")
    assert "ue.yaml is empty" in device.refusal("key", "localhost")


@pytest.mark.parametrize("args, reason", [
    (["--kausf", "00"], "64 hex digits"),
    (["--kausf", "00" * 32, "--method", "5g-aka"], "leave out --method"),
    (["--method", "4g"], "choose from 5g-aka"),
])
def test_misuse_exits_with_2(device, args, reason):
    assert reason in device.refusal("attach", *args, status=2)


@pytest.mark.parametrize("settings, spelling", [
    ({}, "a_kid_base64"), ({"a_kid.encoding": "hex"}, "a_kid_hex")])
def test_k_ausf_gives_the_known_a_kids_with_no_network_and_no_sim_keys(device, settings, spelling):
    device.set({"home_network": None, **settings})
    for case in (case for case in vectors("akma") if spelling in case):
        device.sim.write_text(json.dumps({"supi": case["supi"], "mcc": case["mcc"], "mnc": case["mnc"],
                                          "routingIndicator": case["rid"]}))
        printed = device.run("attach", "--kausf", "-", input=f"0x{case['k_ausf']}\r\n").stdout
        assert printed == case[spelling] + "\n"
    assert ".tid" in device.set({"a_kid.label": "tid"}).run("attach", "--kausf", "01" * 32).stdout


def test_the_cure_for_a_missing_context_can_be_pasted_into_a_shell(device):
    device.config = device.config.rename(device.config.with_name("it's $a b.yaml"))
    cure = device.refusal("key", "localhost").split("run: ")[1]
    assert run("sh", "-c", cure).stdout.strip() == a_kid(device)


def test_state_is_private(device):
    device.run("attach")
    assert stat.S_IMODE(device.state.stat().st_mode) == 0o700
    assert {stat.S_IMODE(path.stat().st_mode) for path in device.state.iterdir()} == {0o600}


@pytest.mark.parametrize("name", ["context.json", "sqn-*.json"])
def test_state_of_a_later_release_is_refused_and_kept(device, name):
    device.run("attach")
    [path] = device.state.glob(name)
    path.write_text('{"version": 2}')
    assert "format version 2" in device.refusal("attach")
    assert path.read_text() == '{"version": 2}'


def test_an_attach_mends_a_damaged_context_but_never_resets_the_sequence_number(device):
    device.run("attach")
    (device.state / "context.json").write_text('{"version": 1}')
    assert "context.json is damaged" in device.refusal("key", "localhost")
    assert device.run("attach").stdout.strip() == a_kid(device)
    next(device.state.glob("sqn-*.json")).write_text("")
    assert "is damaged" in device.refusal("attach")
