"""`akma-hn af`, `ue` and `cert`"""

import json
import shutil
import signal

import pytest
from cryptography import x509
from harness import SUPI, Lab, edit_yaml, free_port, run
from harness.mishaps import DAY, Clock
from harness.model import read_yaml
from harness.sbi import Client

NAME = "new.localhost"
NEF = "/3gpp-akma/v1/retrieve"


def hn(lab, command, *args, **options):
    return run("akma-hn", command, "-c", lab.hn_yaml, *args, **options)


def names(folder):
    return sorted(path.name for path in folder.iterdir() if path.name not in ("state", "af.db", "store.key"))


def ask(lab, folder, a_kid, fqdn=NAME, **options):
    with Client(lab, folder) as client:
        reply = client.retrieve(a_kid, fqdn, **options)
    return reply.status if reply.status == 200 else reply.json["detail"]


def visit(device, af, *args):
    return run("akma-ue", *args[:1], "-c", device / "ue.yaml", f"https://{NAME}:{af.port}/whoami",
               "--connect", f"127.0.0.1:{af.port}", *args[1:]).stdout


def serve(lab, folder):
    port = free_port()
    return lab.start("akma-af", "serve", "-c", folder / "af.yaml", "--listen", f"127.0.0.1:{port}", port=port)


def request(folder, *key):
    folder.mkdir()
    run("openssl", "req", "-new", "-noenc", "-subj", "/CN=localhost", "-addext", "subjectAltName=IP:127.0.0.1",
        "-keyout", folder / "key.pem", "-out", folder / "request.pem", "-newkey", *key)
    return folder / "request.pem"


def test_added_parties_work_at_once_in_every_mode_wherever_they_are_copied():
    with Lab("--sap") as lab:
        lab.start_hn({"ausf.a_kid": {"label": "tid", "encoding": "hex"}, "ausf.routing_indicator": "12"})
        hn(lab, "pe-keys", "add")
        hn(lab, "pe-keys", "remove", 1)
        hn(lab, "af", "add", "NEW.localhost.", "--out", lab.tmp / "a")
        hn(lab, "ue", "add", "imsi-001010000000002", "--out", lab.tmp / "u")
        service, device = (lab.tmp / "a").rename(lab.tmp / "far a"), (lab.tmp / "u").rename(lab.tmp / "far u")
        assert names(service) == names(lab.af_dir()) and names(device) == names(lab.ue_dir())
        assert hn(lab, "af", "list").stdout.split() == ["localhost", NAME]
        af = serve(lab, service)
        assert json.loads(visit(device, af, "get"))["identity"] == "imsi-001010000000002"
        assert '"pe"' in visit(device, af, "get", "--mode", "pe")
        assert "eid-" in visit(device, af, "sap")
        hn(lab, "af", "remove", NAME)
        sap = ["akma-ue", "sap", "-c", device / "ue.yaml", f"https://{NAME}:{af.port}/", "--connect", f"127.0.0.1:{af.port}"]
        assert "the operator has removed" in run(*sap, status=1).stderr
        hn(lab, "af", "add", NAME, "--out", lab.tmp / "a", "--csr", request(lab.tmp / "own", "ed25519"))
        assert "is not listed" in run(*sap, status=1).stderr


def test_a_removed_service_gets_no_keys_and_its_certificates_never_return(home):
    old, renewed, new, newer = (home.tmp / name for name in ("old", "renewed", "new", "newer"))
    a_kid = home.attach()
    hn(home, "af", "add", NAME, "--out", old)
    hn(home, "af", "renew", NAME, "--out", renewed)
    assert ask(home, old, a_kid) == ask(home, renewed, a_kid) == 200
    hn(home, "af", "remove", NAME)
    assert "has removed" in ask(home, renewed, a_kid) and "has removed" in ask(home, old, a_kid, path=NEF)
    assert ask(home, home.af_dir(), a_kid, "localhost") == 200
    assert NAME not in hn(home, "af", "list").stdout and f"{NAME} removed" in hn(home, "af", "list", "-v").stdout
    hn(home, "ue", "add", SUPI, "--out", home.tmp / "device")
    assert read_yaml(home.tmp / "device" / "ue.yaml")["afs"] == ["localhost", "other.example"]
    assert "was removed; use `af add`" in hn(home, "af", "renew", NAME, "--out", old, status=1).stderr
    hn(home, "af", "add", NAME, "--out", new)
    hn(home, "af", "renew", NAME, "--out", newer)
    assert ask(home, new, a_kid) == ask(home, newer, a_kid) == 200
    assert all("ended when the service was removed" in ask(home, folder, a_kid) for folder in (old, renewed))


def test_a_nef_gets_no_key_of_a_removed_service_either(lab):
    lab.start_hn({"nef_certs": ["ausf/cert.pem"]})
    a_kid = lab.attach()
    assert ask(lab, lab.dir / "ausf", a_kid) == 200
    hn(lab, "af", "remove", NAME, "--unlisted")
    assert "has removed" in ask(lab, lab.dir / "ausf", a_kid)
    hn(lab, "af", "add", NAME, "--out", lab.tmp / "again")
    assert ask(lab, lab.dir / "ausf", a_kid) == 200


@pytest.mark.parametrize("key", [["ec", "-pkeyopt", "ec_paramgen_curve:P-384"], ["rsa:2048"]])
def test_a_service_keeps_its_key_and_its_request_chooses_no_name(lab, key):
    lab.start_hn()
    out = lab.tmp / "out"
    csr = request(lab.tmp / "own", *key)
    (lab.dir / "ca-key.pem").rename(lab.tmp / "offline.pem")
    assert "--ca-key" in hn(lab, "af", "add", NAME, "--out", out, status=1).stderr
    hn(lab, "af", "add", NAME, "--out", out, "--csr", csr, "--ca-key", lab.tmp / "offline.pem")
    assert not any("PRIVATE" in path.read_text() for path in out.iterdir())
    cert = x509.load_pem_x509_certificate((out / "cert.pem").read_bytes())
    assert list(cert.extensions.get_extension_for_class(x509.SubjectAlternativeName).value) == [x509.DNSName(NAME)]
    shutil.copy(csr.with_name("key.pem"), out)
    hn(lab, "ue", "add", SUPI, "--out", lab.tmp / "device")
    assert SUPI in visit(lab.tmp / "device", serve(lab, out), "get")


def test_a_renewal_in_place_keeps_the_settings_and_a_young_marker(lab):
    def changed(**options):
        before = {path.name: path.read_bytes() for path in lab.af_dir().iterdir()}
        hn(lab, "af", "renew", "localhost", "--out", lab.af_dir(), **options)
        return {path.name for path in lab.af_dir().iterdir() if path.read_bytes() != before[path.name]}

    lab.start_hn()
    edit_yaml(lab.af_dir() / "af.yaml", {"modes": ["akma"]})
    assert changed() == {"cert.pem", "key.pem"}
    assert SUPI in lab.get(lab.start_af()).stdout
    (clock := Clock(lab.tmp)).shift(3400 * DAY)
    assert changed(env=clock.env) == {"cert.pem", "key.pem", "subscribers-ca.pem"}


def test_a_network_outlives_its_first_ca_certificate(lab):
    (clock := Clock(lab.tmp)).shift(3640 * DAY)
    for args in [("cert", "renew", lab.ca), ("cert", "renew"), ("af", "renew", "localhost", "--out", lab.af_dir()),
                 ("ue", "add", SUPI, "--out", lab.tmp / "device")]:
        hn(lab, *args, env=clock.env)
    clock.shift(5000 * DAY)
    lab.start_hn(env=clock.env)
    af = lab.start_af(env=clock.env)
    assert "expired" in lab.get(af, env=clock.env, status=1).stderr
    shutil.copy(lab.tmp / "device" / "ca.pem", lab.ue_dir())
    assert SUPI in lab.get(af, env=clock.env).stdout and "renew it" not in lab.hn.log + af.log


def test_the_home_network_gets_a_new_name_while_it_runs(lab):
    lab.start_hn()
    hn(lab, "cert", "renew", "--host", "home.localhost", "--host", "127.0.0.1")
    lab.hn.signal(signal.SIGHUP)
    lab.hn.wait_for("reloaded")
    assert run("curl", "-qsS", "--cacert", lab.ca, f"https://home.localhost:{lab.port}/healthz").stdout == "ok\n"
    lab.attach()
    hn(lab, "af", "add", NAME, "--out", lab.tmp / "out")
    assert read_yaml(lab.tmp / "out" / "af.yaml")["aanf"]["url"] == f"https://home.localhost:{lab.port}"
    assert "could pose as" in hn(lab, "af", "add", "home.localhost", "--out", lab.tmp / "x", status=2).stderr


@pytest.mark.parametrize("options, url", [(["--listen", "0.0.0.0:9000"], "https://hn.example:9000"),
                                          (["--listen", "[::]:9000", "--port", 443], "https://hn.example:443")])
def test_the_name_and_the_address_can_differ(tmp_path, options, url):
    run("akma-hn", "init", tmp_path, "--host", "hn.example", *options)
    run("akma-hn", "ue", "-c", tmp_path / "hn.yaml", "add", SUPI, "--out", tmp_path / "later")
    assert read_yaml(tmp_path / "hn.yaml")["listen"] == options[1]
    assert read_yaml(tmp_path / "later" / "ue.yaml") == read_yaml(tmp_path / "ue" / SUPI / "ue.yaml")
    assert read_yaml(tmp_path / "later" / "sim.yaml") == read_yaml(tmp_path / "ue" / SUPI / "sim.yaml")
    assert read_yaml(tmp_path / "later" / "ue.yaml")["home_network"]["url"] == url


def test_a_foreign_imsi_gets_no_guessed_mnc(lab):
    foreign = ["ue", "add", "imsi-310410000000007", "--out", lab.tmp / "out"]
    assert "give its MCC and MNC with --plmn" in hn(lab, *foreign, status=1).stderr
    assert "first 5 or 6 digits" in hn(lab, *foreign, "--plmn", "310260", status=2).stderr
    assert hn(lab, "subscribers", "list").stdout.split() == [SUPI]
    hn(lab, *foreign, "--plmn", "310410")
    assert read_yaml(lab.tmp / "out" / "sim.yaml")["mnc"] == "410"


def test_each_refusal_has_its_reason_and_changes_nothing():
    with Lab(afs=("localhost", "other.example")) as lab:
        out, taken = lab.tmp / "out", lab.tmp / "taken"
        weak = request(taken, "rsa:1024")
        odd = request(lab.tmp / "odd", "ec", "-pkeyopt", "ec_paramgen_curve:secp256k1")
        forged = lab.tmp / "forged.pem"
        lines = request(lab.tmp / "own", "rsa:2048").read_text().splitlines()
        forged.write_text("\n".join([*lines[:-3], lines[-3][::-1], *lines[-2:], ""]))
        add = ["af", "add", NAME, "--out", out]
        before = {path: path.read_bytes() for path in lab.tmp.rglob("*") if path.is_file() and path.suffix != ".db"}
        for status, words, *args in [
            (1, "a service already", "af", "add", "localhost", "--out", out),
            (1, "is not listed; use `af add`", "af", "renew", NAME, "--out", out),
            (1, "--unlisted", "af", "remove", NAME),
            (1, "another service's", "af", "renew", "localhost", "--out", lab.af_dir("other.example")),
            (1, "key.pem already exists", "af", "add", NAME, "--out", taken),
            (1, "ue.yaml already exists", "ue", "add", "imsi-001010000000002", "--out", lab.ue_dir()),
            (1, "ca.pem already exists", "ue", "add", "imsi-001010000000002", "--out", lab.af_dir()),
            (1, "too weak", *add, "--csr", weak),
            (1, "not for TLS 1.3", *add, "--csr", odd),
            (1, "use `af renew`", "cert", "renew", lab.af_dir() / "cert.pem"),
            (1, "not signed by its own key", *add, "--csr", forged),
            (1, "no PEM certificate request", *add, "--csr", lab.ca),
            (1, "is not the key of a CA", *add, "--ca-key", taken / "key.pem"),
            (1, "holds no private key", *add, "--ca-key", lab.ca),
            (1, "this CA did not issue", "cert", "renew", lab.af_dir() / "subscribers-ca.pem"),
            (1, "holds no PEM certificate", "cert", "renew", weak),
            (2, "could pose as", "cert", "renew", "--host", "localhost"),
            (2, "not an address", "af", "add", "127.0.0.1", "--out", out),
            (2, "--out DIR", "af", "add", NAME),
            (2, "--days", *add, "--days", 0),
            (2, "a SUPI looks like", "ue", "add", "../x", "--out", out),
        ]:
            assert words in hn(lab, *args, status=status).stderr
        assert before == {path: path.read_bytes() for path in lab.tmp.rglob("*") if path.is_file() and path.suffix != ".db"}
        assert hn(lab, "af", "list").stdout.split() == ["localhost", "other.example"] and not out.exists()
        assert hn(lab, "subscribers", "list").stdout.split() == [SUPI]

        edit_yaml(lab.hn_yaml, {"listen": "127.0.0.1:0"})
        assert "url: missing" in hn(lab, *add, status=1).stderr
        edit_yaml(lab.hn_yaml, {"url": "http://hn.example"})
        assert "expected https://" in hn(lab, *add, status=1).stderr
        edit_yaml(lab.hn_yaml, {"url": "https://hn.example"})
        lab.ca.write_text((lab.dir / "ca-key.pem").read_text() + lab.ca.read_text())
        assert "holds a private key" in hn(lab, *add, status=1).stderr
        assert "must start with the certificate" in hn(lab, "cert", "renew", lab.ca, status=1).stderr
