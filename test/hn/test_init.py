"""`akma-hn init`"""

import shlex

import pytest
from cryptography import x509
from harness import SUPI, Lab, run
from harness.model import Device, read_yaml
from harness.sbi import REMOVE, Client


def snapshot(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def verifies(lab, cert, *checks, ca=None):
    return run("openssl", "verify", "-x509_strict", "-CAfile", ca or lab.ca, *checks, cert,
               status=None).returncode == 0


def test_the_default_lab_has_its_files_and_keeps_its_secrets(lab):
    af, ue = "af/localhost", f"ue/{SUPI}"
    public = ["ca.pem", "ausf/cert.pem", f"{af}/af.yaml", f"{af}/openssl.cnf", f"{af}/cert.pem",
              f"{af}/subscribers-ca.pem", f"{ue}/ue.yaml", f"{ue}/openssl.cnf"]
    secret = ["hn.yaml", "hn/hn.db", "hn/store.key", f"{ue}/sim.yaml"]
    secret += [path for path, data in snapshot(lab.dir).items() if b"PRIVATE KEY" in data]
    assert all((lab.dir / name).is_file() for name in public)
    assert {(lab.dir / name).stat().st_mode & 0o777 for name in secret} == {0o600}
    assert not list(lab.dir.glob(".*"))
    assert run("akma-hn", "subscribers", "-c", lab.hn_yaml, "list").stdout == f"{SUPI}\n"


def test_it_overwrites_nothing(lab, tmp_path):
    (tmp_path / "ca.pem").write_text("mine")
    for folder in [lab.dir, tmp_path]:
        before = snapshot(folder)
        assert "never overwrites" in run("akma-hn", "init", folder, status=1).stderr
        assert snapshot(folder) == before


def test_a_bad_subscriber_file_leaves_no_lab(tmp_path):
    (tmp_path / "sims.csv").write_text(f"imsi,k,opc\n1.01E+12,{'0' * 32},{'0' * 32}\n")
    result = run("akma-hn", "init", tmp_path / "lab", "--subscribers", tmp_path / "sims.csv", status=1)
    assert "line 2" in result.stderr and not (tmp_path / "lab").exists()


@pytest.mark.parametrize("options, words", [
    (["--af", "127.0.0.1"], "not an address"),
    (["--af", "0x7f000001"], "not an address"),
    (["--af", "../up"], "needs a DNS name"),
    (["--af", "a,IP:127.0.0.1"], "needs a DNS name"),
    (["--af", "b\u00fccher.example"], "xn--"),
    (["--host", "HN.example", "--af", "hn.example."], "pose as the home network"),
    (["--listen", "0.0.0.0:7777"], "add --host"),
    (["--listen", "a b"], "--listen: "),
    ([f"--host=h{n}.example" for n in range(17)], "at most 16"),
    (["--plmn", "0010"], "MCC and MNC"),
    (["--port", "70000"], "--port"),
])
def test_misuse_is_named(tmp_path, options, words):
    assert words in run("akma-hn", "init", tmp_path / "lab", *options, status=2).stderr
    assert not (tmp_path / "lab").exists()


def test_no_af_can_pose_as_the_ausf_the_home_network_or_a_subscriber():
    names = ("ausf", "hn", "ausf.5gc.mnc001.mcc001.3gppnetwork.org", "x" * 60 + ".example")
    with Lab(afs=names) as lab:
        lab.start_hn()
        assert verifies(lab, lab.dir / "hn" / "cert.pem", "-verify_ip", "127.0.0.1")
        assert not verifies(lab, lab.dir / "ausf" / "cert.pem", "-purpose", "sslserver")
        for name in names:
            cert = lab.af_dir(name) / "cert.pem"
            assert verifies(lab, cert, "-verify_hostname", name, "-purpose", "sslserver")
            assert not verifies(lab, cert, "-verify_ip", "127.0.0.1")
            assert not verifies(lab, cert, ca=cert.with_name("subscribers-ca.pem"))
            with Client(lab, cert.parent) as af:
                assert af.post(REMOVE, {"supi": SUPI}).problem == (403, "NF_NOT_AUTHORIZED")


def test_options_reach_every_file_in_an_awkward_folder(tmp_path):
    top = tmp_path / "my \"lab\" #1 $HOME \\ '"
    run("akma-hn", "init", top, "--plmn", "310410", "--host", "hn.example", "--port", 9000,
        "--af", "A.example", "--af", "b.example", "--af-port", 9100, "--pe-suite", 2)
    folder = top / "ue" / "imsi-310410000000001"
    ue, sim = read_yaml(folder / "ue.yaml"), read_yaml(folder / "sim.yaml")
    af = read_yaml(top / "af" / "b.example" / "af.yaml")
    assert ue["home_network"]["url"] == af["aanf"]["url"] == "https://hn.example:9000"
    assert (ue["afs"], af["listen"]) == (["a.example", "b.example"], "127.0.0.1:9101")
    assert (sim["mcc"], sim["mnc"], ue["pe_akma"]["suite"]) == ("310", "410", "2")
    cert = x509.load_pem_x509_certificate((top / "hn" / "cert.pem").read_bytes())
    names = cert.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    assert list(names) == [x509.DNSName("hn.example")]
    for cnf in [folder / "openssl.cnf", top / "af" / "a.example" / "openssl.cnf"]:
        assert "AKMA-KAF" in run("openssl", "list", "-kdf-algorithms", env={"OPENSSL_CONF": cnf}).stdout


def test_the_first_hundred_subscribers_get_a_device():
    with Lab(subscribers=101) as lab:
        assert sorted(path.name for path in (lab.dir / "ue").iterdir()) == lab.supis[:100]
        assert run("akma-hn", "subscribers", "-c", lab.hn_yaml, "list").stdout.split() == lab.supis
        said = run("akma-hn", "init", lab.tmp / "again", "--subscribers", lab.tmp / "subscribers.csv").stdout
        assert "Only the first 100" in said and "add SUPI --out DIR" in said


def test_a_sim_of_another_network_keeps_its_own_realm(tmp_path):
    (tmp_path / "ue.yaml").write_text(
        f"supi: 'imsi-310410000000007'\nmcc: '310'\nmnc: '410'\nkey: '{'1' * 32}'\nop: '{'2' * 32}'\n"
        "opType: 'OP'\ngnbSearchList: [127.0.0.1]\n")
    with Lab("--subscribers", tmp_path / "ue.yaml") as lab:
        lab.start_hn()
        device = Device.of(lab, "imsi-310410000000007")
        assert read_yaml(lab.ue_dir(device.supi) / "sim.yaml")["mnc"] == "410"
        with Client(lab) as client:
            a_kid = device.attach(client, device.suci(mnc_len=3))["aKId"]
        assert a_kid.endswith("@5gc.mnc410.mcc310.3gppnetwork.org")


def test_the_next_steps_quote_the_folder(tmp_path):
    folder = tmp_path / "it's my $lab"
    steps = run("akma-hn", "init", folder).stdout.splitlines()[1:]
    assert shlex.split(steps[0]) == ["akma-hn", "serve", "-c", f"{folder}/hn.yaml"]


def test_an_openssl_cnf_that_has_left_its_folder_names_the_setting_to_correct(lab):
    alone = (lab.ue_dir() / "openssl.cnf").rename(lab.tmp / "openssl.cnf")
    result = run("openssl", "list", "-providers", status=None, env={"OPENSSL_CONF": alone})
    assert "correct ue_config in openssl.cnf" in result.stderr
