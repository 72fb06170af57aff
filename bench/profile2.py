"""The server's CPU for a Profile 2 handshake whose key is cached, beside one with a fixed PSK."""

import statistics

from report import Report

from harness import BUILD, Lab, run

with Lab() as lab:
    lab.start_hn()
    lab.attach()
    key = lab.key()
    rounds = [[float(us) for us in run(BUILD / "bench" / "psk_handshake", lab.af_dir() / "af.yaml",
                                       key["psk_identity"], key["psk"], 1000).stdout.split()]
              for _ in range(5)]

report = Report("Profile 2: the server's CPU for one TLS 1.3 handshake with X25519")
report.figure("plain OpenSSL with a fixed key", statistics.median(r[0] for r in rounds), "us")
report.figure("K_AF from the cache", statistics.median(r[1] for r in rounds), "us")
report.at_most("cached K_AF / fixed key", statistics.median(r[1] / r[0] for r in rounds), 1.1)
report.exit()
