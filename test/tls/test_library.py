"""libakma-tls as a developer sees it."""

import re

import pytest
from harness import BUILD, LIB, MODULES, ROOT, SANITIZE, SUPI, edit_yaml, run

DRIVER = BUILD / "test" / "api_pair"


def pair(lab, scenario, af=None, ue=None, **options):
    """One line for each connection: what the server and the client say of their peer."""
    paths = [edit_yaml(folder / name, changes or {}, folder / f"api-{name}") for folder, name, changes
             in [(lab.af_dir(), "af.yaml", af), (lab.ue_dir(), "ue.yaml", ue)]]
    return run(DRIVER, scenario, *paths, lab.af_dir() / "cert.pem", lab.af_dir() / "key.pem", **options)


@pytest.mark.parametrize("mode, peer", [("akma", SUPI), ("pe", r"[\w-]{43}"), ("anonymous", "anonymous")])
def test_the_peer_is_known_only_after_its_finished(attached, mode, peer):
    output = pair(attached, "once", ue={"mode": mode}).stdout
    assert re.fullmatch(f"connected, early: -, server: {peer} {mode}, client: localhost {mode}\n", output)


def test_a_connection_without_akma_has_no_peer(attached):
    assert pair(attached, "once", ue={"afs": ["other.test"]}).stdout == \
        "connected, early: -, server: - -, client: - -\n"


def test_a_refused_key_gives_no_peer_and_a_reason(attached):
    result = pair(attached, "once", af={"modes": ["pe"]})
    assert result.stdout == "failed, early: -, server: - -, client: - -\n"
    assert "mode akma is not accepted here" in result.stderr


def test_a_cleared_connection_forgets_its_peer(attached):
    assert pair(attached, "reuse").stdout.splitlines() == [
        f"connected, early: -, server: {SUPI} akma, client: localhost akma",
        "connected, early: -, server: - -, client: - -",
        f"connected, early: -, server: {SUPI} akma, client: localhost akma"]


def test_a_host_that_verifies_certificates_its_own_way_still_gets_no_fallback(attached):
    result = pair(attached, "own-verification")
    assert result.stdout == "failed, early: -, server: - -, client: - -\n"
    assert "listed for AKMA but did not use it" in result.stderr


def test_a_child_and_its_parent_each_have_their_own_link_to_the_aanf(attached):
    lines = pair(attached, "fork", af={"cache.seconds": 0, "aanf.timeout_ms": 10000}).stdout.splitlines()
    assert lines == [f"connected, early: -, server: {SUPI} akma, client: localhost akma"] * 21


def test_bad_settings_are_reported_on_the_error_queue(attached):
    assert "aanf.url" in pair(attached, "once", af={"aanf.url": None}, status=1).stderr
    assert "require_akma" in pair(attached, "once", af={"require-akma": "true"}, status=1).stderr


def test_it_exports_its_headers_and_brings_no_database_or_second_tls_library():
    library = LIB / "libakma-tls.so"
    exported = set(re.findall(r" T (\w+)@@AKMA_\d", run("nm", "-D", "--defined-only", library).stdout))
    headers = "".join(path.read_text() for path in (ROOT / "tls-profiles/include/akma").iterdir())
    assert exported == set(re.findall(r"AKMA_API [^;(#]*?(akma_\w+)\(", headers))
    assert "akma_" not in run("nm", "-D", "--undefined-only", library).stdout
    assert not re.search("sqlite|libpq|wolfssl", run("readelf", "-d", library).stdout)


@pytest.mark.parametrize("library", [LIB / "libakma-tls.so", MODULES / "akma.so"])
def test_a_host_can_displace_nothing_but_its_own_libc_openssl_and_gmp(library):
    wanted = run("nm", "-D", "--undefined-only", library).stdout.splitlines()
    if not SANITIZE:  # Its runtime stands in for much of libc.
        assert [line for line in wanted if not re.search("@(GLIBC|OPENSSL)_| __gmp| w ", line)] == []
    assert not re.search("event|nghttp2|jansson|yaml|http_parser", run("readelf", "-d", library).stdout)
