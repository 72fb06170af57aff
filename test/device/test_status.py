"""`akma-ue status` names the first step that fails, and its cure."""

import json

import pytest
from harness import SUPI, edit_yaml, free_port, wait_until
from harness.stock import start_akma_nginx, start_s_server


def report(lab, *args):
    result = lab.ue("status", "--json", *args, status=None)
    found = json.loads(result.stdout)
    assert result.returncode == (0 if found["ok"] else 1)
    return found


def failure(lab, *args):
    found = report(lab, *args)
    step = next(step for step in found["steps"] if not step["ok"])
    assert found["failed"] == step["step"]
    return f"{step['step']}: {step['detail']}"


@pytest.fixture
def attached(lab):
    lab.start_hn()
    lab.a_kid = lab.attach()
    return lab


@pytest.mark.parametrize("mode", ["akma", "pe"])
@pytest.mark.parametrize("start", [start_akma_nginx, lambda lab: lab.start_af()], ids=["nginx", "akma-af"])
def test_all_is_well_and_nothing_changes(attached, start, mode):
    service = f"localhost:{start(attached).port}"
    found = report(attached, service, "--mode", mode)
    assert found["ok"] and (found["supi"], found["a_kid"]) == (SUPI, attached.a_kid)
    assert [step["step"] for step in found["steps"]] == ["sim", "home_network", "key", "listed", "service", "aanf"]
    text = attached.ue("status", service).stdout
    assert SUPI in text and found["expiry"] in text and attached.key()["a_kid"] == attached.a_kid


def test_each_step_of_the_device(lab):
    sim = lab.ue_dir() / "sim.yaml"
    kept = sim.rename(lab.tmp / "sim")
    assert failure(lab).startswith("sim: no SIM")
    kept.rename(sim)
    assert failure(lab).startswith("home_network: ") and "check home_network in ue.yaml" in failure(lab)
    lab.start_hn({"aanf.key_seconds": 2})
    assert failure(lab).startswith("key: ") and "akma-ue attach" in failure(lab)
    assert "akma-ue: key: " in lab.ue("status", status=1).stderr
    lab.attach()
    wait_until(lambda: not report(lab)["ok"])
    assert failure(lab).startswith("key: the key has expired")


def test_a_name_that_is_not_listed(attached):
    assert failure(attached, "other.example").startswith("listed: add other.example to afs in")


def test_an_address_is_no_name(attached):
    assert "give the service's name, and --connect 127.0.0.1:1" in attached.ue("status", "127.0.0.1:1", status=2).stderr


def test_the_service_is_tried_while_the_sim_is_away(attached):
    (attached.ue_dir() / "sim.yaml").unlink()
    found = report(attached, f"localhost:{attached.start_af().port}")
    assert [step["step"] for step in found["steps"] if not step["ok"]] == ["sim"] and len(found["steps"]) == 6


def test_a_service_that_is_down_or_has_no_akma(attached):
    assert "check its address and port" in failure(attached, f"localhost:{free_port()}")
    said = failure(attached, "localhost", "--connect", f"127.0.0.1:{start_s_server(attached).port}")
    assert said.startswith("service: ") and "check that it has AKMA under this name" in said


@pytest.mark.parametrize("start", ["nginx", "akma-af"])
def test_a_service_that_cannot_reach_the_aanf(attached, start):
    edit_yaml(attached.af_dir() / "af.yaml", {"aanf.url": f"https://127.0.0.1:{free_port()}"})
    service = start_akma_nginx(attached) if start == "nginx" else attached.start_af()
    assert failure(attached, f"localhost:{service.port}").startswith("aanf: the service cannot get the key")


def test_a_key_that_the_network_has_replaced(attached):
    context = attached.ue_dir() / "state/context.json"
    old = context.read_bytes()
    attached.attach()
    context.write_bytes(old)
    said = failure(attached, f"localhost:{attached.start_af().port}")
    assert said.startswith("aanf: it does not know this key") and "akma-ue attach" in said
    assert context.read_bytes() == old
