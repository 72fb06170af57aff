"""What time does to a server: locks, full disks, absent databases, wrong clocks, old certificates."""

import contextlib
import os
import re
import resource
import shutil
import signal
import sqlite3
from concurrent.futures import ThreadPoolExecutor

import pytest
from cryptography import x509
from harness import BUILD, SUPI, Lab, edit_yaml, free_port, run, wait_until
from harness.mec import MAIN, PASSWORD, MecLab
from harness.mishaps import DAY, Clock
from harness.model import Device
from harness.postgres import Postgres
from harness.process import as_user
from harness.sbi import Client

AWAY = (503, "SYSTEM_FAILURE")
BACKENDS = "SELECT pid FROM pg_stat_activity WHERE application_name = 'akma'"


def page(address, path):
    return run("curl", "-qsS", f"http://{address}/{path}").stdout


def test_a_locked_store_ends_in_a_message():
    def blocked(lock, *command):
        with Lab() as lab, contextlib.closing(sqlite3.connect(lab.dir / "hn" / "hn.db")) as db:
            db.executescript(lock)
            return run("akma-hn", command[0], "-c", lab.hn_yaml, *command[1:], status=1, timeout=24).stderr

    with ThreadPoolExecutor(2) as pool:
        jobs = [pool.submit(blocked, "PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE", "serve"),
                pool.submit(blocked, "BEGIN IMMEDIATE", "subscribers", "remove", SUPI)]
    assert all("stayed locked for 5 s" in job.result() for job in jobs)


@pytest.mark.parametrize("end", ["stop", "kill"])
def test_a_restart_on_a_full_disk_gives_keys_and_refuses_writes(lab, end):
    lab.start_hn()
    a_kid = lab.attach()
    getattr(lab.hn, end)()
    most = resource.getrlimit(resource.RLIMIT_FSIZE)[1]
    # The log goes through a pipe, which that limit spares.
    lab.start("bash", "-c", 'echo $$ >"$1"; exec prlimit --fsize=0: akma-hn serve -c "$0" > >(cat) 2>&1',
              lab.hn_yaml, lab.tmp / "pid")
    device = Device.of(lab)
    with Client(lab, lab.af_dir()) as af:
        assert af.retrieve(a_kid).status == 200
        assert device.start(af).problem == AWAY
        assert af.retrieve(a_kid).status == 200
        resource.prlimit(int((lab.tmp / "pid").read_text()), resource.RLIMIT_FSIZE, (most, most))
        wait_until(lambda: device.start(af).status == 201)


def test_a_write_that_waits_for_an_absent_standby_is_cancelled(lab):
    with Postgres() as postgres:
        url = postgres.adopt(lab)
        lab.start_hn()
        postgres.sql(url, "ALTER SYSTEM SET synchronous_standby_names = 'away'")
        postgres.crash()
        postgres.start()
        with Client(lab) as client:
            assert Device.of(lab).start(client).problem == AWAY
        wait_until(lambda: postgres.sql(url, BACKENDS) == "")


@contextlib.contextmanager
def frozen(pids):
    with contextlib.ExitStack() as stack:
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
            stack.callback(os.kill, pid, signal.SIGCONT)
        yield


def test_one_silent_connection_empties_the_pool_and_its_probe_is_shared(lab, postgres):
    url = postgres.adopt(lab)
    metrics = f"127.0.0.1:{free_port()}"
    lab.start_hn({"metrics": metrics})
    with Client(lab, lab.af_dir()) as af, contextlib.ExitStack() as stack:
        def fill_pool():
            for _ in range(8):
                af.send("/naanf-akma/v1/retrieve-applicationkey", {"afId": "localhost.0100000007", "aKId": "a"})
            af.retrieve("a")
            return len(postgres.sql(url, BACKENDS + " AND state = 'idle'").split()) > 1

        wait_until(fill_pool)
        wait_until(lambda: "not_present\"} " in (text := page(metrics, "metrics"))
                   and int(re.search(r'not_present"} (\d+)', text)[1]) % 9 == 0)
        probes = [stack.enter_context(Client(lab)) for _ in range(5)]
        with frozen(map(int, postgres.sql(url, BACKENDS).split())), ThreadPoolExecutor(5) as pool:
            statuses = pool.map(lambda client: client.post("/healthz", b"", None, "GET").status, probes)
            assert list(statuses) == [503] * 5 and lab.hn.log.count("unhealthy") == 1
            assert af.retrieve("a").status == 403 and page(metrics, "healthz") == "ok\n"


def test_a_clock_that_ran_ahead_locks_nobody_out_and_prolongs_nothing():
    with Lab("--ppse") as lab:
        clock = Clock(lab.tmp)
        lab.start_hn(env=clock.env)
        clock.shift(365 * DAY)
        a_kid = lab.ue("attach", "--method", "ppse", env=clock.env).stdout.split()[-1]
        lab.ue("reauth", env=clock.env)
        with Client(lab, lab.af_dir()) as af:
            assert af.retrieve(a_kid).status == 200
            answer = (device := Device.of(lab)).confirmation(device.start(af))
            clock.shift(0)
            assert af.retrieve(a_kid).problem == (403, "K_AKMA_NOT_PRESENT")
            assert af.post("/akma-lab/v1/ue-authentications/confirmation", answer).problem == (404, "CONTEXT_NOT_FOUND")
            assert af.retrieve(lab.ue("attach", "--method", "ppse").stdout.split()[-1]).status == 200
        lab.ue("reauth")


def test_wrong_passwords_under_a_clock_that_ran_ahead_lock_no_account():
    with MecLab(subscribers=2) as lab:
        edit_yaml(lab.af_dir(MAIN) / "af.yaml", {"store": None})
        lab.serve_all(MAIN).sign_up("alice13")
        with contextlib.closing(sqlite3.connect(lab.af_dir(MAIN) / "af.db")) as db, db:
            db.execute("UPDATE mec_account SET guesses_until = unixepoch() + ?", (365 * DAY,))
        assert "is signed in" in lab.mec("add-device", "alice13", input=PASSWORD, supi=lab.supis[1]).stdout


def test_an_agent_renews_what_it_attached_under_a_clock_that_ran_ahead(lab):
    clock = Clock(lab.tmp)
    lab.start_hn(env=clock.env)
    clock.shift(365 * DAY)
    stale = lab.ue("attach", env=clock.env).stdout.strip()
    clock.shift(0)
    lab.start("akma-ue", "agent", "-c", lab.ue_dir() / "ue.yaml", "--socket", lab.tmp / "agent")
    wait_until(lambda: lab.key()["a_kid"] != stale)


@pytest.mark.parametrize("program", ["akma-hn", "akma-af"])
def test_expiry_is_a_metric_then_a_warning_then_an_error(lab, program):
    config, cert = ((lab.hn_yaml, lab.dir / "hn" / "cert.pem") if program == "akma-hn" else
                    (lab.af_dir() / "af.yaml", lab.af_dir() / "cert.pem"))
    metrics, clock = f"127.0.0.1:{free_port()}", Clock(lab.tmp)
    edit_yaml(config, {"metrics": metrics, "listen": f"127.0.0.1:{free_port()}"})

    def renew(days):
        command, *args = ["cert"] if program == "akma-hn" else ["af", "localhost", "--out", cert.parent]
        run("akma-hn", command, "-c", lab.hn_yaml, "renew", *args, "--days", days)
        return run("date", "+%s", "-d", f"{x509.load_pem_x509_certificate(cert.read_bytes()).not_valid_after} UTC").stdout

    def reload():
        before = len(server.log)
        server.signal(signal.SIGHUP)
        server.wait_for("reloaded", before)
        return server.log[before:]

    end = renew(100)
    server = lab.start(program, "serve", "-c", config, env=clock.env)
    assert "expire" not in server.log and page(metrics, "healthz") == "ok\n"
    assert f'\nakma_certificate_expiry_timestamp_seconds{{setting="cert"}} {end}' in page(metrics, "metrics")
    clock.shift(80 * DAY)
    assert f"{cert} expires soon" in reload() and page(metrics, "healthz") == "ok\n"
    clock.shift(101 * DAY)
    server.stop()
    server = lab.start(program, "serve", "-c", config, env=clock.env)
    assert f"{cert} expired at" in server.log and "unhealthy" in page(metrics, "healthz")
    end = renew(500)
    assert "expire" not in reload() and page(metrics, "healthz") == "ok\n"
    assert f'{{setting="cert"}} {end}' in page(metrics, "metrics")


def test_the_drop_in_and_the_list_warn_of_a_certificate_near_its_end(lab):
    af = ["akma-hn", "af", "-c", lab.hn_yaml]
    run(*af, "renew", "localhost", "--out", lab.af_dir(), "--days", 5)
    assert "localhost expires soon" in run(*af, "list").stderr
    loaded = run("openssl", "list", "-providers", env={"OPENSSL_CONF": lab.af_dir() / "openssl.cnf"})
    assert "cert.pem expires soon" in loaded.stderr


def test_a_service_starts_in_a_read_only_folder(lab):
    lab.start_hn()
    prefix, folder, state = lab.tmp / "prefix", lab.af_dir(), lab.tmp / "state"
    for part in "runtime", "af":
        run("cmake", "--install", BUILD, "--prefix", prefix, "--component", part)
    state.mkdir()
    if as_user(61001):
        run("chown", "-R", "61001", folder, state)
    folder.chmod(0o555)

    def start(**env):
        port = free_port()
        return lab.start(*as_user(61001), prefix / "bin" / "akma-af", "serve", "-c", folder / "af.yaml",
                         "--listen", f"127.0.0.1:{port}", port=port, env=env)

    with start() as af:
        assert SUPI in lab.get(af).stdout and "mode e2e is off: cannot make the store" in af.log
    with start(STATE_DIRECTORY=state) as af:
        assert "e2e" not in af.log and {"af.db", "store.key"} <= {path.name for path in state.iterdir()}
    folder.chmod(0o755)
    shutil.rmtree(prefix)
