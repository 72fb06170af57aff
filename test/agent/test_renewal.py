"""The agent keeps a key fresh, and no change of key fails a connection."""

import json
import time

from harness import SUPI, wait_until
from harness.stock import start_akma_nginx


def test_a_minute_of_connections_outlives_keys_of_six_seconds(lab, start_agent, client_of):
    lab.start_hn({"aanf.key_seconds": 6})
    nginx, client = start_akma_nginx(lab), client_of(lab, 65534)
    agent = start_agent(lab, apps=[{"user": "nobody", "afs": ["localhost"]}])
    started = time.monotonic()
    for turn in range(120):
        time.sleep(max(0, started + turn / 2 - time.monotonic()))
        assert f"SUCCESS CN={SUPI} " in client.curl(nginx), f"at turn {turn}:\n{agent.log}"
    assert agent.log.count("attached") >= 10
    assert "Permission denied" in client.stock("ls", lab.ue_dir() / "state", status=2).stderr


def test_it_starts_before_the_home_network_and_backs_off(lab, start_agent, client_of):
    agent, client = start_agent(lab), client_of(lab)
    started = time.monotonic()
    wait_until(lambda: agent.log.count("cannot attach") >= 3)
    assert time.monotonic() - started > 1
    assert "it has no key, and cannot attach" in client.ue("key", "localhost", status=1).stderr
    lab.start_hn()
    agent.wait_for("attached")
    assert SUPI in client.curl(lab.start_af())


def test_an_outage_uses_up_no_attaches(lab, start_agent, client_of):
    lab.start_hn()
    agent, client, af = start_agent(lab), client_of(lab), lab.start_af()
    agent.wait_for("attached")
    lab.hn.stop()
    while agent.log.count("cannot attach") < 6:
        client.ue("get", f"https://localhost:{af.port}/whoami", status=1)
    lab.start_hn()
    client_of(lab, agent=None, sim=lab.ue_dir() / "sim.yaml").ue("attach")
    wait_until(lambda: client.ue("get", f"https://localhost:{af.port}/whoami", status=None).returncode == 0, 20)


def test_a_lost_context_is_not_replaced_by_an_older_one(lab, start_agent, client_of):
    lab.start_hn()
    first = lab.attach()
    start_agent(lab)
    second = (client := client_of(lab)).ue("attach").stdout.strip()
    (lab.ue_dir() / "state/context.json").unlink()
    assert json.loads(client.ue("key", "localhost").stdout)["a_kid"] not in (first, second)


def test_a_key_that_the_network_has_lost_is_replaced(lab, start_agent, client_of):
    lab.start_hn()
    agent, client, nginx = start_agent(lab), client_of(lab), start_akma_nginx(lab)
    agent.wait_for("attached")
    twin = client_of(lab, agent=None, sim=lab.ue_dir() / "sim.yaml")
    twin.ue("attach")
    assert "SUCCESS" not in client.curl(nginx)
    wait_until(lambda: agent.log.count("attached") == 2)
    assert f"SUCCESS CN={SUPI} " in client.curl(nginx)
