#!/usr/bin/python3
"""akma-af's CPU as a proxy, beside nginx's. Both end TLS 1.3 on kept connections, add the same
headers, and pass requests to one upstream on a single thread."""

import argparse
import os
from dataclasses import dataclass
from functools import partial

from report import Report, interleave

from harness import SUPI, Lab, Server, free_port, run
from harness.stock import dropin, start_nginx

LARGE = 8 << 20

UPSTREAM = """keepalive_requests 1000000; server {{
    listen 127.0.0.1:{port}; root {files}; sendfile on; client_max_body_size 0;
    location /small {{ return 200 "{small}"; }}
    location /sink {{ proxy_pass http://127.0.0.1:{port}/small; proxy_pass_request_body off;
                      proxy_set_header Content-Length ""; }}
}}"""

# As akma-af does, nginx keeps no upstream connection after a body, and puts nothing on disk.
PROXY = """keepalive_requests 1000000; upstream kept {{ server 127.0.0.1:{upstream}; keepalive 64;
                                                     keepalive_requests 1000000; }}
map $request_method $closes {{ POST close; default ""; }}
server {{
    listen 127.0.0.1:{port} ssl {http2}; ssl_protocols TLSv1.3; client_max_body_size 0;
    ssl_conf_command Ciphersuites TLS_AES_128_GCM_SHA256;
    ssl_certificate {af}/cert.pem; ssl_certificate_key {af}/key.pem;
    location / {{
        proxy_pass http://kept; proxy_http_version 1.1; proxy_set_header Connection $closes;
        proxy_request_buffering off; proxy_max_temp_file_size 0;
        proxy_buffer_size 16k; proxy_buffers 4 16k; client_body_buffer_size 64k;
        proxy_set_header X-3GPP-Asserted-Identity {supi}; proxy_set_header X-AKMA-Mode akma;
        proxy_set_header X-Forwarded-For $remote_addr; proxy_set_header X-Forwarded-Proto https;
        proxy_set_header X-Forwarded-Host $http_host;
    }}
}}"""


@dataclass
class Case:
    name: str
    path: str
    count: int
    body_len: int = 0


CASES = {"get": Case("a GET of 1 KiB", "/small", 4000),
         "post": Case("a POST of 1 KiB", "/small", 1000, 1024),
         "download": Case("a reply of 8 MiB", "/large", 16),
         "upload": Case("a POST of 8 MiB", "/sink", 16, LARGE)}


def cpu_us(lab: Lab, server: Server, case: Case, http2: bool, subscriber: bool) -> float:
    body = ("-d", lab.tmp / "body") if case.body_len else ()
    before = server.cpu_seconds()
    said = run("h2load", *(() if http2 else ("--h1",)), "-n", case.count, "-c", 4, *body,
               f"https://localhost:{server.port}{case.path}",
               env=dropin(lab.ue_dir()) if subscriber else None).stdout
    assert f" {case.count} 2xx" in said and " 0 failed" in said, said
    return (server.cpu_seconds() - before) / case.count * 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", action="append", choices=CASES, help="only this one")
    parser.add_argument("--http2", action="store_true", help="clients speak HTTP/2")
    parser.add_argument("--rounds", type=int, default=15)
    args = parser.parse_args()

    report = Report(f"The proxy's CPU for one request, from HTTP/{2 if args.http2 else 1.1} clients")
    cores = sorted(os.sched_getaffinity(0))
    os.sched_setaffinity(0, cores[:1])
    with Lab() as lab:
        lab.start_hn()
        lab.attach()
        (lab.tmp / "large").write_bytes(bytes(LARGE))
        upstream, port = free_port(), free_port()
        start_nginx(lab, upstream, UPSTREAM.format(port=upstream, files=lab.tmp, small="x" * 1024))
        # Left to the scheduler, a proxy's cost depends on which peer it happens to share a core with.
        os.sched_setaffinity(0, cores[-1:])
        nginx = start_nginx(lab, port, PROXY.format(
            port=port, upstream=upstream, af=lab.af_dir(), supi=SUPI,
            http2="http2" if args.http2 else ""))
        af = lab.start_af("--upstream", f"http://127.0.0.1:{upstream}", settings={"threads": 1})
        os.sched_setaffinity(0, cores[:1])
        for case in (CASES[name] for name in args.case or CASES):
            (lab.tmp / "body").write_bytes(bytes(case.body_len))
            theirs, ours = interleave(args.rounds, partial(cpu_us, lab, nginx, case, args.http2, False),
                                      partial(cpu_us, lab, af, case, args.http2, True))
            report.figure(f"{case.name}: nginx", theirs, "us")
            report.figure("    akma-af", ours, "us")
            report.at_most("    akma-af, over nginx", ours / theirs, 1.1)
    report.exit()


if __name__ == "__main__":
    main()
