"""A service inside a core: it finds the AAnF through the NRF, with a token and through an SCP."""

import json
import time

import pytest
from harness import edit_yaml, free_port, run, wait_until
from harness.model import REALM, Device, k_af
from harness.sbi import NEF, REGISTER, REMOVE, Client
from harness.stock import dropin, start_akma_nginx
from network.mocks import FREE5GC, Function, Scp
from network.rig import Core


def by_nrf(core):
    settings = {"aanf.url": None, "aanf.nrf": core.nrf.url, "aanf.cleartext": True, "cache.seconds": 0}
    if core.dialect == FREE5GC:
        settings["aanf.instance_id"] = core.nrf.add("AF", "naf-eventexposure", "http://127.0.0.1:1")
    return settings


def serves(lab, server):
    fetched = run("curl", "-sS", f"https://localhost:{server.port}/whoami", env=dropin(lab.ue_dir()), status=None)
    return lab.supis[0] in fetched.stdout


@pytest.mark.parametrize("host", ["akma-af", "nginx"])
def test_the_aanf_is_found_once_and_outlives_the_nrf(core, host):
    lab, settings, before = core.lab, by_nrf(core), len(core.nrf.seen)
    lab.attach()
    with lab.start_af(settings=settings) if host == "akma-af" else \
            start_akma_nginx(lab, dropin(lab.af_dir(), settings)) as server:
        assert serves(lab, server)
        core.nrf.fault = lambda request: Function.HANG if request.headers["user-agent"] == "AF" else None
        assert serves(lab, server)
    asked = [one.query or one.body["scope"] for one in core.nrf.seen[before:] if one.headers["user-agent"] == "AF"]
    search = {"target-nf-type": "AANF", "requester-nf-type": "AF", "service-names": "naanf-akma"}
    assert asked == (["nnrf-disc", search, "naanf-akma"] if core.dialect == FREE5GC else [search])


def test_an_nrf_that_fails_is_not_blamed_on_the_device(core):
    lab = core.lab
    lab.attach()
    with lab.start_af(settings=by_nrf(core) | {"aanf.timeout_ms": 1000}) as af:
        for fault in [(404, None), (200, {"nfInstances": []}), Function.HANG]:
            core.nrf.fault = lambda request: fault if request.method == "GET" else None
            refused = run("curl", "-sS", f"https://localhost:{af.port}/", env=dropin(lab.ue_dir()), status=35)
            assert "the server failed" in refused.stderr
        assert "the NRF lists no usable AAnF" in af.log
        core.nrf.fault = lambda request: None
        wait_until(lambda: serves(lab, af))


def test_an_aanf_that_moves_is_found_again():
    with Core() as core:
        lab = core.lab
        lab.attach()
        af = lab.start_af(settings=by_nrf(core))
        assert serves(lab, af)
        core.hn.stop()
        edit_yaml(lab.hn_yaml, {"listen": free_port()})
        lab.start_hn()
        wait_until(lambda: serves(lab, af))


def test_an_aanf_serves_its_own_routing_indicators():
    with Core() as core:
        core.lab.attach()
        core.nrf.of_type("AANF")[0]["aanfInfoList"] = {"1": {"routingIndicators": ["12"]}}
        af = core.lab.start_af(settings=by_nrf(core))
        assert not serves(core.lab, af)
        af.wait_for("the NRF lists no AAnF for this routing indicator")
        core.nrf.of_type("AANF")[0]["aanfInfoList"]["2"] = {"routingIndicators": ["0"]}
        wait_until(lambda: serves(core.lab, af))


def test_through_an_scp_with_a_token():
    with Core(FREE5GC, {"nef_certs": ["ausf/cert.pem"]}) as core:
        lab, scp = core.lab, Scp(core.lab, core.lab.dir / "ausf")
        core.callback(scp.stop)
        lab.attach()
        af = lab.start_af(settings=by_nrf(core) | {"aanf.scp": scp.url})
        assert json.loads(lab.get(af).stdout)["identity"] == lab.supis[0]
        assert [one.headers["3gpp-sbi-target-apiroot"] for one in scp.seen] == [lab.url]
        tokenless = lab.start_af(settings={"aanf.scp": scp.url, "aanf.cleartext": True})
        assert not serves(lab, tokenless)
        tokenless.wait_for("401 NF_NOT_AUTHORIZED")


def test_a_token_needs_an_nrf(lab):
    config = edit_yaml(lab.af_dir() / "af.yaml", {"aanf.instance_id": "1b4e28ba-2fa1-41d2-883f-0016d3cca427"})
    assert "set aanf.nrf" in run("akma-af", "serve", "-c", config, status=1).stderr


class TestTheAanfsApi:
    @pytest.fixture
    def ausf(self, home):
        with Client(home, home.dir / "ausf") as client:
            yield client

    @pytest.fixture
    def af(self, home):
        with Client(home, home.af_dir()) as client:
            yield client

    @pytest.mark.parametrize("supi", ["gci-a@b.example", "gli-YWJj@b.example", "gli-plain"])
    def test_a_fixed_line_keeps_its_supi(self, ausf, af, supi):
        assert ausf.register(supi, supi, bytes(32)).status == 200
        assert af.retrieve(supi).json["supi"] == supi
        assert ausf.post(REMOVE, {"supi": supi}).status == 204

    def test_a_key_is_registered_by_supi_or_by_gpsi(self, ausf, af):
        gives = {"gpsi": "msisdn-12025550123", "aKId": "by-gpsi", "kAkma": "11" * 32}
        assert ausf.post(REGISTER, gives).json == gives
        found = af.retrieve("by-gpsi").json
        assert (found["kaf"], found["gpsi"]) == (k_af(b"\x11" * 32).hex(), gives["gpsi"]) and "supi" not in found
        assert "gpsi" not in af.retrieve("by-gpsi", anonInd=True).json
        for wrong in [{"supi": "imsi-001010000000002"}, {"gpsi": "12025550123"}, {"gpsi": "msisdn-1\n"}]:
            reply = ausf.post(REGISTER, gives | wrong)
            assert reply.problem == (400, "MANDATORY_IE_INCORRECT") and reply.json["invalidParams"] == [{"param": "/gpsi"}]
        assert ausf.post(REMOVE, {"gpsi": gives["gpsi"]}).status == 204 and af.retrieve("by-gpsi").status == 403

    def test_features_are_answered(self, ausf, af):
        gives = {"supi": "imsi-001010000000002", "aKId": "features", "kAkma": "11" * 32, "suppFeat": "ff"}
        assert ausf.post(REGISTER, gives).json["suppFeat"] == af.retrieve("features", suppFeat="3").json["suppFeat"] == "0"
        assert "suppFeat" not in af.retrieve("features").json

    def test_only_the_realm_is_without_case(self, ausf, af):
        assert ausf.register("imsi-001010000000003", f"rid0.atidAb@{REALM.upper()}", bytes(32)).status == 200
        assert [af.retrieve(f"rid0.atid{name}@{realm}").status for name, realm in
                [("Ab", REALM), ("Ab", REALM.title()), ("ab", REALM)]] == [200, 200, 403]

    def test_a_repeated_registration_keeps_its_expiry(self, ausf, af):
        def register(key):
            assert ausf.register("imsi-001010000000002", "repeated", key).status == 200
            return af.retrieve("repeated").json["expiry"]

        first = register(bytes(32))
        time.sleep(1.1)
        assert register(bytes(32)) == first < register(b"\1" * 32)

    def test_registered_keys_may_last(self, lab):
        lab.start_hn({"aanf.key_seconds": 1, "aanf.registered_keys_last": True})
        with Client(lab, lab.dir / "ausf") as ausf, Client(lab, lab.af_dir()) as af:
            ausf.register("imsi-001010000000002", "lasting", bytes(32))
            time.sleep(1.1)
            assert af.retrieve("lasting").status == 200

    def test_a_listed_nef_asks_for_any_af(self, lab):
        lab.start_hn({"nef_certs": ["af/localhost/cert.pem"]})
        with Client(lab, lab.af_dir()) as nef, Client(lab, lab.dir / "ausf") as unlisted:
            (device := Device.of(lab)).attach(nef)
            found = nef.retrieve(device.a_kid, "outside.example").json
            assert (found["kaf"], found["supi"]) == (k_af(device.k_akma, "outside.example").hex(), device.supi)
            assert "supi" not in nef.retrieve(device.a_kid, "outside.example", path=NEF).json
            assert nef.retrieve(device.a_kid, f"aanf.{REALM}", "FF32504F53").problem == (403, "AF_NOT_AUTHORIZED")
            assert nef.register(device.supi, "x", bytes(32)).problem == (403, "NF_NOT_AUTHORIZED")
            assert unlisted.retrieve(device.a_kid, "outside.example").problem == (403, "AF_NOT_AUTHORIZED")
