"""Stock servers admit a SIM exactly where they admit a real certificate of the same subject."""

import re

import pytest
from harness import SUPI, free_port
from harness.stock import dropin

from hosts.servers import SERVERS, Lighttpd, Node

CASES = [pytest.param(host, name, id=f"{host.__name__}: {name}")
         for host in SERVERS for name in host.settings]


def serve(rig, kind, name, **settings):
    host = kind(rig)
    env = dropin(rig.lab.af_dir(), getattr(kind, "service", {}) | settings)
    return host, host.serve(kind.settings[name][1].format(**rig.words), env)


def is_welcome(output):
    """Under the right name or not at all."""
    assert "welcome" not in output or re.search(rf"welcome (/?CN=)?{SUPI}\b", output), output
    return "welcome" in output


@pytest.mark.parametrize("kind, name", CASES)
def test_a_sim_fares_as_a_certificate_does(rig, kind, name):
    host, server = serve(rig, kind, name)
    with server:
        outputs = host.visit(rig.twin, None), host.visit(None, rig.device)
        assert [*map(is_welcome, outputs)] == [kind.settings[name][0]] * 2, (outputs, server.log)
    assert not re.search("(?i)segmentation|exit(ed on)? signal", server.log)


@pytest.mark.parametrize("kind", SERVERS)
def test_a_wrong_key_and_a_dead_aanf_leave_the_server_sound(rig, kind):
    for settings, device in [({}, rig.wrong_device),
                             ({"aanf.url": f"https://127.0.0.1:{free_port()}"}, rig.device)]:
        host, server = serve(rig, kind, "marker", **settings)
        with server:
            assert not is_welcome(host.visit(None, device))
            assert is_welcome(host.visit(rig.twin, None))
            assert is_welcome(host.visit(None, rig.device)) == (not settings)
        assert not re.search("(?i)segmentation|exit(ed on)? signal|terminated by", server.log)


@pytest.mark.parametrize("kind", SERVERS)
def test_require_akma_holds(rig, kind):
    host, server = serve(rig, kind, "marker", require_akma="true")
    with server:
        assert not is_welcome(host.visit(rig.twin, None))
        assert is_welcome(host.visit(None, rig.device))


@pytest.mark.parametrize("name", Lighttpd.settings)
def test_lighttpd_takes_no_key_without_open_listeners(rig, name):
    host, server = serve(rig, Lighttpd, name, open_listeners="false")
    with server:
        assert "listed for AKMA but did not use it" in host.visit(None, rig.device)


def test_a_listener_that_asks_for_nothing_needs_consent(rig):
    for ca, settings, admitted in [(rig.ca, {}, False), (rig.marker, {}, True),
                                   (rig.ca, {"open_listeners": "true"}, True)]:
        host = Node(rig)
        with host.serve(f"{ca} open", dropin(rig.lab.af_dir(), settings)):
            assert (host.visit(None, rig.device) == "welcome undefined") == admitted
