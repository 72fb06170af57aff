"""Stock nginx with the drop-in: its CPU for a connection, and its service while the AAnF fails."""

import signal
import statistics
from concurrent.futures import ThreadPoolExecutor

from report import Report, interleave

from harness import BUILD, Lab, Server, free_port, run
from harness.stock import nginx_server, start_akma_nginx, start_nginx

BATCH = 200
SECONDS = 10
STRANGERS_PER_SECOND = 500
SETTINGS = "ssl_ecdh_curve X25519;"
NO_TICKETS = "ssl_conf_command NumTickets 0;"


def load(server: Server, count: int, interval_us: int, *who: object) -> list[tuple[bool, float]]:
    """Whether each connection was served, and its delay in milliseconds."""
    lines = run(BUILD / "bench" / "tls_load", server.port, count, interval_us, *who).stdout
    return [(line[0] == "1", int(line[2:]) / 1000) for line in lines.splitlines()]


def cpu_us(server: Server, *who: object) -> float:
    before = server.cpu_seconds()
    assert all(served for served, _ in load(server, BATCH, 0, *who))
    return (server.cpu_seconds() - before) / BATCH * 1e6


def service(title: str, server: Server, strangers: int, *who: object) -> None:
    """A cached subscriber connects 50 times a second, beside a stream of unknown A-KIDs."""
    with ThreadPoolExecutor() as pool:
        stream = pool.submit(load, server, strangers, 1_000_000 // STRANGERS_PER_SECOND,
                             "strangers", *who)
        results = load(server, 50 * SECONDS, 20_000, "psk", *who)
        assert not any(served for served, _ in stream.result())
    delays = [delay for _, delay in results]
    report.at_least(f"{title}: served", 100 * statistics.mean(ok for ok, _ in results), 100, "%")
    report.figure("    within 50 ms", 100 * statistics.mean(d <= 50 for d in delays), "%")
    report.figure("    median delay", statistics.median(delays), "ms")
    report.figure("    longest delay", max(delays), "ms")


report = Report("The drop-in: one nginx worker, TLS 1.3, X25519, one request on each connection")
with Lab() as lab:
    lab.start_hn()
    lab.attach()
    key = lab.key()
    subscriber = key["psk_identity"], key["psk"]
    certificate = lab.af_dir() / "cert.pem", lab.af_dir() / "key.pem"
    mutual, bare = (start_nginx(lab, port, nginx_server(lab, port, trust=lab.ca, more=more))
                    for port, more in [(free_port(), SETTINGS), (free_port(), SETTINGS + NO_TICKETS)])
    akma = start_akma_nginx(lab, more=SETTINGS)

    mutual_us, bare_us, akma_us = interleave(15, lambda: cpu_us(mutual, "cert", *certificate),
                                             lambda: cpu_us(bare, "cert", *certificate),
                                             lambda: cpu_us(akma, "psk", *subscriber))
    report.figure("nginx's CPU, ECDSA P-256 mutual TLS", mutual_us, "us")
    report.figure("nginx's CPU, the same with its tickets turned off", bare_us, "us")
    report.figure("nginx's CPU, AKMA with the key cached", akma_us, "us")
    report.at_most("AKMA / mutual TLS", akma_us / mutual_us, 0.4)
    report.figure("AKMA / mutual TLS without tickets", akma_us / bare_us, "x")

    service("Unknown A-KIDs", akma, STRANGERS_PER_SECOND * SECONDS, *subscriber)
    lab.hn.signal(signal.SIGSTOP)
    service("Unknown A-KIDs, and the AAnF hung", akma, STRANGERS_PER_SECOND * SECONDS, *subscriber)
report.exit()
