"""What an operator sees of both servers: threads, reloads, health, metrics and logs."""

import contextlib
import json
import os
import shutil
import signal
import socket
import ssl
import time
import urllib.error
import urllib.request
from datetime import datetime
from pathlib import Path

import pytest
import yaml
from harness import TLS_LIBRARIES, free_port, wait_until
from harness.clients import CertificateConnection
from harness.postgres import Postgres
from prometheus_client.parser import text_string_to_metric_families

SERVERS = ["hn", *TLS_LIBRARIES]


def start(lab, which, **settings):
    """akma-hn, or akma-af on that library. Also returns the paths of its certificate and key."""
    config = lab.hn_yaml if which == "hn" else lab.af_dir() / "af.yaml"
    files = [config.parent / yaml.safe_load(config.read_text())[name] for name in ("cert", "key")]
    return lab.start_hn(settings) if which == "hn" else lab.start_af("--tls", which, settings=settings), files


def shown(server):
    return ssl.PEM_cert_to_DER_cert(ssl.get_server_certificate(("127.0.0.1", server.port), timeout=30))


def get(address, path):
    try:
        reply = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(f"http://{address}{path}", timeout=30)
    except urllib.error.HTTPError as refusal:
        reply = refusal
    with reply:
        return reply.status, reply.read().decode()


def metrics(address):
    return {(sample.name, *sample.labels.values()): sample.value
            for family in text_string_to_metric_families(get(address, "/metrics")[1]) for sample in family.samples}


def connect(lab, which, server):
    return CertificateConnection(server.port, lab.ca, "127.0.0.1" if which == "hn" else "localhost")


@pytest.mark.parametrize("which", ["hn", "openssl"])
def test_there_is_a_loop_for_each_core_and_all_share_the_connections(lab, which):
    address = f"127.0.0.1:{free_port()}"
    with start(lab, which, metrics=address)[0]:
        assert metrics(address)["akma_threads",] == len(os.sched_getaffinity(0))

    server, _ = start(lab, which, threads=4)
    with contextlib.ExitStack() as stack:
        for _ in range(8):
            stack.enter_context(connect(lab, which, server)).call("/")
        # Each loop has an epoll set, in which the kernel lists its sockets.
        watched = [info.read_text().count("tfd:") for info in Path(f"/proc/{server.pid}/fdinfo").iterdir()]
    assert len([count for count in watched if count]) == 5
    assert max(watched.count(count) for count in watched if count) >= 4


@pytest.mark.parametrize("which", SERVERS)
def test_sighup_takes_a_new_certificate_and_drops_no_connection(lab, which):
    server, files = start(lab, which)
    with connect(lab, which, server) as old:
        status = old.call("/").status
        for name, path in zip(("cert.pem", "key.pem"), files):
            shutil.copy(lab.dir / "ausf" / name, path)
        renewed = ssl.PEM_cert_to_DER_cert(files[0].read_text())
        assert shown(server) != renewed
        server.signal(signal.SIGHUP)
        server.wait_for("reloaded")
        assert shown(server) == renewed
        assert old.call("/").status == status


@pytest.mark.parametrize("which", SERVERS)
def test_failed_reload_keeps_the_old_certificate_and_says_why(lab, which):
    address = f"127.0.0.1:{free_port()}"
    server, (cert, key) = start(lab, which, metrics=address)
    before = shown(server)
    shutil.copy(lab.dir / "ausf/cert.pem", cert)
    server.signal(signal.SIGHUP)
    server.wait_for("reload failed")
    assert f"cannot use the key {key.resolve()}" in server.log
    assert shown(server) == before
    assert metrics(address)["akma_reloads_total", "failed"] == 1


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_reloads_under_load_fail_no_request(lab, library):
    lab.start_hn()
    af = lab.start_af("--tls", library, settings={"cache.entries": 1})
    for _ in range(6):
        for server in (lab.hn, af):
            server.signal(signal.SIGHUP)
        assert json.loads(lab.get(af, "--mode", "pe").stdout)["mode"] == "pe"
    assert "reloaded" in af.log and "failed" not in af.log + lab.hn.log


def test_metrics_count_what_happened_and_stay_off_the_main_port(lab):
    at_hn, at_af = (f"127.0.0.1:{free_port()}" for _ in range(2))
    lab.start_hn({"metrics": at_hn})
    af = lab.start_af(settings={"metrics": at_af})
    for _ in range(3):
        lab.get(af)
    with socket.create_connection(("127.0.0.1", af.port)) as peer:
        peer.sendall(b"\x16\x03\x01\x00\x04\x01\x00\x00\x00")
        peer.recv(100)

    wait_until(lambda: metrics(at_af)["akma_handshakes_failed_total",] == 1)
    assert metrics(at_af)["akma_af_key_fetches_total",] == 1
    assert metrics(at_af)["akma_af_admitted_total", "2"] == 3
    assert metrics(at_hn)["akma_aanf_keys_total", "given"] == 1
    assert metrics(at_hn)["process_open_fds",] > 3 and metrics(at_hn)["process_resident_memory_bytes",] > 1e6
    assert "imsi" not in get(at_af, "/metrics")[1] + get(at_hn, "/metrics")[1]
    assert get(at_af, "/healthz") == get(at_hn, "/healthz") == (200, "ok\n")
    assert get(at_af, "/whoami")[0] == 404
    with connect(lab, "hn", lab.hn) as hn, connect(lab, "openssl", af) as service:
        assert (hn.call("/metrics").status, service.call("/metrics").status) == (404, 401)
        assert hn.call("/healthz").status == 200


def test_health_follows_the_database(lab):
    address = f"127.0.0.1:{free_port()}"
    with Postgres() as postgres:
        postgres.adopt(lab)
        server = lab.start_hn({"metrics": address})
        assert get(address, "/healthz")[0] == 200
        postgres.crash()
        assert get(address, "/healthz") == (503, "unhealthy; the log says why\n")
        assert "unhealthy: " in server.log
        postgres.start()
        wait_until(lambda: get(address, "/healthz")[0] == 200)


@pytest.mark.parametrize("which", ["hn", "openssl"])
def test_json_log_has_one_object_a_line_whatever_a_client_sends(lab, which):
    config = lab.hn_yaml if which == "hn" else lab.af_dir() / "af.yaml"
    config.write_text(config.read_text() + "\nlog_format: json\n")
    port = free_port()
    server = lab.start(f"akma-{'hn' if which == 'hn' else 'af'}", "serve", "-c", config, "--listen",
                       f"127.0.0.1:{port}", port=port, env={"AKMA_LOG": "debug"})
    with connect(lab, which, server) as client:
        client.sock.sendall(b'GET /"}\\n\xff\xc2 HTTP/1.1\r\nHost: x\r\n\r\n')
        client.sock.recv(1000)
    assert server.stop() == 0

    lines = [json.loads(line) for line in server.log.splitlines() if not line.startswith("listening on")]
    assert all(abs(datetime.fromisoformat(line["time"]).timestamp() - time.time()) < 600 for line in lines)
    assert any(line["level"] == "debug" and 'GET /"}\\n' in line["message"] for line in lines)
