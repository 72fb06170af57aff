"""Stock servers with the drop-in, for a fleet whose devices each connect once.

usage: dropin.py [cpu | rate | hung | strangers | memory]..."""

import signal
import statistics
import sys
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from report import Report, interleave

from harness import Lab, Server, free_port
from harness.fleet import HAPROXY_ASYNC, Fleet, load, start_haproxy, start_mosquitto
from harness.relay import Relay
from harness.stock import dropin, nginx_server, start_akma_nginx, start_nginx
from harness.usage import resident_kib

BATCH = 200
SECONDS = 10
SETTINGS = "ssl_ecdh_curve X25519;"
NO_TICKETS = "ssl_conf_command NumTickets 0;"
QUIET = "error_log /dev/null;"


def cpu(lab: Lab, fleet: Fleet) -> None:
    def cpu_us(server: Server, **who: object) -> float:
        before = server.cpu_seconds()
        assert all(load(server.port, BATCH, **who).served)
        return (server.cpu_seconds() - before) / BATCH * 1e6

    certificate = {"cert": lab.af_dir() / "cert.pem", "key": lab.af_dir() / "key.pem"}
    mutual, bare = (start_nginx(lab, port, nginx_server(lab, port, trust=lab.ca, more=more))
                    for port, more in [(free_port(), SETTINGS), (free_port(), SETTINGS + NO_TICKETS)])
    akma, regular = start_akma_nginx(lab, more=SETTINGS), fleet.keys(1)
    for at_once in 32, 1:
        cost = partial(cpu_us, at_once=at_once)
        mutual_us, first_us, pe_us, cached_us, bare_us = interleave(
            41, lambda: cost(mutual, **certificate), lambda: cost(akma, keys=fleet.keys(BATCH)),
            lambda: cost(akma, ue=fleet.pseudonymous()), lambda: cost(akma, keys=regular),
            lambda: cost(bare, **certificate))
        report.figure(f"{at_once} at once: nginx's CPU for ECDSA P-256 mutual TLS", mutual_us, "us")
        report.at_most("    a first connection, over that", first_us / mutual_us, 0.6)
        report.figure("    one in mode pe", pe_us / mutual_us, "x")
        report.at_most("    one whose key is cached", cached_us / mutual_us, 0.35)
        report.figure("    mutual TLS with tickets turned off", bare_us / mutual_us, "x")


def rate(lab: Lab, fleet: Fleet) -> None:
    def per_second(server: Server, count: int = 1000, pe: bool = False, **more: object) -> float:
        who = {"ue": fleet.pseudonymous()} if pe else {"keys": fleet.keys(count)}
        outcome = load(server.port, count, at_once=32, **who, **more)
        assert all(outcome.served)
        return outcome.per_second

    relay = Relay(lab.port)
    relay.delay = 0.010
    far = {"aanf.url": f"https://127.0.0.1:{relay.port}"}
    env = dropin(lab.af_dir(), far)
    proxy, nginx = lab.start_af(settings=far), start_akma_nginx(lab, env, SETTINGS)
    measures = {
        "akma-af": partial(per_second, proxy),
        "nginx": partial(per_second, nginx),
        "akma-af, mode pe": partial(per_second, proxy, pe=True),
        "nginx, mode pe": partial(per_second, nginx, pe=True),
        "Mosquitto": partial(per_second, start_mosquitto(lab, env), mqtt=1),
        "HAProxy with ssl-mode-async": partial(per_second, start_haproxy(lab, env, HAPROXY_ASYNC)),
        "HAProxy without it": partial(per_second, start_haproxy(lab, env), 50),
    }
    rates = dict(zip(measures, interleave(5, *measures.values())))
    for name, value in rates.items():
        report.figure(f"The AAnF 20 ms away, 32 at once: {name}", value, "/s")
    report.at_least("    nginx / akma-af", rates["nginx"] / rates["akma-af"], 0.7)
    relay.close()


def hung(lab: Lab, fleet: Fleet) -> None:
    """A cached subscriber connects 50 times a second, beside new devices and unknown A-KIDs."""
    server, regular = start_akma_nginx(lab, more=SETTINGS + QUIET), fleet.keys(1)
    assert all(load(server.port, 1, keys=regular).served)
    lab.hn.signal(signal.SIGSTOP)
    with ThreadPoolExecutor() as pool:
        others = [pool.submit(load, server.port, 500 * SECONDS, interval_us=2000, at_once=200),
                  pool.submit(load, server.port, 50 * SECONDS, interval_us=20_000, at_once=64,
                              keys=fleet.keys(50 * SECONDS))]
        outcome = load(server.port, 50 * SECONDS, interval_us=20_000, keys=regular)
        assert not any(any(other.result().served) for other in others)
    lab.hn.signal(signal.SIGCONT)
    prompt = [ok and ms <= 50 for ok, ms in zip(outcome.served, outcome.delays_ms)]
    report.at_least("The AAnF hung: cached, served within 50 ms", 100 * statistics.mean(prompt), 99, "%")
    report.figure("    longest delay", max(outcome.delays_ms), "ms")


def strangers(lab: Lab, fleet: Fleet) -> None:
    """New devices and ones in mode pe connect 20 times a second each, beside a stranger."""
    for cap in 0, 50:
        lab.hn.stop()
        lab.start_hn({"aanf.requests_per_second": cap})
        for name, server in ("nginx", start_akma_nginx(lab, more=QUIET)), ("akma-af", lab.start_af()):
            devices = partial(load, server.port, 20 * SECONDS, interval_us=50_000, at_once=4)
            with ThreadPoolExecutor() as pool, server:
                flood = pool.submit(load, server.port, 2000 * SECONDS, interval_us=500, at_once=16,
                                    source="127.0.0.2")
                both = [pool.submit(devices, keys=fleet.keys(20 * SECONDS)),
                        pool.submit(devices, ue=fleet.pseudonymous())]
                served = [ok for outcome in both for ok in outcome.result().served]
                report.at_least(f"{flood.result().per_second:,.0f} made-up ids a second, {name}, "
                                f"cap {cap}: served", 100 * statistics.mean(served), 100, "%")
    lab.hn.stop()
    lab.start_hn({"aanf.requests_per_second": 0})


def memory(lab: Lab, fleet: Fleet) -> None:
    server, megabytes = start_akma_nginx(lab, more=SETTINGS), []
    for step in range(1, 11):
        assert all(load(server.port, 20_000, at_once=8, keys=fleet.keys(20_000)).served)
        [worker] = set(server.pids()) - {server.pid}
        megabytes.append(resident_kib(worker) * 1024 / 1e6)
        if step in (1, 5, 10):
            report.figure(f"A worker after {step * 20_000:,} devices", megabytes[-1], "MB")
    report.at_most("    after 200,000 / after 100,000", megabytes[9] / megabytes[4], 1.05)


report = Report("The drop-in: one worker, TLS 1.3, X25519, one request on each connection")
with Lab() as made:
    devices = Fleet(made, 250_000)
    made.start_hn()
    made.attach()
    for part in cpu, rate, hung, strangers, memory:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part(made, devices)
report.exit()
