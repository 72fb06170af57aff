"""Backup, restore, rotation and export: under load, killed, and given the wrong file."""

import contextlib
import csv
import hmac
import io
import os
import shutil
import sqlite3

import pytest
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from harness import SUPI, Lab, edit_yaml, run
from harness.lab import SET_UP
from harness.mec import MAIN, PASSWORD, MecLab
from harness.mishaps import killed_at_each_step, on_a_terminal
from harness.model import Device, read_yaml
from harness.sbi import Client
from hn.test_durability import AWAY, Load


def store(lab, *args, **options):
    return run("akma-hn", "store", "-c", lab.hn_yaml, *args, **options)


def subscribers(lab, *args, **options):
    return run("akma-hn", "subscribers", "-c", lab.hn_yaml, *args, **options)


def table(lab):
    return subscribers(lab, "export", "-", env=SET_UP).stdout


def add(lab, first, count=1):
    rows = "".join(f"00101{n:010d},{n:032x},{n + 7:032x}\n" for n in range(first, first + count))
    (lab.tmp / "more.csv").write_text("imsi,k,opc\n" + rows)
    subscribers(lab, "import", lab.tmp / "more.csv", env=SET_UP)


def query(path, sql):
    with contextlib.closing(sqlite3.connect(path)) as db, db:
        return db.execute(sql).fetchall()


def health(lab):
    with Client(lab) as client:
        return client.post("/healthz", b"", None, "GET").status


def db_of(lab):
    return lab.dir / "hn" / "hn.db"


def key_of(lab):
    return lab.dir / "hn" / "store.key"


def crash_with_a_log(lab, first):
    """Leaves acknowledged writes in hn.db-wal alone."""
    lab.start_hn()
    add(lab, first, 300)
    lab.hn.kill()
    assert db_of(lab).with_name("hn.db-wal").stat().st_size > 0


def unseal(key, label, owner, value):
    """Forms 2 and 3, from docs/reference/storage.md."""
    def open_body(own, body, context):
        return AESGCM(own).decrypt(body[:12], body[12:], context)

    own, body = hmac.digest(key, value[:28] + label, "sha256"), value[28:]
    if value.startswith(b"sealed-3"):
        own, body = open_body(own, body[:60], b""), body[60:]
    else:
        assert value.startswith(b"sealed-2")
    return open_body(own, body, owner)


def forget_former_keys(path):
    edit_yaml(path, {"former": None})


def test_backups_and_rotations_under_load_lose_nothing():
    with Lab(subscribers=2) as lab:
        add(lab, 100, 3000)
        lab.start_hn()
        with Load(lab, [lab.port]) as load:
            for _ in range(2):
                load.wait_for_service(lab.port)
                acknowledged = {supi for supi, _ in list(load.contexts)}
                store(lab, "backup", lab.tmp / "backup")
                assert acknowledged <= {supi for supi, in query(lab.tmp / "backup", "SELECT supi FROM contexts")}
                store(lab, "rotate-key")
            load.wait_for_service(lab.port, rounds=8)
        load.check()
        assert (lab.tmp / "backup").stat().st_mode & 0o777 == 0o600
        assert [path.name for path in lab.tmp.glob("*backup*")] == ["backup"]


@pytest.mark.parametrize("engine", ["sqlite", "postgresql"])
def test_after_a_rotation_only_the_new_key_opens_the_store(lab, engine, request):
    if engine == "postgresql":
        request.getfixturevalue("postgres").adopt(lab)
    add(lab, 2, 200)
    lab.start_hn()
    af = lab.start_af()
    pseudonym, a_kid = lab.get(af, "--mode", "pe").stdout, lab.key()["a_kid"]
    before, old = table(lab), key_of(lab).read_text()
    store(lab, "rotate-key")
    forget_former_keys(key_of(lab))
    assert table(lab) == before and health(lab) == 200
    assert lab.get(af, "--mode", "pe").stdout == pseudonym and lab.key()["a_kid"] == a_kid
    lab.attach()
    lab.hn.stop()
    lab.start_hn()
    assert lab.get(af, "--mode", "pe").stdout == pseudonym
    key_of(lab).write_text(old)
    assert "is not the key of this store" in subscribers(lab, "list", status=1).stderr


def test_the_manual_describes_both_forms_and_no_old_value_stays_on_disk(lab):
    device = Device.of(lab)
    for _ in range(3):
        [(value,)] = query(db_of(lab), "SELECT sim_keys FROM subscribers")
        key = bytes.fromhex(read_yaml(key_of(lab))["key"])
        assert unseal(key, b"subscribers.sim_keys", SUPI.encode(), value) == device.k + device.opc
        store(lab, "rotate-key")
        assert not any(value[12:28] in path.read_bytes() for path in db_of(lab).parent.iterdir())


def test_a_rotation_waits_until_no_reader_keeps_the_old_values_on_disk(lab):
    [(value,)] = query(db_of(lab), "SELECT sim_keys FROM subscribers")
    with contextlib.closing(sqlite3.connect(db_of(lab))) as reader:
        reader.executescript("BEGIN; SELECT * FROM subscribers")
        rotation = lab.start("akma-hn", "store", "-c", lab.hn_yaml, "rotate-key", ready="waiting for it")
        reader.rollback()
        assert rotation.process.wait(60) == 0 and value[12:28] not in db_of(lab).read_bytes()


def test_an_instance_with_its_own_key_file_is_unhealthy_until_it_gets_the_new_one(lab, postgres):
    postgres.adopt(lab)
    own = shutil.copy(key_of(lab), lab.dir / "own.key")
    lab.hn = lab.start("akma-hn", "serve", "-c", edit_yaml(lab.hn_yaml, {"store.key": own}, lab.dir / "other.yaml"))
    store(lab, "rotate-key")
    assert health(lab) == 503 and "as the last rotation left it" in lab.hn.log
    shutil.copy(key_of(lab), own)
    assert health(lab) == 200 and lab.attach()
    assert all("pg_dump" in store(lab, action, "file", status=1).stderr for action in ("backup", "restore"))


def test_a_rotation_goes_past_a_damaged_value_but_not_past_unknown_tables(lab):
    add(lab, 2)
    query(db_of(lab), f"UPDATE subscribers SET sim_keys = CAST('sealed-9' || hex(randomblob(40)) AS BLOB) WHERE supi = '{SUPI}'")
    assert "1 damaged values were left" in store(lab, "rotate-key").stderr
    query(db_of(lab), "INSERT INTO akma_steps SELECT COUNT(*), 'later', x'00' FROM akma_steps")
    key = key_of(lab).read_text()
    assert "tables that this program does not know" in store(lab, "rotate-key", status=1).stderr
    assert key_of(lab).read_text() == key


def test_a_service_has_the_same_commands():
    with MecLab(subscribers=2) as lab:
        folder = lab.af_dir(MAIN)
        command = ["akma-af", "store", "-c", edit_yaml(folder / "af.yaml", {"store": None})]
        assert "there is no store at" in run(*command, "backup", lab.tmp / "backup", status=1).stderr
        lab.serve_all(MAIN).sign_up("alice13")
        run(*command, "rotate-key")
        run(*command, "backup", lab.tmp / "backup")
        lab.servers[MAIN].stop()
        forget_former_keys(folder / "store.key")
        (folder / "af.db").unlink()
        run(*command, "restore", lab.tmp / "backup")
        lab.serve(MAIN)
        assert "alice13 is signed in" in lab.mec("add-device", "alice13", input=PASSWORD, supi=lab.supis[1]).stdout


def test_a_missing_store_is_refused_with_both_cures(lab, postgres):
    db_of(lab).unlink()
    for _ in range(2):
        refusal = run("akma-hn", "serve", "-c", lab.hn_yaml, status=1).stderr
        assert "`store restore`" in refusal and "`store create`" in refusal
        db_of(lab).touch()
    edit_yaml(lab.hn_yaml, {"store.url": postgres.database()})
    assert "holds no store, yet its key" in subscribers(lab, "list", status=1).stderr
    store(lab, "create")
    assert subscribers(lab, "list").stdout == ""
    assert "a store already" in store(lab, "create", status=1).stderr
    edit_yaml(lab.hn_yaml, {"store": {"url": "lost.db", "key": "lost.key"}})
    assert "a new and empty network" in subscribers(lab, "list").stderr


def test_a_store_that_is_deleted_under_a_server_takes_no_write_until_it_is_restored(lab):
    lab.start_hn()
    store(lab, "backup", lab.tmp / "backup")
    lab.attach()
    assert "is in use; stop the server" in store(lab, "restore", lab.tmp / "backup", status=1).stderr
    db_of(lab).unlink()
    with Client(lab) as client:
        assert Device.of(lab).start(client).problem == AWAY and health(lab) == 503
    store(lab, "restore", lab.tmp / "backup")
    assert lab.attach() and health(lab) == 200


def test_a_backup_copied_over_a_crashed_store_is_unhealthy_and_restore_mends_it(lab):
    add(lab, 1000, 2000)
    store(lab, "backup", lab.tmp / "backup")
    saved = table(lab)
    add(lab, 500, 300)
    crash_with_a_log(lab, 5000)
    shutil.copy(lab.tmp / "backup", db_of(lab))
    lab.start_hn()
    assert health(lab) == 503 and "is damaged" in lab.hn.log
    lab.hn.kill()
    store(lab, "restore", lab.tmp / "backup")
    lab.start_hn()
    assert table(lab) == saved and health(lab) == 200


def test_health_finds_damage_that_no_request_has_met_and_no_backup_takes_it(lab):
    add(lab, 2, 2000)
    with db_of(lab).open("r+b") as file:
        file.seek(-4096 * 3, os.SEEK_END)
        file.write(b"\xff" * 4096)
    lab.start_hn()
    assert health(lab) == 503 and "is damaged" in lab.hn.log
    assert "it is damaged" in store(lab, "backup", lab.tmp / "backup", status=1).stderr
    assert not (lab.tmp / "backup").exists()


def test_restore_refuses_what_is_no_backup_of_this_store(lab):
    add(lab, 2, 500)
    before = table(lab)
    store(lab, "backup", lab.tmp / "good")
    good = (lab.tmp / "good").read_bytes()
    with Lab() as other:
        store(other, "backup", lab.tmp / "foreign")
    shutil.copy(lab.tmp / "good", lab.tmp / "newer")
    query(lab.tmp / "newer", "INSERT INTO akma_steps SELECT COUNT(*), 'contexts', x'00' FROM akma_steps")
    query(lab.tmp / "plain", "CREATE TABLE mine (a)")
    for name, content in {"text": before.encode(), "empty": b"", "cut": good[:len(good) // 2]}.items():
        (lab.tmp / name).write_bytes(content)
    for name, words in {"foreign": "is not the key of this store", "newer": "upgrade the program",
                        "plain": "holds no store", "empty": "holds no store", "text": "not a database",
                        "cut": "malformed", "absent": "No such file", "lab": "cannot read"}.items():
        assert words in store(lab, "restore", lab.tmp / name, status=1).stderr
    assert table(lab) == before and not list(db_of(lab).parent.glob(".*"))


@pytest.mark.parametrize("command, action", [(store, "backup"), (subscribers, "export")])
def test_only_an_earlier_one_is_replaced(lab, command, action):
    query(lab.tmp / "other.db", "CREATE TABLE mine (a)")
    for precious in lab.tmp / "other.db", db_of(lab), key_of(lab), lab.hn_yaml, lab.dir:
        assert f"is no earlier {action}" in command(lab, action, precious, status=1).stderr
    (lab.tmp / "out").touch()
    for _ in range(2):
        command(lab, action, lab.tmp / "out")
    full = run("prlimit", "--fsize=100", "akma-hn", command.__name__, "-c", lab.hn_yaml, action, lab.tmp / "full", status=1)
    assert "akma-hn: " in full.stderr and not (lab.tmp / "full").exists()


@pytest.mark.parametrize("command, action", [("store", "backup"), ("subscribers", "export")])
def test_a_killed_copy_leaves_the_old_file_or_the_new(lab, command, action):
    out = lab.tmp / "out" / "file"
    out.parent.mkdir()
    command = ["akma-hn", command, "-c", lab.hn_yaml, action, out]
    run(*command)
    old = out.read_bytes()
    add(lab, 2, 99)
    for ended in killed_at_each_step(*command):
        if ended or out.read_bytes() != old:
            rows = query(out, "SELECT * FROM subscribers") if action == "backup" else out.read_text().split()[1:]
            assert len(rows) == 100
    assert list(out.parent.iterdir()) == [out]


def test_a_killed_restore_leaves_the_old_store_or_the_new(lab):
    store(lab, "backup", lab.tmp / "backup")
    restored = table(lab)
    add(lab, 900)  # So that the old file without its log is neither.
    crash_with_a_log(lab, 2)
    folder, crashed = db_of(lab).parent, lab.tmp / "crashed"
    shutil.copytree(folder, crashed)
    old = table(lab)

    def crash_again():
        shutil.rmtree(folder)
        shutil.copytree(crashed, folder)

    crash_again()
    for ended in killed_at_each_step("akma-hn", "store", "-c", lab.hn_yaml, "restore", lab.tmp / "backup"):
        assert table(lab) in ([restored] if ended else [old, restored])
        if not ended:
            crash_again()
    store(lab, "restore", lab.tmp / "backup")
    assert query(folder / "hn.db.replaced-1", "SELECT COUNT(*) FROM subscribers") == [(302,)]


def test_a_killed_rotation_leaves_every_value_under_one_key(lab):
    add(lab, 2, 200)
    before = table(lab)
    for _ in killed_at_each_step("akma-hn", "store", "-c", lab.hn_yaml, "rotate-key"):
        assert table(lab) == before
        assert len(query(db_of(lab), "SELECT substr(sim_keys, 9, 4) FROM subscribers UNION "
                                     "SELECT substr(script, 9, 4) FROM akma_steps")) == 1
    assert not list(db_of(lab).parent.glob(".*"))


def test_a_killed_device_leaves_nothing_after_its_next_attach(lab):
    lab.start_hn()
    lab.attach()
    state = lab.ue_dir() / "state"
    usual = set(state.iterdir())
    littered = [set(state.iterdir()) != usual
                for _ in killed_at_each_step("akma-ue", "attach", "-c", lab.ue_dir() / "ue.yaml")]
    assert any(littered) and not littered[-1]


def test_an_export_imports_as_it_was(lab):
    (lab.tmp / "odd.csv").write_text(
        "supi,k,opc,topc,amf,sqn,msisdn,iterations,res_length\n"
        f"001010000000002,{'1' * 32},{'2' * 32},,0001,123456789012,+1 202 555 0102,,4\n"
        f"001010000000003,{'3' * 64},,{'4' * 64},,,,3,16\n"
        f"\"nai-a,b\"\"c@x.example\",{'5' * 32},,{'6' * 64},,7,,,\n")
    subscribers(lab, "import", lab.tmp / "odd.csv")
    subscribers(lab, "remove", SUPI)
    subscribers(lab, "export", lab.tmp / "out.csv")
    assert [list(row.values()) for row in csv.DictReader(io.StringIO(table(lab)))] == [
        ["imsi-001010000000002", "1" * 32, "2" * 32, "0001", "0x123456789012", "12025550102", "milenage", "", "4"],
        ["imsi-001010000000003", "3" * 64, "4" * 64, "8000", "0x000000000000", "", "tuak", "3", "16"],
        ['nai-a,b"c@x.example', "5" * 32, "6" * 64, "8000", "0x000000000007", "", "tuak", "1", "8"]]
    assert (lab.tmp / "out.csv").stat().st_mode & 0o777 == 0o600
    with Lab("--subscribers", lab.tmp / "out.csv") as other:
        assert table(other) == table(lab)


def test_a_terminal_shows_the_progress_of_each(lab):
    add(lab, 2, 25000)
    for command, *args in [("store", "backup", lab.tmp / "backup"), ("store", "restore", lab.tmp / "backup"),
                           ("store", "rotate-key"), ("subscribers", "export", lab.tmp / "out.csv")]:
        shown = on_a_terminal("akma-hn", command, "-c", lab.hn_yaml, *args)
        assert shown.count("%") > 1 and shown.rstrip().endswith("100%")


@pytest.mark.skipif(os.geteuid() != 0, reason="needs root")
def test_what_root_replaces_keeps_its_owner(lab):
    store(lab, "backup", lab.tmp / "backup")
    run("chown", "-R", "61001:61002", lab.dir)
    key_of(lab).chmod(0o640)
    db_of(lab).unlink()
    store(lab, "restore", lab.tmp / "backup")
    store(lab, "rotate-key")
    assert {(path.stat().st_uid, path.stat().st_gid) for path in db_of(lab).parent.iterdir()} == {(61001, 61002)}
    assert key_of(lab).stat().st_mode & 0o777 == 0o640
