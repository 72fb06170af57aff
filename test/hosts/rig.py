"""A lab in which each stock program can be tried with a real certificate and with a SIM."""

import datetime
import hashlib
import json
import os
import pwd
import shutil
import uuid

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from harness import SUPI, free_port, run
from harness.postgres import tool
from harness.process import NOBODY, as_user
from harness.stock import dropin
from harness.twin import certify, replace_marker


class Rig:
    def __init__(self, lab):
        self.lab, self.twin = lab, replace_marker(lab)
        self.stranger = certify(lab, "stranger")
        self.ca, self.marker = lab.ca, lab.af_dir() / "subscribers-ca.pem"
        self.cert, self.key = lab.af_dir() / "cert.pem", lab.af_dir() / "key.pem"
        self.cert_and_key = self.file(self.cert.read_text() + self.key.read_text(), ".pem")
        self.device = dropin(lab.ue_dir(), {"default_af": "localhost"})
        self.wrong_device = self._with_wrong_key()
        self._mariadb = None
        der = self.stranger.certificate.public_bytes(serialization.Encoding.DER)
        # What the text of a setting may name. The CRL is another CA's, so none covers the twin.
        self.words = {
            "marker": self.marker, "ca": self.ca, "public": self.cert_and_key,
            "stranger": self.stranger.cert, "stranger_sha1": hashlib.sha1(der).hexdigest(),
            "stranger_sha256": hashlib.sha256(der).hexdigest(), "closed": free_port(),
            "marker_and_stranger": self.file(self.marker.read_text() + self.stranger.cert.read_text()),
            "crl": self._empty_crl(), "acl": self.file("user other\ntopic a\n"),
        }

    def _empty_crl(self):
        now = datetime.datetime.now(datetime.timezone.utc)
        crl = (x509.CertificateRevocationListBuilder().issuer_name(self.stranger.certificate.subject)
               .last_update(now).next_update(now + datetime.timedelta(days=1))
               .sign(self.stranger.private_key, hashes.SHA256()))
        return self.file(crl.public_bytes(serialization.Encoding.PEM).decode())

    def _with_wrong_key(self):
        folder = shutil.copytree(self.lab.ue_dir(), self.lab.tmp / "wrong-key")
        context = folder / "state" / "context.json"
        context.write_text(json.dumps(json.loads(context.read_text()) | {"k_akma": "00" * 32}))
        return dropin(folder, {"default_af": "localhost"})

    def file(self, text, suffix=""):
        path = self.lab.tmp / f"{uuid.uuid4().hex}{suffix}"
        path.write_text(text)
        return path

    def start_postgres(self, env, ca, user_map):
        """PostgreSQL refuses root, so it gets a copy of the service's folder as its own."""
        port, folder = free_port(), self.lab.tmp / uuid.uuid4().hex
        shutil.copytree(self.lab.af_dir(), folder)
        drop = as_user(NOBODY)
        if drop:
            run("chown", "-R", NOBODY, folder)
        run(*drop, tool("initdb"), "--no-sync", "--username=device", "--no-locale", "data", cwd=folder)
        (folder / "data/pg_hba.conf").write_text(
            f"hostssl all all 127.0.0.1/32 {'cert map=sims' if user_map else 'trust'}\n")
        (folder / "data/pg_ident.conf").write_text(f"sims {user_map} device\n" if user_map else "")
        settings = {"ssl": "on", "ssl_cert_file": folder / "cert.pem",
                    "ssl_key_file": folder / "key.pem", "ssl_ca_file": ca}
        return self.lab.start(*drop, tool("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", port,
                              "-k", "", "-F", *[f"--{k}={v}" for k, v in settings.items()], cwd=folder,
                              port=port, ready="ready to accept connections",
                              env={"OPENSSL_CONF": folder / env["OPENSSL_CONF"].name})

    def start_mariadb(self, env, ca, requirement):
        port, folder = free_port(), self.lab.tmp / uuid.uuid4().hex
        folder.mkdir()
        init = self.file("FLUSH PRIVILEGES;\n"
                         f"CREATE OR REPLACE USER device@'%' REQUIRE {requirement};\n")
        small = ["--no-defaults", f"--user={pwd.getpwuid(os.geteuid()).pw_name}",
                 "--innodb-log-file-size=4M", "--skip-name-resolve"]
        if self._mariadb is None:
            self._mariadb = self.lab.tmp / "mariadb"
            run("mariadb-install-db", *small, f"--datadir={self._mariadb}", "--skip-test-db", timeout=180)
        shutil.copytree(self._mariadb, folder / "data")
        return self.lab.start("mariadbd", *small, f"--datadir={folder}/data", f"--socket={folder}/s",
                              f"--pid-file={folder}/pid", "--bind-address=127.0.0.1", f"--port={port}",
                              f"--init-file={init}", f"--ssl-cert={self.cert}", f"--ssl-key={self.key}",
                              f"--ssl-ca={ca}", port=port, ready="ready for connections", env=env)

    def output(self, *command, env=None, input=""):
        result = run(*command, env=env, input=input, status=None)
        return result.stdout + result.stderr

    def psql(self, port, options, env):
        return self.output(tool("psql"), "-XAtc", "SELECT 'welcome ' || coalesce(client_dn, '') FROM "
                           "pg_stat_ssl WHERE pid = pg_backend_pid()",
                           f"hostaddr=127.0.0.1 port={port} user=device dbname=postgres {options}", env=env)

    def mariadb(self, port, *options, env):
        return self.output("mariadb", "--no-defaults", "--protocol=tcp", "-P", port, "-u", "device",
                           "-Ne", f"SELECT concat('wel', 'come {SUPI}')", *options, env=env)
