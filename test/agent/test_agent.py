"""Who gets what from the agent."""

import json
import signal
import socket
import sys

import pytest
from harness import BUILD, SUPI, Lab, edit_yaml, run
from harness.stock import start_akma_nginx

APPS = [{"user": "nobody", "afs": ["LocalHost"]}, {"user": 4242}]
ASK = """
import socket, sys
with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as agent:
    agent.connect(sys.argv[1])
    agent.send(sys.stdin.buffer.read())
    print(agent.recv(65536).decode())
"""


@pytest.fixture
def lab(start_agent):
    with Lab(afs=("localhost", "other.example")) as made:
        made.start_hn()
        made.agent = start_agent(made, apps=APPS)
        made.agent.wait_for("attached")
        yield made


def ask(lab, client, question):
    text = question if isinstance(question, str) else json.dumps(question)
    return json.loads(run(*client.prefix, sys.executable, "-c", ASK, lab.tmp / "agent.sock", input=text).stdout)


def test_every_profile_and_mode_works_and_the_client_holds_nothing(lab, client_of):
    af, client = lab.start_af(), client_of(lab, 65534)
    url = f"https://localhost:{af.port}/whoami"
    assert json.loads(client.curl(af))["identity"] == SUPI
    for profile in 1, 2:
        for mode in "akma", "pe", "anonymous":
            through_agent = client.ue("get", url, "--profile", profile, "--mode", mode).stdout
            assert through_agent == lab.get(af, "--profile", profile, "--mode", mode).stdout
    assert json.loads(client.ue("key", "localhost").stdout) == lab.key()
    assert not (client.dir / "state").exists()


def test_the_library_asks_it(lab, client_of):
    af = lab.af_dir()
    said = run(BUILD / "test/api_pair", "once", af / "af.yaml", client_of(lab).config, af / "cert.pem", af / "key.pem")
    assert f"server: {SUPI} akma" in said.stdout


def test_an_unlisted_user_or_service_gets_no_key(lab, client_of):
    af = lab.start_af(fqdn="other.example")
    for user, reason in [(65534, "user 65534 may not use other.example; list it under `apps`"),
                         (4242, "user 4242 may not use other.example"),
                         (4243, "user 4243 is not listed under `apps`")]:
        client = client_of(lab, user)
        refusal = client.ue("key", "other.example", status=1)
        assert reason in refusal.stderr and refusal.stdout == ""
        assert "the AKMA agent gave no key" in client.curl(af, "other.example")
        assert reason in client.stock("openssl", "s_client", "-connect", f"127.0.0.1:{af.port}",
                                      "-servername", "other.example", status=1).stderr
        assert reason in lab.agent.log
    assert SUPI in client_of(lab).curl(af, "other.example")


def test_no_answer_to_an_app_holds_an_anchor_key(lab, client_of):
    client = client_of(lab, 65534)
    context = json.loads((lab.ue_dir() / "state/context.json").read_text())
    key = {"ask": "key", "af_id": "localhost.0100000007", "mode": "akma"}
    answers = json.dumps([ask(lab, client, key), ask(lab, client, {"ask": "status"})])
    assert lab.key()["psk"] in answers
    assert context["k_akma"] not in answers and context["k_ausf"] not in answers
    for question, reason in [
            ({**key, "af_id": "localhost.ff00000001"}, "may not use localhost"),
            ({**key, "mode": 1}, "lacks a member, or has a bad one"),
            ({**key, "af_id": "localhost"}, "lacks a member, or has a bad one"),
            ({"ask": "renew"}, "lacks a member, or has a bad one"),
            ({"ask": "sign", "key": "zz"}, "lacks a member, or has a bad one"),
            ({"ask": "tag", "message": "01"}, "lacks a member, or has a bad one"),
            ({"ask": "attach"}, "only its own user may ask for that"),
            ({"ask": "enrol", "again": True}, "only its own user may ask for that"),
            ({"ask": "context"}, "does not know that question"),
            ("{", "no question came"), ("x" * 100000, "no question came")]:
        assert reason in ask(lab, client, question)["error"]


def test_its_own_user_attaches_through_it(lab, client_of):
    before, client = lab.key()["a_kid"], client_of(lab)
    after = client.ue("attach", "--method", "eap-aka-prime").stdout.strip()
    assert before != after == lab.key()["a_kid"]
    assert "which the agent keeps" in client.ue("sap", "https://localhost:1/", status=1).stderr


def test_an_app_cannot_make_it_attach_nor_ask_without_end(lab, client_of):
    client, a_kid = client_of(lab, 65534), lab.key()["a_kid"]
    answers = []
    while len(answers) < 100 and not any(answers):
        answers.append(ask(lab, client, {"ask": "renew", "a_kid": a_kid}))
    assert len(answers) > 10 and "too many keys were refused" in answers[-1]["error"]
    assert lab.key()["a_kid"] == a_kid
    assert SUPI in client.curl(lab.start_af())


def test_silent_connections_of_one_user_starve_no_other(lab, client_of):
    client, af, held = client_of(lab, 65534), lab.start_af(), []
    for _ in range(300):
        held.append(socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET))
        held[-1].connect(str(lab.tmp / "agent.sock"))
    assert SUPI in client.curl(af)
    assert any(b"too many questions open" in each.recv(999) for each in reversed(held))
    assert SUPI in client_of(lab).curl(af)  # Our own user's turn comes too.
    for each in held:
        each.close()


def test_a_dead_agent_is_named_and_a_new_one_serves_at_once(lab, client_of, start_agent):
    client, nginx = client_of(lab), start_akma_nginx(lab)
    assert "SUCCESS" in client.curl(nginx)
    lab.agent.kill()
    lab.hn.stop()
    for said in (client.ue("key", "localhost", status=1).stderr, client.ue("status", status=1).stdout,
                 client.stock("openssl", "s_client", "-connect", f"127.0.0.1:{nginx.port}",
                              "-servername", "localhost", status=1).stderr):
        assert f"cannot reach the agent at {lab.tmp}/agent.sock" in said
    assert "the AKMA agent gave no key" in client.curl(nginx)
    again = start_agent(lab)
    assert f"SUCCESS CN={SUPI} " in client.curl(nginx)
    again.signal(signal.SIGINT)
    assert again.process.wait() == 0 and not (lab.tmp / "agent.sock").exists()


def test_it_signs_with_2pos_keys(lab, client_of):
    client = client_of(lab, 65534)
    key, public, text, signature = (client.dir / name for name in ("key", "public", "ca.pem", "signature"))
    client.ue("account", "new", "--out", key, timeout=600)
    client.stock("openssl", "pkey", "-in", key, "-pubout", "-out", public)
    client.stock("openssl", "dgst", "-sha256", "-sign", key, "-out", signature, text)
    assert run("openssl", "dgst", "-sha256", "-verify", public, "-signature", signature, text).stdout == "Verified OK\n"
    assert not (client.dir / "state").exists()
    stranger = client_of(lab, 4243)
    run("install", "-m", 644, key, stranger.dir)
    assert "user 4243 is not listed" in stranger.stock("openssl", "dgst", "-sha256", "-sign",
                                                       stranger.dir / "key", text, status=1).stderr


@pytest.mark.parametrize("settings, socket_name, reason", [
    ({}, "agent.sock", "another agent listens on"),
    ({}, "lab/ca.pem", "Address already in use"),
    ({}, "none/agent.sock", "No such file"),
    ({}, "x" * 108, "a socket's path has at most 107 characters"),
    ({"apps": [{"user": "no-such-user"}]}, "new", "there is no user 'no-such-user'"),
    ({"apps": [{"afs": ["localhost"]}]}, "new", "user"),
    ({"apps": [{"user": 1, "afs": ["*.example"]}]}, "new", "with no scheme, port or wildcard"),
    ({"apps": [{"user": 1, "af": "localhost"}]}, "new", "unknown"),
    ({"sim": "none.yaml"}, "new", "no SIM"),
])
def test_it_refuses_to_start(lab, settings, socket_name, reason):
    config = edit_yaml(lab.ue_dir() / "ue.yaml", settings, lab.ue_dir() / "bad.yaml")
    assert reason in run("akma-ue", "agent", "-c", config, "--socket", lab.tmp / socket_name, status=1).stderr
    assert lab.ca.read_text().startswith("-----BEGIN")
