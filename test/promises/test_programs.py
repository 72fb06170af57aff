"""A program that was written against a release works with today's build."""

import itertools
import json
import re

import pytest
from harness import BUILD, LIB, SUPI, Lab, free_port, run
from harness.mec import EDGE1, EDGE2, MAIN, WAYS, MecLab, items
from harness.stock import curl, start_akma_nginx

MIXES = [mix for count in (1, 2) for mix in itertools.combinations(("hn", "af", "ue"), count)]


@pytest.mark.parametrize("released", MIXES, ids="+".join)
def test_released_programs_beside_todays(use_released, released):
    use_released("hn")  # The settings are ones that both know.
    with MecLab(options=("--ppse", "--sap")) as lab:
        use_released(*released)
        lab.serve_all(MAIN, EDGE1, EDGE2)
        af = lab.start_af(settings={"tls12": "true"})
        for method in "ppse", "eap-aka-prime", "5g-aka":
            lab.ue("attach", "--method", method)
            assert json.loads(lab.get(af).stdout)["identity"] == SUPI
        for profile, (mode, *version) in itertools.product((1, 2), [["akma"], ["akma", "--tls12"], ["pe"], ["anonymous"]]):
            assert json.loads(lab.get(af, "--profile", profile, "--mode", mode, *version).stdout)["mode"] == mode
        account = lab.ue("register", f"https://localhost:{af.port}/").stdout.strip()
        assert account in lab.get(af, "--mode", "e2e").stdout
        lab.ue("sap", f"https://localhost:{af.port}/whoami", "--connect", f"127.0.0.1:{af.port}")
        lab.sign_up()
        lab.enter()
        assert lab.session("move", EDGE2)["edge"] == EDGE2


def test_handover_between_a_released_edge_and_todays(use_released):
    use_released("hn", "af")
    with MecLab() as lab:
        lab.serve_all(MAIN, EDGE1)
        use_released()
        lab.serve(EDGE2)
        lab.sign_up()
        lab.enter()
        moves = [f"--move={way}:{edge}" for way in WAYS for edge in (EDGE2, EDGE1)]
        lines = items(lab.mec("follow", "--every", 2, *moves).stdout)
        assert [int(line[0]) for line in lines] == list(range(1, len(lines) + 1))
        assert [edge for edge, _ in itertools.groupby(line[-1] for line in lines)] == [EDGE1, EDGE2] * 3 + [EDGE1]


@pytest.fixture
def lab(use_released):
    use_released("hn", "ue")
    with Lab() as made:
        made.start_hn()
        made.attach()
        yield made


def test_the_released_drop_in_with_todays(release, lab):
    def both(folder):
        old, new = folder / "openssl.cnf", folder / "today.cnf"
        new.write_text(old.read_text().replace(str(release), str(BUILD)))
        assert new.read_text() != old.read_text()
        return [{"OPENSSL_CONF": old}, {"OPENSSL_CONF": new}]

    for service, device in zip(both(lab.af_dir()), reversed(both(lab.ue_dir()))):
        assert f"SUCCESS CN={SUPI}" in curl(start_akma_nginx(lab, service).port, env=device)


def test_a_program_compiled_against_the_release(release, lab):
    program, port, today = lab.tmp / "hello", free_port(), {"LD_LIBRARY_PATH": LIB}
    flags = run("pkg-config", "--cflags", "--libs", "akma-tls",
                env={"PKG_CONFIG_PATH": release / LIB.relative_to(BUILD) / "pkgconfig"}).stdout.split()
    run("cc", release.parent / "source/examples/c/openssl.c", *flags, "-o", program)
    assert str(LIB / "libakma-tls.so") in run("ldd", program, env=today).stdout
    lab.start(program, "server", lab.af_dir() / "af.yaml", f"127.0.0.1:{port}", port=port, ready=None, env=today)
    said = run(program, "client", lab.ue_dir() / "ue.yaml", f"127.0.0.1:{port}", "localhost", env=today)
    assert f"Hello, {SUPI}" in said.stdout


def functions(build):
    return {(library.name, name) for library in (build / LIB.relative_to(BUILD)).glob("libakma-tls*.so")
            for name in run("nm", "-Dj", "--defined-only", library).stdout.split()}


def options(build):
    return {(program.name, command, option) for program in (build / "bin").glob("akma-*")
            for command in re.findall(r"^  (\S+)", run(program, "--help").stdout, re.M)
            for option in re.findall(r"(?<!\S)--?[a-z][\w-]*",
                                     run(program, command, "--help").stdout.partition("Options:")[2])}


def algorithms(build):
    kinds = "-kdf-algorithms", "-kem-algorithms", "-signature-algorithms", "-key-managers", "-decoders"
    modules = {"OPENSSL_MODULES": build / LIB.relative_to(BUILD) / "ossl-modules"}
    return {(kind, name) for kind in kinds
            for line in run("openssl", "list", kind, "-provider", "akma", env=modules).stdout.splitlines()
            if "@ akma" in line for name in re.findall(r"[\w.-]+", line)}


@pytest.mark.parametrize("names", [functions, options, algorithms])
def test_no_name_has_gone(release, names):
    assert names(release) and names(release) - names(BUILD) == set()
