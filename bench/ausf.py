"""Authentications a second for an AMF, with the UDM at hand and 20 ms away."""

import json
import time
from collections.abc import Callable

from report import Report, interleave

from harness import BUILD, Lab, Server, free_port, run
from harness.relay import Relay
from harness.stock import start_nginx

COUNT, AT_ONCE = 3000, 128
VECTOR = json.dumps({"authType": "5G_AKA", "authenticationVector": {
    "avType": "5G_HE_AKA", "rand": "0" * 32, "autn": "0" * 32, "xresStar": "0" * 32, "kausf": "0" * 64}})


def start_udm(lab: Lab) -> Server:
    port = free_port()
    return start_nginx(lab, port, f"""server {{
        listen 127.0.0.1:{port} http2; keepalive_requests 10000000; http2_max_concurrent_streams 1000;
        location ~ auth-events$ {{ return 201; }}
        location / {{ return 200 '{VECTOR}'; }}
    }}""")


def rate(lab: Lab, udm_port: int) -> Callable[[], float]:
    port = free_port()
    lab.start_hn({"core": {"listen": port, "udm": f"http://127.0.0.1:{udm_port}", "cleartext": True}})

    def measure() -> float:
        began = time.monotonic()
        run(BUILD / "bench" / "ausf", f"http://127.0.0.1:{port}", COUNT, AT_ONCE)
        return COUNT / (time.monotonic() - began)
    return measure


def main() -> None:
    report = Report(f"AUSF: 5G-AKA for an AMF, {AT_ONCE} at once")
    with Lab() as one, Lab() as other:
        udm = start_udm(one)
        relay = Relay(udm.port)
        relay.delay = 0.01
        near, far = interleave(5, rate(one, udm.port), rate(other, relay.port))
        report.figure("UDM at hand", near, "/s")
        report.figure("UDM 20 ms away", far, "/s")
        report.at_least("20 ms away, over at hand", far / near, 0.5)
        report.figure("CPU for each", one.hn.cpu_seconds() / 5 / COUNT * 1e6, "us")
    report.exit()


if __name__ == "__main__":
    main()
