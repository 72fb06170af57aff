"""Every client against every server, in each profile and TLS version that both speak."""

import sys

from harness import Lab, edit_yaml

from .peers import ALL, CLIENTS, SERVERS, Way
from .table import print_table

# What went wrong in each pairing of a way, a client and a server; None for a pass.
Outcomes = dict[tuple[Way, str, str], str | None]


def run_all(lab: Lab, ways: list[Way] = ALL) -> Outcomes:
    # After one refusal akma-ue would attach again, and leave the stock servers with old keys.
    edit_yaml(lab.ue_dir() / "ue.yaml", {"home_network": None})
    outcomes: Outcomes = {}
    for way in ways:
        for kind in (server for server in SERVERS if way in server.ways):
            with kind.start(lab, way) as server:
                for client in (client for client in CLIENTS if way in client.ways):
                    result = client.fetch(lab, server, way)
                    passed = result.returncode == 0 and kind.proof in result.stdout
                    outcomes[way, client.name, kind.name] = \
                        None if passed else (result.stderr or result.stdout).strip()[-400:]
    return outcomes


def report(outcomes: Outcomes) -> int:
    def cell(*pairing: object) -> str:
        return next(("pass" if why is None else "FAIL" for key, why in outcomes.items() if key == pairing), "-")

    print_table([("Profile", "TLS", "Client", *(server.name for server in SERVERS)),
                 *((str(way[0]), way[1], client, *(cell(way, client, server.name) for server in SERVERS))
                   for way, client in dict.fromkeys(key[:2] for key in outcomes))])
    failures = {pairing: why for pairing, why in outcomes.items() if why is not None}
    print(f"\n{len(outcomes) - len(failures)} passed, {len(failures)} failed")
    for ((profile, tls), client, server), why in failures.items():
        print(f"\n{client} to {server}, Profile {profile}, TLS {tls}:\n{why}", file=sys.stderr)
    return 1 if failures else 0


def main() -> int:
    with Lab() as lab:
        lab.start_hn()
        lab.attach()
        return report(run_all(lab))
