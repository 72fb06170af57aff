"""Two instances of each server on one PostgreSQL, with each message going to the other."""

import json

import pytest

from harness import SUPI, Lab, free_port, run, wait_until
from harness.postgres import Postgres
from methods import sap_model as sap
from methods.ppse_model import Device
from methods.wire import cause, home_relay, post, whoami


@pytest.fixture(scope="module")
def net():
    with Postgres() as postgres, Lab("--ppse", "--sap", subscribers=3) as lab:
        # Rows made on SQLite come along in the copy.
        lab.start_hn()
        lab.ue("attach", "--method", "ppse")
        lab.hn.stop()
        postgres.adopt(lab)
        second = free_port()
        lab.ports = [lab.start_hn().port, second]
        lab.start_hn({"listen": f"127.0.0.1:{second}"})
        store = {"store.url": postgres.database()}
        lab.afs = [lab.start_af(settings=store) for _ in range(2)]
        yield lab


def test_each_method_spans_two_home_networks(net):
    def alternate(path, body, _):
        net.ports.reverse()
        return post(net, path, body, net.ports[0])

    with home_relay(net, SUPI, alternate):
        net.ue("reauth")
        net.ue("attach", "--method", "eap-aka-prime")
        assert "registering" not in net.ue("attach", "--method", "ppse", "-v").stderr
        net.ue("reauth")
    assert json.loads(net.get(net.afs[0]).stdout)["identity"] == SUPI


def test_a_ppse_message_is_a_replay_at_the_other_instance(net):
    device = Device(net, net.supis[1]).register().phase1()
    renewal = device.renewal()
    device.challenged(renewal)
    again = post(net, "/akma-lab/v1/ppse/renewals", {"message": renewal.hex()},
                 next(port for port in net.ports if port != net.port))
    assert cause(again) == (404, "USER_NOT_FOUND")


def test_a_sap_run_spans_two_services_and_removal_clears_the_smf(net):
    def profiles():
        return run("akma-hn", "sap", "-c", net.hn_yaml).stdout

    supi = net.supis[2]
    r = sap.Run(net, net.afs[0], sap.attach(net, supi)).granted().asked()
    r.af = net.afs[1]
    assert "used before" in r.to_aaa(sap.REQUESTS, r.message3())[1]["detail"]
    r.challenged()
    r.af = net.afs[0]
    assert whoami(net.afs[1], r.finished().key)["identity"] == r.eid
    wait_until(lambda: supi in profiles())
    run("akma-hn", "subscribers", "-c", net.hn_yaml, "remove", supi)
    assert supi not in profiles()
    assert cause(r.to_smf(r.message1())) == (404, "CONTEXT_NOT_FOUND")
