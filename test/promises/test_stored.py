"""What a release stored opens, whole, with today's build."""

import contextlib
import json
import sqlite3

import pytest
from harness import BUILD, SUPI, Lab, edit_yaml, free_port, run
from harness.mec import EDGE1, EDGE2, MAIN, PASSWORD, MecLab
from harness.postgres import Postgres
from harness.sbi import Client
from harness.stock import curl, dropin, start_akma_nginx

# Their rows last for one run of SAP-AKA.
TRANSIENT = {"sap_runs", "sap_sessions"}


def filled_tables(path):
    with contextlib.closing(sqlite3.connect(path)) as store:
        names = [name for name, in store.execute("SELECT name FROM sqlite_master WHERE type = 'table'")]
        return {name: bool(store.execute(f"SELECT 1 FROM {name}").fetchone()) for name in names}


def hn(lab, command, *args):
    return run("akma-hn", command, "-c", lab.hn_yaml, *args).stdout


def sap(lab, af, *args):
    return lab.ue("sap", f"https://localhost:{af.port}/whoami", "--connect", f"127.0.0.1:{af.port}",
                  *args, supi=lab.supis[2]).stdout


def fill(lab, af):
    """Stores one of everything, and returns what only a running lab can tell."""
    lab.attach()
    hn(lab, "pe-keys", "add")
    lab.ue("account", "new", "--out", lab.tmp / "key.pem")
    run("openssl", "pkey", "-in", lab.tmp / "key.pem", "-pubout", "-out", lab.tmp / "public.pem",
        env=dropin(lab.ue_dir()))
    lab.ue("register", f"https://localhost:{af.port}/")
    lab.sign_up()
    lab.enter()
    lab.ue("attach", "--method", "ppse", supi=lab.supis[1])
    sap(lab, af)
    return who(lab, af)


def who(lab, af):
    return [json.loads(lab.get(af, "--mode", mode).stdout)["identity"] for mode in ("akma", "pe", "e2e")]


def listings(lab):
    accounts = run("akma-af", "e2e-accounts", "-c", lab.af_dir() / "af.yaml", "list").stdout
    return [hn(lab, "subscribers", "list"), hn(lab, "pe-keys", "list"), hn(lab, "sap"), accounts,
            hn(lab, "trace", accounts.split()[1]), lab.key(), lab.key(supi=lab.supis[1])]


def start(lab, port):
    lab.serve_all(MAIN, EDGE1, EDGE2)
    return lab.start_af(port=port)


def stop(lab, af):
    for server in af, *lab.servers.values(), lab.hn:
        assert server.stop() == 0


def upgrade_in_place(lab, release):
    """A new module takes the place of the old one."""
    for config in lab.dir.rglob("openssl.cnf"):
        assert str(release) in config.read_text()
        config.write_text(config.read_text().replace(str(release), str(BUILD)))


def check_use(lab, af, peers):
    a_kid = lab.key()["a_kid"]
    assert who(lab, af) == peers
    signature = lab.tmp / "signature"
    run("openssl", "dgst", "-sign", lab.tmp / "key.pem", "-out", signature, lab.ca, env=dropin(lab.ue_dir()))
    run("openssl", "dgst", "-verify", lab.tmp / "public.pem", "-signature", signature, lab.ca)
    assert f"SUCCESS CN={SUPI}" in curl(start_akma_nginx(lab).port, env=dropin(lab.ue_dir()))
    assert lab.enter()["user"] == lab.session("move", EDGE2)["user"] == "alice13"
    assert lab.key()["a_kid"] == a_kid, "the device had to attach again"
    lab.ue("reauth", supi=lab.supis[1])
    lab.mec("add-device", "alice13", input=PASSWORD, supi=lab.supis[1])
    sap(lab, af)
    assert lab.attach() != a_kid


def move_to(postgres, lab):
    for program, config in [("akma-hn", lab.hn_yaml), ("akma-af", lab.af_dir() / "af.yaml"),
                            ("akma-af", lab.af_dir(MAIN) / "af.yaml")]:
        url = postgres.database()
        run(program, "store", "-c", config, "copy", url)
        edit_yaml(config, {"store.url" if program == "akma-hn" else "store": url})


def rotate_and_restore(lab, postgres):
    """With only the newest key left, nothing that a rotation overlooked would open."""
    for program, config, key in [("akma-hn", lab.hn_yaml, lab.dir / "hn" / "store.key"),
                                 *[("akma-af", lab.af_dir(name) / "af.yaml", lab.af_dir(name) / "store.key")
                                   for name in ("localhost", MAIN)]]:
        backup = key.with_name("backup")
        for action in [("rotate-key",)] if postgres else [("backup", backup), ("rotate-key",), ("restore", backup), ("rotate-key",)]:
            assert "damaged" not in run(program, "store", "-c", config, *action).stderr
        edit_yaml(key, {"former": None})


@pytest.mark.parametrize("rotated", [False, True], ids=["as it is", "rotated"])
@pytest.mark.parametrize("engine", ["SQLite", "PostgreSQL"])
def test_a_released_lab_opens(release, use_released, engine, rotated):
    use_released("hn", "af", "ue")
    with contextlib.ExitStack() as stack:
        postgres = stack.enter_context(Postgres()) if engine == "PostgreSQL" else None
        lab, port = stack.enter_context(MecLab(3, options=("--ppse", "--sap"))), free_port()
        af = start(lab, port)
        peers, listed = fill(lab, af), listings(lab)
        stop(lab, af)
        stores = [filled_tables(path) for path in lab.dir.rglob("*.db")]
        filled = {name for store in stores for name in store if store[name]}
        assert filled | TRANSIENT == set().union(*stores)
        if postgres:
            move_to(postgres, lab)

        use_released()
        upgrade_in_place(lab, release)
        if rotated:
            rotate_and_restore(lab, postgres)
        assert listings(lab) == listed
        check_use(lab, start(lab, port), peers)


def test_a_released_lab_takes_new_parties_and_revokes_old_ones(use_released):
    use_released("hn")
    with Lab(afs=("localhost", "other.example")) as lab:
        use_released()
        away = lab.af_dir("other.example").rename(lab.tmp / "away")
        assert "restart any older server" in lab.start_hn().log
        hn(lab, "af", "renew", "other.example", "--out", away)
        assert hn(lab, "af", "list").split() == ["localhost", "other.example"]
        hn(lab, "af", "add", "new.example", "--out", lab.af_dir("new.example"))
        hn(lab, "ue", "add", "imsi-001010000000002", "--out", lab.ue_dir("second"))
        hn(lab, "af", "remove", "other.example")
        for fqdn in "localhost", "new.example":
            assert "002" in lab.get(lab.start_af(fqdn=fqdn), fqdn=fqdn, supi="second").stdout
        with Client(lab, away) as removed:
            assert removed.retrieve(lab.attach(), "other.example").problem == (403, "AF_NOT_AUTHORIZED")
        use_released("hn")
        assert "upgrade the program" in run("akma-hn", "subscribers", "-c", lab.hn_yaml, "list", status=1).stderr
