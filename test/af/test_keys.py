"""How the service gets, keeps and drops keys."""

import re
import signal
import time
import urllib.request
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import SUPI, TLS_LIBRARIES, Lab, free_port, run, wait_until
from harness.clients import DigestConnection, PskConnection


@pytest.fixture
def lab():
    with Lab(subscribers=2) as made:
        made.start_hn()
        made.attach()
        yield made


def start_af(lab, *args, **settings):
    port = free_port()
    af = lab.start_af(*args, settings={"metrics": f"127.0.0.1:{port}", **settings})
    af.metrics_url = f"http://127.0.0.1:{port}/metrics"
    return af


def metric(af, name):
    text = urllib.request.build_opener(urllib.request.ProxyHandler({})).open(af.metrics_url).read()
    return int(re.search(rf"^akma_af_{name} (\d+)", text.decode(), re.M)[1])


def by_psk(af, key):
    with PskConnection(af.port, key) as client:
        try:
            return client.call().status
        except ConnectionError:
            return "no handshake"


def by_digest(lab, af, key):
    with DigestConnection(lab, af, key) as client:
        return client.ask().status


def assert_no_key(lab, af, key, reason="no key"):
    assert by_psk(af, key) == "no handshake"
    af.wait_for(reason)
    with DigestConnection(lab, af, key) as client:
        reply = client.ask()
    assert reply.status == 403 and reason in reply.text


def remove(lab):
    run("akma-hn", "subscribers", "-c", lab.hn_yaml, "remove", SUPI)


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_a_wrong_psk_is_refused(lab, library):
    af = start_af(lab, "--tls", library)
    assert by_psk(af, {**lab.key(), "psk": "00" * 32}) == "no handshake"
    af.wait_for("did not prove the key")
    assert by_psk(af, lab.key()) == 200


def test_a_replaced_a_kid_is_refused(lab):
    af, old = start_af(lab), lab.key()
    lab.attach()
    assert_no_key(lab, af, old)
    assert by_psk(af, lab.key()) == 200


def test_an_expired_a_kid_is_refused_however_long_the_cache_time(lab):
    lab.hn.stop()
    lab.start_hn({"aanf.key_seconds": 4})
    af = start_af(lab)
    key = wait_until(lambda: lab.attach() and by_psk(af, fresh := lab.key()) == 200 and fresh)
    wait_until(lambda: by_psk(af, key) != 200)
    assert_no_key(lab, af, key)


def test_a_removed_subscriber_is_refused_once_the_cache_time_is_over(lab):
    af, key = start_af(lab, **{"cache.seconds": 1}), lab.key()
    with PskConnection(af.port, key) as psk, DigestConnection(lab, af) as digest:
        assert (psk.call().status, digest.ask().status) == (200, 200)
        time.sleep(2)
        assert (psk.call().status, digest.ask().status) == (200, 200)
        remove(lab)
        time.sleep(2)
        for reply in psk.call(), digest.ask():
            assert reply.status == 403 and "no key" in reply.text
    assert_no_key(lab, af, key)


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_many_askers_cause_one_fetch_for_each_af_id(lab, library):
    af, key = start_af(lab, "--tls", library, threads=2, **{"aanf.timeout_ms": 10000}), lab.key()
    lab.hn.signal(signal.SIGSTOP)
    with ThreadPoolExecutor(12) as pool:
        asked = [pool.submit(by_psk, af, key) for _ in range(6)]
        asked += [pool.submit(by_digest, lab, af, key) for _ in range(6)]
        wait_until(lambda: metric(af, "key_fetches_total") >= 2)
        time.sleep(0.3)
        lab.hn.signal(signal.SIGCONT)
        assert [future.result() for future in asked] == [200] * 12
    assert metric(af, "key_fetches_total") == 2


@pytest.mark.parametrize("library", TLS_LIBRARIES)
def test_a_fetch_holds_up_no_other_connection(lab, library):
    af, cached = start_af(lab, "--tls", library, threads=1, **{"aanf.timeout_ms": 10000}), lab.key()
    lab.attach(lab.supis[1])
    assert by_psk(af, cached) == 200
    lab.hn.signal(signal.SIGSTOP)
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(by_psk, af, lab.key(supi=lab.supis[1]))
        wait_until(lambda: metric(af, "key_fetches_total") == 2)
        assert by_psk(af, cached) == 200
        assert not waiting.done()
        lab.hn.signal(signal.SIGCONT)
        assert waiting.result() == 200


@pytest.mark.parametrize("outage", [signal.SIGSTOP, signal.SIGKILL], ids=["hung", "down"])
def test_without_the_aanf_cached_users_go_on_and_others_get_an_error(lab, outage):
    af, cached = start_af(lab), lab.key()
    lab.attach(lab.supis[1])
    assert (by_psk(af, cached), by_digest(lab, af, cached)) == (200, 200)
    lab.hn.signal(outage)
    with DigestConnection(lab, af, supi=lab.supis[1]) as client:
        reply = client.ask()
    assert reply.status == 503 and "AAnF" in reply.text
    assert "WWW-Authenticate" not in reply.headers
    assert by_psk(af, lab.key(supi=lab.supis[1])) == "no handshake"
    assert (by_psk(af, cached), by_digest(lab, af, cached)) == (200, 200)


def test_the_cache_keeps_to_its_size(lab):
    af = start_af(lab, **{"cache.entries": 2})
    lab.attach(lab.supis[1])
    for key in lab.key(), lab.key(supi=lab.supis[1]):
        assert (by_psk(af, key), by_digest(lab, af, key)) == (200, 200)
    assert metric(af, "cache_entries") == 2


def test_logs_hold_no_key_and_no_supi(lab):
    af, key = start_af(lab), lab.key()
    assert (by_psk(af, key), by_digest(lab, af, key)) == (200, 200)
    assert by_digest(lab, af, {**key, "digest_password": "x"}) == 401
    af.wait_for("refused")
    for secret in SUPI[5:], key["psk"], key["digest_password"]:
        assert secret not in af.log + lab.hn.log
