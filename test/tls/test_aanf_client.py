"""The AF's requests for keys, against nginx playing every kind of AAnF over HTTP/2."""

import contextlib
import json
import socket
import subprocess
import time

import pytest
import yaml
from harness import BUILD, Lab, environment, free_port, run, wait_until
from harness.stock import nginx_folder, start_nginx

DRIVER = BUILD / "test" / "af_lookup"
REALM = "5gc.mnc001.mcc001.3gppnetwork.org"
KEY = "0123456789abcdef" * 4
H_ID = "A" * 43
GOOD = {"kaf": KEY, "expiry": "2999-01-01T00:00:00Z", "supi": "imsi-001010000000001"}
NAMELESS = {"kaf": KEY, "expiry": GOOD["expiry"]}
REPLIES = {
    "good": (200, GOOD),
    "second": (200, GOOD | {"supi": "imsi-001010000000002"}),
    "extended": (200, GOOD | {"suppFeat": "0", "vendor": {"x": [1]}}),
    "gpsi": (200, NAMELESS | {"gpsi": "msisdn-12345678"}),
    "nameless": (200, NAMELESS),
    "pseudonym": (200, NAMELESS | {"gpsi": f"extid-{H_ID}@{REALM}"}),
    "expired": (200, GOOD | {"expiry": "2001-01-01T00:00:00Z"}),
    "short-key": (200, GOOD | {"kaf": KEY[2:]}),
    "no-content": (204, None),
    "unknown": (403, {"cause": "K_AKMA_NOT_PRESENT"}),
    "forbidden": (403, {"cause": "NOT_YOUR_AF_ID"}),
    "busy": (429, None),
    "down": (503, None),
}


def a_kid(name="a", rid="0", realm=REALM):
    return f"rid{rid}.atid{name}@{realm}"


def concealed(number):
    return f"rid0.pe{number:0200d}@{REALM}"


class Aanf:
    def __init__(self, lab):
        self.lab, self.port, self.tls_port = lab, free_port(), free_port()
        places = "".join(
            f"location /{name}/ {{ return {status} '{json.dumps(body) if body else ''}'; }}\n"
            for name, (status, body) in REPLIES.items())
        folder = lab.af_dir()
        start_nginx(lab, self.port, f"""
            log_format path $request_uri; log_format body escape=none $request_body;
            server {{
                listen 127.0.0.1:{self.port} http2; listen 127.0.0.1:{self.tls_port} ssl http2;
                ssl_certificate {folder}/cert.pem; ssl_certificate_key {folder}/key.pem;
                access_log paths.log path;
                {places}
                location /307/ {{ return 307 http://127.0.0.1:{self.port}/second/x; }}
                location /308/ {{ absolute_redirect off; return 308 /second/x; }}
                location /circle/ {{ return 307 /circle/x; }}
                location /later/ {{ add_header Retry-After 5 always; return 503; }}
                location /choosy/ {{
                    if (-f {nginx_folder(lab, self.port)}/busy) {{ return 429; }}
                    return 200 '{json.dumps(GOOD)}';
                }}
                location /body/ {{
                    access_log bodies.log body; proxy_pass http://127.0.0.1:{free_port()};
                }}
            }}""")
        self.marks = 0

    def url(self, name):
        return f"http://127.0.0.1:{self.port}/{name}"

    def paths(self):
        """What has been asked since the last call."""
        self.marks += 1
        mark = f"/good/mark{self.marks}"
        run("curl", "-s", "--http2-prior-knowledge", self.url(mark[1:]))
        log = nginx_folder(self.lab, self.port) / "paths.log"
        wait_until(lambda: mark in log.read_text())
        lines = log.read_text().split()
        log.write_text("")
        return lines[:-1]

    def config(self, url, aanf=None, **settings):
        path = self.lab.af_dir() / "scripted.yaml"
        path.write_text(yaml.safe_dump({
            "fqdn": "Localhost.", "cert": "cert.pem", "key": "key.pem", **settings,
            "aanf": {"url": url, "cleartext": True, "timeout_ms": 10000, **(aanf or {})}}))
        return path


@pytest.fixture(scope="module")
def aanf():
    with Lab() as lab:
        yield Aanf(lab)


@pytest.fixture(params=["loop", "block"])
def af(request, aanf):
    """Starts an AF, and gives a function that looks up its arguments all at once."""
    processes = []

    def start(url, *args, **settings):
        process = subprocess.Popen([DRIVER, aanf.config(url, *args, **settings), request.param],
                                   env=environment(), text=True, stdin=subprocess.PIPE,
                                   stdout=subprocess.PIPE)
        processes.append(process)

        def find(*identities):
            print(*identities, file=process.stdin, flush=True)
            answers = json.loads(process.stdout.readline())
            return answers if len(answers) > 1 else answers[0]

        return find

    yield start
    for process in processes:
        process.communicate(timeout=30)
        assert process.returncode == 0


@contextlib.contextmanager
def hung():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        yield f"http://127.0.0.1:{listener.getsockname()[1]}"


@pytest.mark.parametrize("name, peer", [
    ("good", GOOD["supi"]), ("extended", GOOD["supi"]), ("gpsi", "msisdn-12345678"),
    ("nameless", "anonymous"), ("307", "imsi-001010000000002"), ("308", "imsi-001010000000002"),
])
def test_a_key_is_read(aanf, af, name, peer):
    found = af(aanf.url(name))(a_kid())
    assert (found["peer"], found["mode"], found["key"]) == (peer, "akma", KEY)
    assert time.time() < found["expiry"] <= time.time() + 301


@pytest.mark.parametrize("name, reason, blames_client", [
    ("no-content", "has no key", True), ("unknown", "has no key", True),
    ("expired", "has expired", True), ("forbidden", "403 NOT_YOUR_AF_ID", False),
    ("short-key", "64 hex digits", False), ("busy", "429", False), ("down", "503", False),
    ("circle", "more than 3 redirects", False),
])
def test_each_failure_is_told_apart(aanf, af, name, reason, blames_client):
    refusal = af(aanf.url(name))(a_kid())
    assert reason in refusal["error"] and refusal["client"] == blames_client


def test_the_request_is_as_the_standard_says(aanf, af):
    log = nginx_folder(aanf.lab, aanf.port) / "bodies.log"
    log.write_text("")
    awkward = a_kid('"\\+/=')
    af(aanf.url("body"), {"anonymous": True})(awkward)
    assert json.loads(wait_until(log.read_text)) == \
        {"afId": "localhost.0100000007", "aKId": awkward, "anonInd": True}


def test_the_nef_has_its_own_path(aanf, af):
    aanf.paths()
    af(aanf.url("good/"))(a_kid())
    af(aanf.url("good"), {"nef": True})(a_kid())
    assert aanf.paths() == ["/good/naanf-akma/v1/retrieve-applicationkey",
                            "/good/3gpp-akma/v1/retrieve"]


def test_many_askers_cause_one_request_and_bad_syntax_none(aanf, af):
    find = af(aanf.url("good"))
    aanf.paths()
    assert [found["key"] for found in find(*[a_kid()] * 32)] == [KEY] * 32
    assert "not an A-KID" in find("imsi-001010000000001")["error"]
    assert "too long" in find(a_kid("x" * 4096))["error"]
    assert len(aanf.paths()) == 1


def test_the_cache_is_bounded_and_one_time_ids_evict_nothing(aanf, af):
    find = af(aanf.url("nameless"), cache={"entries": 2}, modes=["akma", "anonymous"])
    find(a_kid("a")), find(a_kid("b"))
    assert {found["mode"] for found in find(*map(concealed, range(8)))} == {"anonymous"}
    aanf.paths()
    find(a_kid("b")), find(a_kid("a"))
    assert aanf.paths() == []
    find(a_kid("c")), find(a_kid("a")), find(a_kid("b"))
    assert len(aanf.paths()) == 2


def test_only_listed_modes_are_accepted(aanf, af):
    aanf.paths()
    assert "mode pe is not accepted" in af(aanf.url("pseudonym"))(concealed(1))["error"]
    assert "mode akma is not accepted" in af(aanf.url("good"), modes="pe")(a_kid())["error"]
    assert aanf.paths() == []
    assert af(aanf.url("pseudonym"), modes="pe")(concealed(1))["peer"] == H_ID
    assert "mode anonymous is not" in af(aanf.url("nameless"), modes="pe")(concealed(1))["error"]
    assert "not a valid identity" in af(aanf.url("good"), modes="pe")(concealed(1))["error"]


def test_unknown_identities_are_remembered_and_capped(aanf, af):
    find = af(aanf.url("unknown"), cache={"unknown_seconds": 600, "misses_per_second": 1})
    aanf.paths()
    assert all("has no key" in find(a_kid())["error"] for _ in range(5))
    assert len(aanf.paths()) == 1
    assert any("misses_per_second" in find(a_kid(n))["error"] for n in range(10))


def test_a_known_subscriber_is_asked_about_even_while_strangers_are_capped(aanf, af):
    find = af([{"url": aanf.url("good"), "rid": "1"}, aanf.url("unknown")],
              cache={"seconds": 0, "misses_per_second": 1})
    assert find(a_kid(rid="1"))["key"] == KEY
    assert any("misses_per_second" in find(a_kid(n))["error"] for n in range(10))
    aanf.paths()
    assert find(a_kid(rid="1"))["key"] == KEY
    assert len(aanf.paths()) == 1


def test_keys_that_are_found_are_never_capped(aanf, af):
    find = af(aanf.url("good"), cache={"misses_per_second": 1})
    assert all(find(a_kid(n))["key"] == KEY for n in range(20))


def test_retry_after_is_honoured(aanf, af):
    find = af(aanf.url("later"))
    aanf.paths()
    assert "503" in find(a_kid())["error"]
    assert "not asked yet" in find(a_kid("b"))["error"]
    assert len(aanf.paths()) == 1


def test_a_429_turns_away_new_ids_of_those_who_missed_and_no_known_one(aanf, af):
    find = af(aanf.url("choosy"), cache={"seconds": 0})
    assert find(a_kid("known"))["key"] == KEY
    (nginx_folder(aanf.lab, aanf.port) / "busy").touch()
    assert "429" in find(a_kid("b"))["error"]
    (nginx_folder(aanf.lab, aanf.port) / "busy").unlink()
    assert "not asked yet" in find(a_kid("c"))["error"]
    assert find(a_kid("known"))["key"] == KEY


def test_the_closest_address_is_asked(aanf, af):
    other = "5gc.mnc002.mcc001.3gppnetwork.org"
    find = af([{"url": aanf.url("good"), "realm": REALM},
               {"url": aanf.url("second"), "realm": REALM, "rid": "012"},
               {"url": aanf.url("gpsi"), "rid": "012"}])
    assert find(a_kid(rid="12", realm=REALM.upper()))["peer"] == "imsi-001010000000001"
    assert find(a_kid(rid="012"))["peer"] == "imsi-001010000000002"
    assert find(a_kid(rid="012", realm=other))["peer"] == "msisdn-12345678"
    assert "no aanf.url serves" in find(a_kid(realm=other))["error"]


def test_failing_addresses_are_passed_over_and_then_come_last(aanf, af):
    find = af([f"http://127.0.0.1:{free_port()}", aanf.url("down"), aanf.url("good")])
    assert find(a_kid())["key"] == KEY
    aanf.paths()
    assert find(a_kid("b"))["key"] == KEY
    assert [path.split("/")[1] for path in aanf.paths()] == ["good"]


def test_a_hung_address_gets_only_its_share_of_the_time(aanf, af):
    with hung() as url:
        assert af([url] + [aanf.url("good")] * 19, {"timeout_ms": 6000})(a_kid())["key"] == KEY
        refusal = af(url, {"timeout_ms": 50})(a_kid())
    assert "the AAnF at" in refusal["error"] and not refusal["client"]


def test_tls_is_verified_and_never_left_for_cleartext(aanf, af):
    trust = {"ca": str(aanf.lab.ca)}
    root = f"https://localhost:{aanf.tls_port}"
    assert af(f"{root}/308", trust)(a_kid())["key"] == KEY
    assert "redirected to cleartext" in af(f"{root}/307", trust)(a_kid())["error"]
    assert "does not verify" in af(f"{root}/good", {"ca": "subscribers-ca.pem"})(a_kid())["error"]


def test_cleartext_needs_a_setting_and_warns(aanf):
    assert "in cleartext" in run(DRIVER, aanf.config(aanf.url("good")), "block").stderr
    config = aanf.config(aanf.url("good"), {"cleartext": False})
    assert "aanf.cleartext" in run(DRIVER, config, "block", status=1).stderr


@pytest.mark.parametrize("url, settings, reason", [
    ([], {}, "aanf.url"), ("ftp://x", {}, "http"), ("https://x/?a", {}, "no query"),
    ("https://x", {}, "aanf.ca"), ({"url": "http://x", "rid": "12345"}, {}, "one to four digits"),
    ("http://x", {"modes": ["akma", "other"]}, "a mode is"),
    ("http://x", {"cache": {"second": 1}}, "second"), ("http://x", {"fqdn": "é.example"}, "xn--"),
])
def test_bad_settings_are_named(aanf, url, settings, reason):
    assert reason in run(DRIVER, aanf.config(url, **settings), "block", status=1).stderr
