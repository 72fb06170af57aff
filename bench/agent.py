"""A client's CPU for a connection by the drop-in, with its own state folder and with an agent."""

import resource

from report import Report, interleave

from harness import Lab
from harness.fleet import load
from harness.stock import dropin, start_akma_nginx

BATCH = 1000


def cpu_us(mode: str, by_agent: bool) -> float:
    """With the agent's own share."""
    def spent() -> float:
        return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) + agent.cpu_seconds()

    env = dropin(lab.ue_dir(), {"mode": mode, "agent": "agent.sock" if by_agent else None})
    before = spent()
    assert all(load(nginx.port, BATCH, dropin=env["OPENSSL_CONF"]).served)
    return (spent() - before) / BATCH * 1e6


report = Report("The agent: one connection at a time to nginx, TLS 1.3, X25519, one request on each")
with Lab() as lab:
    lab.start_hn()
    lab.attach()
    nginx = start_akma_nginx(lab, more="error_log /dev/null;")
    agent = lab.start("akma-ue", "agent", "-c", lab.ue_dir() / "ue.yaml")
    for name in "akma", "pe":
        alone, served = interleave(9, lambda: cpu_us(name, False), lambda: cpu_us(name, True))
        report.figure(f"Mode {name}: a client that reads the state folder", alone, "us")
        report.at_most("    the client and the agent together, over that", served / alone, 1.25)
report.exit()
