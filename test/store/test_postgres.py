"""The store's own suite on PostgreSQL, and the way there from SQLite."""

import contextlib
import sqlite3

import pytest
from harness import BUILD, Lab, edit_yaml, free_port, run
from harness.mec import MAIN, PASSWORD, MecLab


def test_the_unit_suite_passes(postgres):
    url = postgres.database()
    run(BUILD / "test" / "test_store", url)
    assert postgres.sql(url, "SELECT COUNT(*) FROM akma_steps") != "0"


def test_a_copy_holds_every_row_and_overwrites_nothing(postgres, tmp_path):
    rows = "".join(f"00101{n:010d},{n:032x},{n:032x},{n}\n" for n in range(2, 500))
    (tmp_path / "sims.csv").write_text("imsi,k,opc,sqn\n" + rows)
    with Lab() as lab:
        run("akma-hn", "subscribers", "-c", lab.hn_yaml, "import", tmp_path / "sims.csv")
        url = postgres.database()
        command = ["akma-hn", "store", "-c", lab.hn_yaml, "copy", url]
        run(*command)
        with contextlib.closing(sqlite3.connect(lab.dir / "hn" / "hn.db")) as db:
            kept = db.execute("SELECT supi || '|' || sqn || '|' || lower(hex(sim_keys)) || '|' ||"
                              " coalesce(gpsi, '-') FROM subscribers ORDER BY supi").fetchall()
        copied = postgres.sql(url, "SELECT supi, sqn, encode(sim_keys, 'hex'), coalesce(gpsi, '-')"
                                   " FROM subscribers ORDER BY supi")
        assert copied.split() == [row for row, in kept] and len(kept) == 499
        assert "already holds a store" in run(*command, status=1).stderr
        edit_yaml(lab.hn_yaml, {"store.url": url})
        assert "pg_dump" in run(*command, status=1).stderr


def test_a_failed_copy_leaves_nothing(postgres, lab):
    url = postgres.database()
    postgres.sql(url, "CREATE TABLE contexts (mine TEXT)")
    result = run("akma-hn", "store", "-c", lab.hn_yaml, "copy", url, status=1)
    assert '"contexts" already exists' in result.stderr
    assert postgres.sql(url, "SELECT COUNT(*) FROM pg_tables WHERE schemaname = current_schema") == "1"


def test_instances_that_start_together_share_one_new_store(postgres, lab):
    edit_yaml(lab.hn_yaml, {"store.url": postgres.database(), "store.key": "new.key"})
    script = 'for n in 1 2 3 4; do akma-hn subscribers -c "$0" list && echo ok & done; wait'
    assert run("sh", "-c", script, lab.hn_yaml).stdout.split() == ["ok"] * 4


def test_a_url_may_list_several_hosts(postgres, lab):
    url = postgres.adopt(lab).replace("@", f"@127.0.0.1:{free_port()},")
    edit_yaml(lab.hn_yaml, {"store.url": url})
    assert run("akma-hn", "subscribers", "-c", lab.hn_yaml, "list").stdout.split() == lab.supis


def test_a_services_accounts_survive_the_move(postgres):
    with MecLab(subscribers=2) as lab:
        config = edit_yaml(lab.af_dir(MAIN) / "af.yaml", {"store": None})
        lab.serve_all(MAIN).sign_up("alice13")
        lab.servers[MAIN].stop()
        url = postgres.database()
        run("akma-af", "store", "-c", config, "copy", url)
        lab.serve(MAIN, settings={"store": url})
        added = lab.mec("add-device", "alice13", input=PASSWORD, supi=lab.supis[1])
        assert "alice13 is signed in" in added.stdout


@pytest.mark.parametrize("url, words", [
    ("postgresql://akma:hunter2@127.0.0.1:{port}/db", "PostgreSQL is unavailable"),
    ("postgresql://akma:hunter2%zz@127.0.0.1:{port}/db", "URL is malformed"),
])
def test_no_message_shows_the_password(lab, url, words):
    edit_yaml(lab.hn_yaml, {"store.url": url.format(port=free_port())})
    error = run("akma-hn", "serve", "-c", lab.hn_yaml, status=1).stderr
    assert words in error and "hunter2" not in error
