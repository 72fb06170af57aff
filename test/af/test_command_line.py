"""What all three programs promise of their command lines."""

import pytest
from harness import edit_yaml, run

PROGRAMS = ["akma-af", "akma-hn", "akma-ue"]


@pytest.mark.parametrize("program", PROGRAMS)
def test_help_and_version_go_to_stdout(program):
    assert run(program, "--version").stdout.startswith(f"{program} ")
    listing = run(program, "--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    for line in listing.splitlines():
        command = line.split()[0]
        assert run(program, command, "--help").stdout.startswith(f"Usage: {program} {command}")


@pytest.mark.parametrize("program", PROGRAMS)
def test_output_that_cannot_be_written_is_a_failure(program):
    assert "No space left" in run("sh", "-c", f"{program} --help >/dev/full", status=1).stderr


@pytest.mark.parametrize("args, reason", [
    ([], "Usage:"),
    (["start"], "unknown command 'start'"),
    (["-c", "a", "serve"], "a command must come before any option"),
    (["serve"], "--config FILE is required"),
    (["serve", "-c"], "--config needs a value"),
    (["serve", "-c", "a", "--config=b"], "--config is given twice"),
    (["serve", "--conf=secret"], "unknown option --conf\n"),
    (["serve", "-c", "a", "--", "--b"], "unexpected argument '--b'"),
])
def test_misuse_exits_with_2(args, reason):
    result = run("akma-af", *args, status=2)
    assert reason in result.stderr and result.stdout == ""


@pytest.mark.parametrize("option, reason", [("--tls=nss", "--tls takes openssl or wolfssl"),
                                            ("--listen=here:99999", "--listen:")])
def test_a_bad_value_is_misuse(home, option, reason):
    assert reason in run("akma-af", "serve", "-c", home.af_dir() / "af.yaml", option, status=2).stderr


@pytest.mark.parametrize("changes, reason", [
    ({"mode": "pe"}, "mode: unknown setting"),
    ({"fqdn": None}, "fqdn: missing"),
    ({"cert": None}, "cert: missing"),
    ({"key": "gone.pem"}, "gone.pem"),
    ({"upstream": "nowhere"}, "upstream:"),
    ({"upstream": "x" * (1 << 20)}, "larger than the limit of 1048576 bytes"),
])
def test_a_bad_configuration_is_named(home, changes, reason):
    config = edit_yaml(home.af_dir() / "af.yaml", changes, home.af_dir() / "bad.yaml")
    assert reason in run("akma-af", "serve", "-c", config, status=1).stderr
