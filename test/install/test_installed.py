"""The product away from its checkout: unpacked from its packages, and built from a clone."""

import os
import re
import shlex
import shutil
import textwrap
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import pytest
from harness import BUILD, ROOT, SUPI, Lab, free_port, run
from harness.guide import follow
from harness.stock import start_akma_nginx

PROGRAM = r"""
#include <stdio.h>
#include <akma/tls.h>
#include <openssl/ssl.h>

int main(int argc, char **argv)
{
    SSL_CTX *ctx = SSL_CTX_new(TLS_client_method());
    SSL *ssl;

    if (argc != 3 || !akma_ssl_ctx_use_ue(ctx, argv[1]))
        return 1;
    BIO *bio = BIO_new_ssl_connect(ctx);
    BIO_get_ssl(bio, &ssl);
    SSL_set_tlsext_host_name(ssl, "localhost");
    BIO_set_conn_hostname(bio, argv[2]);
    return BIO_do_connect(bio) != 1 || puts(akma_ssl_peer(ssl)) < 0;
}
"""


@pytest.fixture(scope="module")
def scratch():
    """Unlike pytest's own folders, open to nginx's workers."""
    with TemporaryDirectory(prefix="akma install ") as name:
        os.chmod(name, 0o755)
        yield Path(name)


def build_consumer(folder, finding, *options):
    folder.mkdir()
    (folder / "main.c").write_text(PROGRAM)
    (folder / "CMakeLists.txt").write_text(textwrap.dedent(f"""\
        cmake_minimum_required(VERSION 3.25)
        project(consumer C)
        {finding}
        add_executable(consumer main.c)
        target_link_libraries(consumer PRIVATE akma::tls)
        """))
    # The linker's own list of dependencies is wrong for a path with a space.
    run("cmake", "-G", "Ninja", "-S", folder, "-B", folder / "build", "-DCMAKE_LINK_DEPENDS_USE_LINKER=OFF", *options)
    run("cmake", "--build", folder / "build", "--parallel", os.cpu_count(), timeout=550)
    return folder / "build" / "consumer"


class Site(ExitStack):
    """A lab that the programs under prefix made and serve, with stock nginx as its service."""

    def __init__(self, prefix):
        super().__init__()
        self.bin = prefix / "bin"

    def __enter__(self):
        self.lab = lab = self.enter_context(Lab())
        shutil.rmtree(lab.dir)
        run(self.bin / "akma-hn", "init", lab.dir, "--port", lab.port)
        lab.start(self.bin / "akma-hn", "serve", "-c", lab.hn_yaml)
        run(self.bin / "akma-ue", "attach", "-c", lab.ue_dir() / "ue.yaml")
        self.nginx = start_akma_nginx(lab)
        return self

    def assert_curl_reaches_nginx_by_sim(self):
        page = run("curl", "-qsS", f"https://localhost:{self.nginx.port}/",
                   env={"OPENSSL_CONF": self.lab.ue_dir() / "openssl.cnf"}).stdout
        assert f"SUCCESS CN={SUPI} " in page
        ours = re.findall(r"/.*akma[\w.-]*\.so.*", Path(f"/proc/{self.nginx.pid}/maps").read_text())
        assert ours and all(path.startswith(str(self.bin.parent)) for path in ours)

    def assert_connects(self, consumer):
        assert run(consumer, self.lab.ue_dir() / "ue.yaml",
                   f"127.0.0.1:{self.nginx.port}").stdout == "localhost\n"


@pytest.fixture(scope="module")
def debs(scratch):
    run("cpack", "--config", BUILD / "CPackConfig.cmake", "-B", scratch / "cpack",
        "-D", "CPACK_DEBIAN_COMPRESSION_TYPE=gzip", timeout=300)
    return {path.name.split("_")[0]: path for path in (scratch / "cpack").glob("*.deb")}


def needs(debs, *names):
    """These packages, and all that they bring along."""
    found = set(names)
    for name in found & set(debs):
        depends = run("dpkg-deb", "--field", debs[name], "Depends").stdout
        found |= needs(debs, *re.findall(r"(?:^|, )([\w.+-]+)", depends))
    return found


def unpack(debs, root, *names):
    for name in needs(debs, *names) & set(debs):
        run("dpkg-deb", "--extract", debs[name], root)
    root.chmod(0o755)
    return root / "usr"


@pytest.fixture(scope="module")
def usr(scratch, debs):
    return unpack(debs, scratch / "root", "akma")


@pytest.fixture(scope="module")
def site(usr):
    with Site(usr) as made:
        yield made


def test_each_role_gets_only_what_it_needs(debs):
    def brings(name):
        return set(re.findall(r"libpq|libsqlite|libwolfssl|libssl|libakma0", " ".join(needs(debs, name))))

    assert brings("akma-ue") == brings("libakma0") == {"libssl", "libakma0"}
    assert brings("akma-hn") == brings("akma-af") == {"libssl", "libakma0", "libpq", "libsqlite"}
    assert needs(debs, "akma") > set(debs) and "libwolfssl" in brings("akma")


def test_the_packages_hold_each_installed_file_once(scratch, debs):
    run("cmake", "--install", BUILD, "--prefix", scratch / "plain")
    packed = [line.split()[5].removeprefix("./usr/") for deb in debs.values()
              for line in run("dpkg-deb", "--contents", deb).stdout.splitlines() if line[0] != "d"]
    plain = {str(path.relative_to(scratch / "plain")) for path in (scratch / "plain").rglob("*") if not path.is_dir()}
    assert len(packed) == len(set(packed))
    assert set(packed) == plain | {f"share/doc/{name}/copyright" for name in debs}


def test_three_parties_follow_the_guide_with_their_own_packages(scratch, debs):
    """As root, each party is another user. The provider has one path, as it has on real machines."""
    usr = unpack(debs, scratch / "roles", "akma-hn", "akma-ue")
    assert not (usr / "bin" / "akma-af").exists()
    (scratch / "home").mkdir()
    follow("docs/guides/deploy.md", scratch / "home", env={"PATH": f"{usr}/bin:/usr/bin:/bin:/usr/sbin"},
           users={"hn": 61001, "web": 61002, "device": 61003})
    page = (ROOT / "docs/guides/deploy.md").read_text()
    assert not re.search(r"^\w*\$ .*\b(openssl |sed |>>)", page, re.M)


def test_from_the_package_stock_curl_reaches_stock_nginx(site):
    site.assert_curl_reaches_nginx_by_sim()


def test_find_package_gives_a_working_library(scratch, usr, site):
    site.assert_connects(build_consumer(scratch / "finder", "find_package(akma 0.1 REQUIRED)",
                                        f"-DCMAKE_PREFIX_PATH={usr}"))


@pytest.mark.parametrize("page", ["man1/akma-ue.1", "man8/akma-af.8", "man8/akma-hn.8", "man7/akma.7"])
def test_a_manual_page_renders_and_has_every_option(usr, page):
    shown = run("groff", "-man", "-Tascii", "-P-cbou", "-ww", "-rLL=300n", usr / "share/man" / page)
    assert shown.stderr == "" and "SEE ALSO" in shown.stdout
    program = usr / "bin" / Path(page).stem
    for command in re.findall(r"^  (\S+)", run(program, "--help").stdout, re.M) if program.exists() else []:
        options = re.findall(r"^ +(?:-\w, )?(--\S+)", run(program, command, "--help").stdout, re.M)
        assert [option for option in options if option not in shown.stdout] == []
        assert f"{program.name} {command} " in shown.stdout
        summary, *rest = run(program, command, "--help").stdout.splitlines()[1:]
        assert summary.rstrip(".") + "." in shown.stdout
        for action in re.findall(r"^  ([a-z].*?)  ", "\n".join(rest), re.M):
            assert re.search(rf"^ +{re.escape(action)}( |$)", shown.stdout, re.M)


@pytest.mark.parametrize("name", ["akma-hn", "akma-af", "akma-ue-agent"])
def test_the_command_of_a_unit_serves_and_stops_cleanly(usr, lab, name):
    unit = (usr / f"lib/systemd/system/{name}.service").read_text()
    command = re.search(r"^ExecStart=(.*)", unit, re.M)[1].replace("/run/akma-ue", str(lab.tmp))
    program, *args, _ = shlex.split(command)
    assert f"\nUser={program}\n" in unit and f"u {program} " in (usr / f"lib/sysusers.d/{program}.conf").read_text()
    rest = {"akma-hn": [lab.hn_yaml], "akma-ue": [lab.ue_dir() / "ue.yaml"],
            "akma-af": [lab.af_dir() / "af.yaml", f"--listen=127.0.0.1:{free_port()}"]}[program]
    assert lab.start(usr / "bin" / program, *args, *rest).stop() == 0


def test_cmake_refuses_a_library_that_is_too_old(scratch):
    (scratch / "old").mkdir()
    (scratch / "old" / "sqlite3.pc").write_text("Name: SQLite\nDescription: old\nVersion: 3.31.1\n")
    refusal = run("cmake", "-S", ROOT, "-B", scratch / "old" / "build", status=1,
                  env={"PKG_CONFIG_PATH": scratch / "old"})
    assert "sqlite3>=3.37" in refusal.stdout + refusal.stderr


def test_a_clone_serves_by_fetch_content_and_installed_with_the_clone_deleted(scratch):
    origin, prefix = scratch / "origin", scratch / "prefix"
    # A copy, so that this also tests uncommitted work and a tree with no history.
    shutil.copytree(ROOT, origin, ignore=lambda folder, names: [
        name for name in names if name == ".git" or (Path(folder) / name / "CMakeCache.txt").exists()])
    git = ("git", "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false")
    for args in (("init", "-b", "main"), ("add", "."), ("commit", "-m", "All")):
        run(*git, *args, cwd=origin)
    consumer = build_consumer(scratch / "fetcher", "include(FetchContent)\n"
                              f"FetchContent_Declare(akma GIT_REPOSITORY {origin.as_uri()} GIT_TAG main)\n"
                              "FetchContent_MakeAvailable(akma)")
    fetched = consumer.parent / "_deps" / "akma-build"
    with Site(fetched) as site:
        site.assert_connects(consumer)

    run("cmake", "--install", consumer.parent, "--prefix", prefix)
    assert not prefix.exists(), "the parent asked for nothing"
    run("cmake", "-DAKMA_INSTALL=ON", consumer.parent)
    run("cmake", "--build", consumer.parent, timeout=550)
    run("cmake", "--install", consumer.parent, "--prefix", prefix)
    shutil.rmtree(origin)
    shutil.rmtree(scratch / "fetcher")
    with Site(prefix) as site:
        site.assert_curl_reaches_nginx_by_sim()
