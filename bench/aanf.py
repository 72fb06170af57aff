"""The AAnF's CPU for a key request beside nginx's for a fixed reply, and with a million contexts."""

import json
import re
from collections.abc import Callable
from pathlib import Path

from report import Report, interleave

from harness import BUILD, Lab, Server, free_port, run
from harness.stock import start_nginx

DRIVER = BUILD / "bench" / "aanf"
SMALL, LARGE = 100_000, 1_000_000
REPLY = json.dumps({"kaf": "0" * 64, "expiry": "2030-01-01T00:00:00Z", "supi": "imsi-" + "0" * 15},
                   separators=(",", ":"))


def start_aanf(lab: Lab, contexts: int) -> Server:
    run(DRIVER, "fill", lab.hn_yaml, contexts, timeout=600)
    return lab.start_hn()


def start_baseline(lab: Lab) -> Server:
    port = free_port()
    return start_nginx(lab, port, f"""server {{
        listen 127.0.0.1:{port} ssl http2; ssl_protocols TLSv1.3; keepalive_requests 10000000;
        ssl_certificate {lab.dir}/hn/cert.pem; ssl_certificate_key {lab.dir}/hn/key.pem;
        ssl_verify_client on; ssl_client_certificate {lab.ca};
        default_type application/json;
        return 200 '{REPLY}';
    }}""")


def cost(lab: Lab, server: Server, contexts: int, at_once: int, count: int) -> Callable[[], float]:
    """Measures the server's CPU per request, in microseconds."""
    def measure() -> float:
        before = server.cpu_seconds()
        run(DRIVER, "ask", f"https://127.0.0.1:{server.port}", lab.ca, lab.af_dir() / "cert.pem",
            lab.af_dir() / "key.pem", contexts, count, at_once)
        return (server.cpu_seconds() - before) / count * 1e6
    return measure


def peak_megabytes(server: Server) -> float:
    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{server.pid}/status").read_text())
    assert peak
    return int(peak[1]) * 1024 / 1e6


def main() -> None:
    report = Report("AAnF: key requests over HTTP/2 and mutual TLS")
    with Lab() as small, Lab() as large:
        nginx, few, many = start_baseline(small), start_aanf(small, SMALL), start_aanf(large, LARGE)
        for at_once, count, limit in [(1, 5000, 2.5), (32, 20000, 1.5)]:
            fixed, ours, ours_large = interleave(5, cost(small, nginx, SMALL, at_once, count),
                                                 cost(small, few, SMALL, at_once, count),
                                                 cost(large, many, LARGE, at_once, count))
            label = f"{at_once} in flight"
            report.figure(f"{label}: nginx, fixed reply", fixed, "us")
            report.figure(f"{label}: AAnF, {SMALL:,} contexts", ours, "us")
            report.at_most(f"{label}: AAnF over nginx", ours / fixed, limit)
            report.figure(f"{label}: the same with {LARGE:,} contexts", ours_large / fixed, "x")
            report.at_least(f"{label}: rate with {LARGE:,} over {SMALL:,}", ours / ours_large, 0.7)
        report.at_most(f"peak memory with {LARGE:,} contexts", peak_megabytes(many), 256, "MB")
    report.exit()


if __name__ == "__main__":
    main()
