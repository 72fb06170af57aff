"""akma-hn at the NRF: registration, discovery and access tokens."""

import base64
import hmac
import json
import signal
import time
import uuid

import pytest
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from harness import Lab, edit_yaml, free_port, run, wait_until
from harness.sbi import REGISTER, RETRIEVE, Client
from network.mocks import DIALECTS, FREE5GC, NRF_KEY, Function, Udm, public_pem, token
from network.rig import Core

OTHER_KEY = rsa.generate_private_key(65537, 2048)
UUID = "1b4e28ba-2fa1-41d2-883f-0016d3cca427"


def test_both_functions_register_as_either_core_needs(core):
    for kind, service, scheme, port in [("AUSF", "nausf-auth", "http", core.port),
                                        ("AANF", "naanf-akma", "https", core.lab.port)]:
        [profile] = core.nrf.of_type(kind)
        [entry] = profile["nfServices"]
        assert uuid.UUID(profile["nfInstanceId"]).version == 4 and "fqdn" not in profile
        assert (entry["serviceName"], entry["scheme"]) == (service, scheme)
        assert entry["ipEndPoints"] == [{"ipv4Address": "127.0.0.1", "port": port}]
        beat = wait_until(lambda: [one for one, status, _ in core.nrf.answers if status == 204 and
                                   one.method == "PATCH" and profile["nfInstanceId"] in one.path])[0]
        assert beat.body == [{"op": "replace", "path": "/nfStatus", "value": "REGISTERED"}]
        assert beat.headers["user-agent"] == kind


@pytest.mark.parametrize("dialect", DIALECTS)
def test_it_returns_after_either_side_restarts(dialect):
    with Core(dialect) as core:
        ours = core.nrf.profiles.keys() - {core.udm_id}
        core.amf.authenticate(device := core.udm.subscriber())
        core.nrf.stop()
        core.hn.wait_for("cannot register as AUSF")
        core.amf.authenticate(device)
        assert core.holds(device)
        core.nrf.profiles = {}
        core.nrf.start()
        wait_until(lambda: core.nrf.profiles.keys() == ours)
        core.nrf.profiles = {}
        wait_until(lambda: core.nrf.profiles.keys() == ours)
        assert core.hn.stop() == 0 and not core.nrf.profiles
        core.start()
        assert core.nrf.profiles.keys() == ours


def test_it_serves_and_stops_while_the_nrf_hangs():
    with Core(settings={"core.timeout_ms": 500}, start=False) as core:
        core.nrf.fault = lambda request: Function.HANG
        hn = core.lab.start_hn()
        core.lab.attach()
        assert core.new_amf().start(core.udm.subscriber().supi).problem == (504, "UPSTREAM_SERVER_ERROR")
        assert hn.stop() == 0


def test_a_name_is_registered_with_its_address():
    with Core(settings={"core.ausf_url": "http://localhost:1", "core.aanf_url": "https://hn.localhost:2"}) as core:
        assert [(entry.get("fqdn"), entry["ipEndPoints"]) for kind in ["AUSF", "AANF"]
                for entry in core.nrf.of_type(kind)[0]["nfServices"]] == [
            (None, [{"ipv4Address": "127.0.0.1", "port": 1}]), ("hn.localhost", [{"ipv4Address": "127.0.0.1", "port": 2}])]


def test_a_foreign_plmn_is_explained():
    with Core(settings={"plmn": "99970"}, start=False) as core:
        core.lab.start_hn().wait_for("(400, PLMN-ID not allowed); is `plmn` the core's own?")


def test_a_lying_nrf_gives_503():
    with Core() as core:
        device, [good] = core.udm.subscriber(), core.nrf.of_type("UDM")
        entry = good["nfServiceList"]["1"]
        lists = [[], [7], [good | {"nfType": "AMF"}], [good | {"nfStatus": "SUSPENDED"}]]
        lists += [[good | {"nfServiceList": {"1": entry | change}}] for change in [
            {"serviceName": "nudm-sdm"}, {"nfServiceStatus": "SUSPENDED"}, {"scheme": "ftp"}, {"apiPrefix": "a?b"},
            {"ipEndPoints": [{"port": 70000}]}]]
        # These last two are believed: a port that is closed, and one that knows no such path.
        lists += [[good | {"nfServiceList": {"1": entry | {"ipEndPoints": [{"port": port}]}}}]
                  for port in [free_port(), core.port]]
        for lie in [(404, {"status": 404}), (403, None), (500, None), (200, b"{"),
                    *((200, {"validityPeriod": 1, "nfInstances": one}) for one in lists)]:
            core.nrf.fault = lambda request: lie if request.method == "GET" else None
            asked = len(core.nrf.asked("disc"))
            while len(core.nrf.asked("disc")) == asked:
                assert core.amf.start(device.supi).problem == (503, "SYSTEM_FAILURE"), lie
                time.sleep(0.02)
        assert not core.udm.seen
        core.nrf.fault = lambda request: None
        wait_until(lambda: core.amf.start(device.supi).status == 201)


def test_a_udm_without_tls_needs_the_setting():
    with Core(tls=True) as core:
        core.nrf.profiles[core.udm_id]["nfServiceList"]["1"]["scheme"] = "http"
        assert core.amf.start(core.udm.subscriber().supi).status == 503
        assert "one without TLS needs `cleartext: true`" in core.hn.log


def test_a_search_holds_for_its_period_and_past_it_while_the_nrf_fails():
    with Core() as core:
        core.nrf.validity, device = 2, core.udm.subscriber()
        began = time.monotonic()
        while len(core.nrf.asked("disc")) < 2:
            core.amf.authenticate(device)
            time.sleep(0.1)
        assert time.monotonic() - began >= 2
        assert core.nrf.asked("disc")[0].query == {
            "target-nf-type": "UDM", "requester-nf-type": "AUSF", "service-names": "nudm-ueau"}
        for fault in [Function.HANG, (200, {"nfInstances": []})]:
            core.nrf.fault = lambda request: fault if request.method == "GET" else None
            asked = len(core.nrf.asked("disc"))
            wait_until(lambda: core.amf.authenticate(device) and len(core.nrf.asked("disc")) > asked)


def test_udms_are_chosen_by_routing_indicator_priority_and_health():
    with Core() as core:
        preferred, special = Udm(core.nrf), Udm(core.nrf)
        core.callback(special.stop)
        preferred.subscribers = special.subscribers = core.udm.subscribers
        core.nrf.profiles[core.udm_id]["priority"] = 9
        core.nrf.add("UDM", "nudm-ueau", preferred.url, priority=1)
        core.nrf.add("UDM", "nudm-ueau", special.url, priority=5, udmInfoList={"a": {"routingIndicators": ["1", "12"]}})
        device = core.udm.subscriber()
        core.amf.authenticate(device, device.suci(rid="12"))
        core.amf.authenticate(device)
        assert [len(one.seen) for one in (special, preferred, core.udm)] == [2, 2, 0]
        preferred.stop()
        core.amf.authenticate(device)
        assert [len(one.seen) for one in (special, core.udm)] == [2, 2]


def test_tokens_are_kept_renewed_and_replaced():
    with Core(FREE5GC, {"core.ausf_id": UUID}) as core:
        def forms():
            return [one.body for one in core.nrf.asked("token") if one.body["scope"] == "nudm-ueau"]

        for _ in range(3):
            core.amf.authenticate(device := core.udm.subscriber())
        assert forms() == [{"grant_type": "client_credentials", "nfInstanceId": UUID, "nfType": "AUSF",
                            "targetNfType": "UDM", "scope": "nudm-ueau"}]
        core.nrf.key, core.nrf.token_seconds = OTHER_KEY, 2
        core.amf.authenticate(device)
        refused = [status for _, status, _ in core.udm.answers].count(401)
        wait_until(lambda: core.amf.authenticate(device) and len(forms()) == 4)
        assert [status for _, status, _ in core.udm.answers].count(401) == refused == 1
        for lie, reason in [((400, {"error": "invalid_scope"}), "refused a token (400, invalid_scope)"),
                            ((200, {"access_token": "a\r\nb: c"}), "no usable access_token")]:
            core.nrf.fault = lambda request: lie if "token" in request.path else None
            wait_until(lambda: core.amf.start(device.supi).status == 503 and reason in core.hn.log)
        core.nrf.fault = lambda request: None
        del core.nrf.seen[:]


def by_hand(header, key):
    def encode(raw):
        return base64.urlsafe_b64encode(raw).rstrip(b"=")

    signed = encode(json.dumps(header).encode()) + b"." + token("nausf-auth").split(".")[1].encode()
    return (signed + b"." + encode(key and hmac.digest(key, signed, "sha256"))).decode()


def test_an_amf_needs_a_good_token():
    curve = ec.generate_private_key(ec.SECP256R1())
    with Core(FREE5GC, {"core.token_keys": ["nrf.pem", "ec.pem"], "core.ausf_id": UUID}, start=False) as core:
        (core.lab.dir / "ec.pem").write_bytes(public_pem(curve))
        core.start()
        link, body = core.amf.challenge(device := core.udm.subscriber())
        good, asked = token("nausf-auth"), len(core.udm.seen)
        head, _, signature = good.split(".")
        for shown, status, reason in [
            (None, 401, "no access token"), ("", 401, "no JWT"), ("a.b", 401, "no JWT"),
            (by_hand({"alg": "none"}, b""), 401, "no JWT"),
            (by_hand({"alg": "HS256"}, public_pem(NRF_KEY)), 401, "no JWT"),
            (by_hand({"alg": "ES256"}, b"short"), 401, "not signed"),
            (token("nausf-auth", headers={"crit": ["x"]}), 401, "no JWT"),
            (token("nausf-auth", OTHER_KEY), 401, "not signed"),
            (token("nausf-auth", ec.generate_private_key(ec.SECP256R1()), "ES256"), 401, "not signed"),
            (f"{head}.{token('nausf-auth', sub='x').split('.')[1]}.{signature}", 401, "not signed"),
            (token("nausf-auth", exp=int(time.time()) - 1), 401, "expired"),
            (token("nausf-auth", exp=None), 401, "no expiry"),
            (token("nausf-auth", nbf=int(time.time()) + 900), 401, "not valid yet"),
            (token("nausf-auth", aud="UDM"), 401, "another function"),
            (token("nausf-auth", aud=[str(uuid.uuid4()), ""]), 401, "another function"),
            (token("nudm-ueau"), 403, "scope"), (token("nausf-auth-x xnausf-auth"), 403, "scope"),
            (token(None), 403, "scope"),
        ]:
            core.amf.headers = {} if shown is None else {"authorization": f"Bearer {shown or '.'}"}
            for reply in [core.amf.start(device.supi), core.amf.send("PUT", link, body), core.amf.send("DELETE", link)]:
                assert reply.problem == (status, "NF_NOT_AUTHORIZED") and reason in reply.json["detail"], shown
                assert reply.headers["www-authenticate"].startswith("Bearer")
        assert len(core.udm.seen) == asked and not core.holds(device)
        for shown in [token("a nausf-auth b", aud="AUSF", algorithm="RS256"), token("nausf-auth", algorithm="RS384"),
                      token("nausf-auth", curve, "ES256", aud=["x", UUID])]:
            core.amf.headers = {"authorization": f"bearer {shown}"}
            assert core.amf.start(device.supi).status == 201

        core.amf.headers = {"authorization": f"Bearer {good}"}
        for pem, line, status in [(b"", "reload failed", 201), (public_pem(OTHER_KEY), "reloaded", 401)]:
            (core.lab.dir / "nrf.pem").write_bytes(pem)
            core.hn.signal(signal.SIGHUP)
            core.hn.wait_for(line)
            assert core.amf.start(device.supi).status == status


def test_tokens_that_cannot_be_checked_admit_no_amf():
    with Core(FREE5GC, {"core.token_keys": None}) as core:
        reply = core.amf.start((device := core.udm.subscriber()).supi)
        assert reply.status == 503 and "core.token_keys" in reply.json["detail"] and "core.token_keys" in core.hn.log
        device.attach(core.af)
        assert core.holds(device)


def test_the_aanf_needs_a_token_where_no_certificate_names_the_af():
    port = free_port()
    with Core(FREE5GC, {"nef_certs": "ausf/cert.pem", "cleartext_listen": port}) as core:
        core.amf.authenticate(device := core.udm.subscriber())
        asks = {"afId": "localhost.0100000007", "aKId": device.a_kid}
        with Client(core.lab, core.lab.dir / "ausf") as nef, Client(core.lab, port=port, tls=False) as anyone:
            for client in [nef, anyone, core.af]:
                assert client.post(RETRIEVE, asks).status == (200 if client is core.af else 401)
                for shown, status in [(token("naanf-akma"), 200), (token("naanf-akma", afId="LocalHost"), 200),
                                      (token("naanf-akma", afId=asks["afId"]), 200),
                                      (token("naanf-akma", afId="other.example"), 403), (token("nausf-auth"), 403),
                                      (token("naanf-akma", OTHER_KEY), 401), (token("naanf-akma", aud="AUSF"), 401)]:
                    assert client.post(RETRIEVE, asks, headers={"authorization": f"Bearer {shown}"}).status == status
            assert anyone.post(REGISTER, {}).problem == (401, "NF_NOT_AUTHORIZED")


@pytest.mark.parametrize("settings, reason", [
    ({"core.nrf": None}, "core.udm is missing"), ({"core.cleartext": None}, "core.cleartext: true"),
    ({"core.listen": "x:y"}, "core.listen"), ({"core.ausf_id": "17"}, "UUID"), ({"core.nfr": "x"}, "nfr"),
    ({"core.ausf_url": "http://0.0.0.0:1"}, "core.ausf_url"), ({"core.aanf_url": "https://a/b"}, "no path"),
    ({"core.token_keys": "hn.yaml"}, "no PEM certificate"), ({"core.token_keys": "weak.pem"}, "2048 bits"),
    ({"core.token_keys": ["ca.pem"] * 9}, "1 to 8"), ({"core.scp": ["http://a", "http://b"]}, "one address"),
    ({"core.nrf": "https://127.0.0.1:1", "core.cleartext": None}, "ca"),
])
def test_a_bad_setting_is_refused(settings, reason):
    with Lab("--nrf", f"http://127.0.0.1:{free_port()}", "--core-listen", free_port()) as lab:
        (lab.dir / "weak.pem").write_bytes(public_pem(rsa.generate_private_key(65537, 1024)))
        edit_yaml(lab.hn_yaml, settings)
        assert reason in run("akma-hn", "serve", "-c", lab.hn_yaml, status=1).stderr.splitlines()[-1]


@pytest.mark.parametrize("options, reason", [
    (["--core-listen", "1"], "needs --nrf"), (["--nrf", "127.0.0.1:1"], "--nrf"),
    (["--nrf", "http://a", "--core-listen", "0.0.0.0:1"], "the AMF can reach"),
    (["--nrf", "http://a", "--core-listen", "a"], "--core-listen"),
])
def test_init_refuses_a_bad_option(tmp_path, options, reason):
    assert reason in run("akma-hn", "init", tmp_path / "lab", *options, status=2).stderr
    assert not (tmp_path / "lab").exists()
