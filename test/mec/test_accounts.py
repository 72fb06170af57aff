"""Protocols 5A and 5B, with two instances of the main server on one store."""

import contextlib
import json
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from harness import edit_yaml, free_port, run
from harness.mec import EDGE1, EDGE2, MAIN, PASSWORD, MecLab
from harness.postgres import Postgres
from mec.oracle import V1, post


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def twins(request):
    """The first device talks to one instance, which also serves the edges; the others to its twin."""
    with contextlib.ExitStack() as stack:
        postgres = stack.enter_context(Postgres()) if request.param == "postgresql" else None
        lab = stack.enter_context(MecLab(subscribers=3))
        edit_yaml(lab.af_dir(MAIN) / "af.yaml", {"store": postgres.database() if postgres else "af.db", "mec.guesses": 3})
        lab.serve_all(MAIN, EDGE1, EDGE2)
        twin = lab.start_af(fqdn=MAIN, settings={"mec.listen": f"127.0.0.1:{free_port()}"})
        for supi in lab.supis[1:]:
            lab.aim({MAIN: twin.port}, supi)
        yield lab


def add_device(lab, user, password, device, **options):
    return lab.mec("add-device", user, input=password, supi=lab.supis[device], **options)


def test_two_devices_share_an_account_across_instances_and_a_crash(twins):
    lab, second = twins, twins.supis[1]
    lab.sign_up("Alice13", "--user-profile", "gold")
    lab.servers[MAIN].kill()
    assert "alice13 is signed in" in add_device(lab, "alice13", PASSWORD, 1).stdout
    lab.serve(MAIN)
    one, two = lab.enter(), lab.enter(supi=second)
    assert one["session"] != two["session"] and (two["user"], two["profile"]) == ("alice13", "gold")

    old = lab.state("account", second)["k_af"]
    lab.attach(second)
    lab.mec("renew", "--user-profile", "silver", supi=second)
    assert lab.state("account", second)["k_af"] != old
    assert lab.session("move", EDGE2, "--way", "main", supi=second)["profile"] == "silver"
    assert lab.session("signin")["edge"] == MAIN


def test_of_racing_sign_ups_one_gets_the_name(twins):
    with ThreadPoolExecutor() as pool:
        results = list(pool.map(lambda supi: twins.sign_up("wanted", supi=supi, status=None), twins.supis))
    assert sorted(result.returncode for result in results) == [0, 1, 1]
    for supi, result in zip(twins.supis, results):
        assert result.returncode == 0 or "already chosen" in result.stderr
        twins.mec("renew", "wanted", supi=supi, status=result.returncode)


def test_a_wrong_password_user_or_device_is_refused(twins):
    twins.sign_up("bob")
    for user, password in ("bob", PASSWORD + "!"), ("nobody", PASSWORD):
        assert add_device(twins, user, password, 2, status=1).stderr.endswith("either wrong user name or wrong password\n")
    for user in "bob", "nobody":
        assert "either the user name is wrong or this device is not" in twins.mec("renew", user, supi=twins.supis[2], status=1).stderr


def test_guesses_are_counted_across_instances(twins):
    twins.sign_up("carol")
    for _ in range(4):
        add_device(twins, "carol", PASSWORD, 1)
    for device in 0, 1, 2:
        assert "wrong password" in add_device(twins, "carol", "a guess", device, status=1).stderr
    for device in 0, 2:
        assert "too many wrong passwords" in add_device(twins, "carol", PASSWORD, device, status=1).stderr
    twins.mec("renew", "carol")


def test_a_device_is_removed(twins):
    lab, lost = twins, twins.supis[1]
    lab.sign_up("dora")
    add_device(lab, "dora", PASSWORD, 1)
    listed = [line.split() for line in lab.mec("devices").stdout.splitlines()]
    assert sorted(line[2:] for line in listed) == [[], ["this"]]
    other = next(line[0] for line in listed if line[2:] == [])
    for device, password, words in [(other, "a guess", "wrong password"), ("0" * 16, PASSWORD, "no such device"),
                                    ("phone", PASSWORD, "16 hex digits")]:
        assert words in lab.mec("remove-device", device, input=password, status=1).stderr
    lab.enter(supi=lost)

    lab.mec("remove-device", other, input=PASSWORD)
    assert other not in lab.mec("devices").stdout
    for command in (["connect", EDGE1, "--new"], ["move", EDGE2, "--way", "main"], ["devices"],
                    ["remove-device", other], ["change-password"]):
        error = lab.mec(*command, input=f"{PASSWORD}\n{PASSWORD}\n", supi=lost, status=1).stderr
        assert "this device is not one of that user's" in error
    lab.enter()


def test_a_password_is_changed(twins):
    twins.sign_up("erin")
    for lines, words in [("a guess\nbattery staple\n", "wrong password"), (f"{PASSWORD}\nshort\n", "8 to 1024 octets"),
                         (PASSWORD, "8 to 1024 octets")]:
        assert words in twins.mec("change-password", input=lines, status=1).stderr
    twins.mec("change-password", input=f"{PASSWORD}\r\nbattery staple\r\n")
    assert "wrong password" in add_device(twins, "erin", PASSWORD, 1, status=1).stderr
    add_device(twins, "erin", "battery staple", 1)
    twins.mec("renew")
    twins.mec("change-password", input=f"a guess\n{PASSWORD}", status=1)
    assert "too many wrong" in twins.mec("change-password", input=f"battery staple\n{PASSWORD}", status=1).stderr


def test_a_replaced_key_or_ek_is_renewed_unasked(site):
    stale = site.state_file("account").read_bytes()
    site.mec("renew")
    site.state_file("account").write_bytes(stale)
    assert "signing in again" in site.mec("connect", EDGE1, "--new", "-v").stderr

    ek = site.state("account")["ek"]
    run("openssl", "genpkey", "-provider", "default", "-provider", "akma", "-algorithm", "PE-AKMA",
        "-pkeyopt", "suite:2", "-out", site.af_dir(MAIN) / "next.pem")
    site.serve(MAIN, settings={"mec.key": "next.pem"})
    site.enter()
    assert site.state("account")["ek"] != ek and site.state("account")["suite"] == 2
    site.serve(MAIN)


def test_nothing_is_stored_before_the_key_is_verified(site):
    body = {"option": "signup", "user": "mallory", "password": PASSWORD}
    assert post(site, MAIN, "account", body).status == 401
    for options in ["--profile", "1", "--mode", "akma"], ["--profile", "1", "--mode", "anonymous"], ["--mode", "pe"]:
        result = site.get(site.servers[MAIN], *options, "--data", json.dumps(body), path=V1 + "account", fqdn=MAIN, status=1)
        assert "need Profile 1 in mode pe" in result.stdout
    site.sign_up("mallory", supi=site.supis[1])


def test_the_store_holds_no_password_key_or_supi_in_the_clear(site):
    site.mec("renew")
    files = b"".join(path.read_bytes() for path in site.af_dir(MAIN).glob("af.db*"))
    assert b"alice13" in files
    for secret in PASSWORD.encode(), bytes.fromhex(site.state("account")["k_af"]), site.supis[0][5:].encode():
        assert secret not in files


@pytest.mark.parametrize("args, password, words", [
    (["eve"], "short", "8 to 1024 octets"), (["eve"], "x" * 1025, "8 to 1024 octets"),
    (["eve", "--user-profile", "x" * 513], PASSWORD, "at most 512"), (["eve"], "p\udcff" * 8, "UTF-8")],
    ids=["short", "long", "profile", "not-utf8"])
def test_input_past_a_limit_is_refused(site, args, password, words):
    assert words in site.mec("signup", *args, input=password, status=None).stderr
    assert site.state("account")["user"] == "alice13"


def test_floods_of_accounts_and_sessions_are_limited(site):
    site.serve(MAIN, settings={"mec.signups_per_minute": 1, "mec.sessions_per_minute": 1})
    supi = site.supis[2]
    site.sign_up("one", supi=supi)
    assert "too many requests" in site.sign_up("two", supi=supi, status=1).stderr
    site.enter(supi=supi)
    assert "too many new sessions" in site.mec("connect", EDGE2, supi=supi, status=1).stderr
    site.serve(MAIN)


@pytest.mark.parametrize("server, command", [(MAIN, ["renew"]), (EDGE1, ["connect", EDGE1, "--new"])])
def test_the_device_refuses_a_changed_mac(site, server, command):
    site.mec("renew")
    config, port = site.tmp / "aes128.cnf", free_port()
    config.write_text("openssl_conf = a\n[a]\nssl_conf = b\n[b]\nsystem_default = c\n"
                      "[c]\nCiphersuites = TLS_AES_128_GCM_SHA256\n")
    before = site.state("account")
    with site.start(sys.executable, Path(__file__).with_name("impostor.py"), port, site.ports[server],
                    site.af_dir(server), env={"OPENSSL_CONF": config}, preload=False):
        site.aim({server: port})
        try:
            assert "MAC failure" in site.mec(*command, status=1).stderr
        finally:
            site.aim({})
    assert site.state("account") == before
    if server == MAIN:
        site.servers[MAIN].wait_for("reports a MAC failure")
        with contextlib.closing(sqlite3.connect(site.af_dir(MAIN) / "af.db")) as store:
            assert store.execute("SELECT k_af FROM mec_device WHERE name = 'alice13'").fetchall() == [(None,)]


@pytest.mark.parametrize("server, settings, words", [
    (MAIN, {"mec.key": None}, "mec.key"), (MAIN, {"modes": ["akma"]}, "needs pe"),
    (EDGE1, {"mec.key": "key.pem"}, "only the main server"), (EDGE1, {"mec.main": "x.example"}, "in mec.peers"),
    (EDGE1, {"mec.hoook": "x"}, "hoook"), (EDGE1, {"mec.hook": "ftp://x"}, "mec.hook")])
def test_a_bad_setting_is_named(site, server, settings, words):
    config = site.af_dir(server) / "af.yaml"
    bad = edit_yaml(config, {**settings, "mec.listen": f"127.0.0.1:{free_port()}"}, config.with_name("bad.yaml"))
    assert words in run("akma-af", "serve", "-c", bad, status=1).stderr
