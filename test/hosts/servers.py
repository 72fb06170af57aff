"""Debian's servers, each with the settings by which it admits or refuses a client certificate.

A server welcomes a client by the name that it has verified. `settings` maps a name to what that
setting makes of a real certificate for SUPI from the subscribers' CA, and to its text."""

import getpass
import sys
from pathlib import Path

from harness import SUPI, free_port
from harness.stock import curl, start_nginx

HERE = Path(__file__).parent
IN, OUT = True, False


class Host:
    def __init__(self, rig):
        self.rig, self.port = rig, free_port()

    def start(self, *command, env, ready=None):
        return self.rig.lab.start(*command, port=self.port, ready=ready, env=env)

    def visit(self, holder, env):
        """With the holder's certificate, or with the device of env."""
        own = ("--cert", holder.cert, "--key", holder.key) if holder else ()
        return curl(self.port, "--cacert", self.rig.ca, *own, env=env)


class Nginx(Host):
    ON = "ssl_verify_client on; ssl_client_certificate {marker};"
    settings = {
        "marker": (IN, ON),
        "another CA": (OUT, "ssl_verify_client on; ssl_client_certificate {ca};"),
        "listed": (IN, ON + f'if ($ssl_client_s_dn != "CN={SUPI}") {{{{ return 403; }}}}'),
        "unlisted": (OUT, ON + 'if ($ssl_client_s_dn != "CN=other") {{ return 403; }}'),
        "pin": (OUT, ON + "if ($ssl_client_fingerprint != {stranger_sha1}) {{ return 403; }}"),
        "CRL": (OUT, ON + "ssl_crl {crl};"),
        "OCSP": (OUT, ON + "ssl_ocsp leaf; ssl_ocsp_responder http://127.0.0.1:{closed}/;"),
        "early data": (IN, ON + "ssl_early_data on;"),
        "certificate by variable": (IN, ON + "ssl_certificate {public}$arg_x; ssl_certificate_key {public};"),
    }

    def serve(self, text, env):
        return start_nginx(self.rig.lab, self.port, f"""
            ssl_certificate {self.rig.cert}; ssl_certificate_key {self.rig.key}; server {{
            listen 127.0.0.1:{self.port} ssl; server_name localhost; ssl_protocols TLSv1.3; {text}
            return 200 "welcome $ssl_client_s_dn"; }}""", env)


class HAProxy(Host):
    ON = "ca-file {marker} verify required"
    settings = {
        "marker": (IN, ON),
        "another CA": (OUT, "ca-file {ca} verify required"),
        "listed": (IN, ON + f"\n http-request deny unless {{{{ ssl_c_s_dn(CN) {SUPI} }}}}"),
        "unlisted": (OUT, ON + "\n http-request deny unless {{ ssl_c_s_dn(CN) other }}"),
        "pin": (OUT, ON + "\n http-request deny unless {{ ssl_c_sha1 -m bin {stranger_sha1} }}"),
        "CRL": (OUT, ON + " crl-file {crl}"),
        "early data": (IN, ON + " allow-0rtt"),
    }

    def serve(self, text, env):
        config = self.rig.file(f"""global
            maxconn 100
        frontend all
            mode http
            timeout client 30s
            bind 127.0.0.1:{self.port} ssl crt {self.rig.cert_and_key} {text}
            http-request return content-type text/plain lf-string "welcome %[ssl_c_s_dn(CN)]"\n""")
        return self.start("haproxy", "-db", "-f", config, env=env)


class Mosquitto(Host):
    settings = {
        "marker": (IN, "cafile {marker}"),
        "another CA": (OUT, "cafile {ca}"),
        "unlisted": (OUT, "cafile {marker}\nacl_file {acl}"),
        "CRL": (OUT, "cafile {marker}\ncrlfile {crl}"),
    }

    def serve(self, text, env):
        config = self.rig.file(f"user {getpass.getuser()}\nlistener {self.port} 127.0.0.1\n"
                               f"certfile {self.rig.cert}\nkeyfile {self.rig.key}\n{text}\n"
                               "require_certificate true\nuse_identity_as_username true\n")
        self.broker = self.start("mosquitto", "-c", config, env=env)
        return self.broker

    def visit(self, holder, env):
        own = ("--cert", holder.cert, "--key", holder.key) if holder else ()
        seen = len(self.broker.log)
        output = self.rig.output("mosquitto_pub", "-h", "localhost", "-p", self.port, "-V", 5, "-d",
                                 "--cafile", self.rig.ca, "-t", "a", "-m", "b", "-q", 1, *own, env=env)
        published = "received PUBACK" in output and "RC:135" not in output
        return f"welcome {SUPI}" if published and f"u'{SUPI}'" in self.broker.log[seen:] else output


class Apache(Host):
    ON = "SSLCACertificateFile {marker}\nSSLVerifyClient require\n"
    LATER = "<Location />\nSSLVerifyClient require\n"
    settings = {
        "marker": (IN, ON),
        "another CA": (OUT, "SSLCACertificateFile {ca}\nSSLVerifyClient require"),
        "listed": (IN, ON + f"<Location />\nRequire expr %{{{{SSL_CLIENT_S_DN_CN}}}} == '{SUPI}'\n</Location>"),
        "unlisted": (OUT, ON + "<Location />\nRequire expr %{{SSL_CLIENT_S_DN_CN}} == 'x'\n</Location>"),
        "depth": (OUT, ON + "SSLVerifyDepth 0"),
        "CRL": (OUT, ON + "SSLCARevocationFile {crl}\nSSLCARevocationCheck chain"),
        "OCSP": (OUT, ON + "SSLOCSPEnable leaf\nSSLOCSPDefaultResponder http://127.0.0.1:{closed}/"),
        "never asked": (OUT, "SSLCACertificateFile {marker}\n<Location />\n"
                             "Require expr %{{SSL_CLIENT_VERIFY}} == 'SUCCESS'\n</Location>"),
        "Location": (IN, "SSLCACertificateFile {marker}\n" + LATER + "</Location>"),
        "Location, another CA": (OUT, "SSLCACertificateFile {ca}\n" + LATER + "</Location>"),
        "Location, depth": (OUT, "SSLCACertificateFile {marker}\n" + LATER + "SSLVerifyDepth 0\n</Location>"),
    }

    def serve(self, text, env):
        folder = self.rig.lab.tmp / f"apache-{self.port}"
        folder.mkdir()
        (folder / "index.html").write_text("welcome")
        modules = "".join(f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n"
                          for name in ("mpm_event", "authz_core", "dir", "headers", "ssl"))
        (folder / "conf").write_text(f"""{modules}
            ServerName localhost\nListen 127.0.0.1:{self.port}\nPidFile pid\nErrorLog "|/bin/cat"
            User nobody\nGroup nogroup\nDocumentRoot .\nDirectoryIndex index.html\nStartServers 1
            <VirtualHost *>
            SSLEngine on\nSSLCertificateFile {self.rig.cert}\nSSLCertificateKeyFile {self.rig.key}
            Header set Greeting "welcome %{{SSL_CLIENT_S_DN_CN}}s"\n{text}
            </VirtualHost>\n""")
        return self.start("apache2", "-DFOREGROUND", "-d", folder, "-f", "conf", env=env)

    def visit(self, holder, env):
        own = ("--cert", holder.cert, "--key", holder.key) if holder else ()
        return curl(self.port, "-fi", "--cacert", self.rig.ca, *own, env=env)


class Lighttpd(Host):
    """It turns verification on in its certificate callback, so it seems to ask for nothing."""

    service = {"open_listeners": "true"}
    ON = 'ssl.verifyclient.ca-file = "{marker}"\n'
    settings = {
        "marker": (IN, ON),
        "another CA": (OUT, 'ssl.verifyclient.ca-file = "{ca}"'),
        "another CA for this name": (
            OUT, ON + '$HTTP["host"] == "localhost" {{ ssl.verifyclient.ca-file = "{ca}" }}'),
        "depth": (OUT, ON + "ssl.verifyclient.depth = 0"),
    }

    def serve(self, text, env):
        folder = self.rig.lab.tmp / f"lighttpd-{self.port}"
        folder.mkdir()
        (folder / "index.shtml").write_text('welcome <!--#echo var="REMOTE_USER" -->')
        chain = self.rig.file(self.rig.cert_and_key.read_text() + self.rig.ca.read_text())
        config = self.rig.file(f"""server.modules = ("mod_openssl", "mod_ssi")
            server.bind = "127.0.0.1"\nserver.port = {self.port}\nserver.document-root = "{folder}"
            index-file.names = ("index.shtml")\nssi.extension = (".shtml")
            ssl.engine = "enable"\nssl.pemfile = "{chain}"
            ssl.verifyclient.activate = "enable"\nssl.verifyclient.enforce = "enable"
            ssl.verifyclient.username = "SSL_CLIENT_S_DN_CN"\n{text}\n""")
        return self.start("lighttpd", "-D", "-f", config, env=env)


class Stunnel(Host):
    ON = "verifyChain = yes\nCAfile = {marker}\n"
    settings = {
        "marker": (IN, ON + f"checkHost = {SUPI}"),
        "another CA": (OUT, "verifyChain = yes\nCAfile = {ca}"),
        "unlisted": (OUT, ON + "checkHost = other.test"),
        "address": (OUT, ON + "checkIP = 127.0.0.2"),
        "pin": (OUT, "verifyPeer = yes\nCAfile = {marker_and_stranger}"),
        "CRL": (OUT, ON + "CRLfile = {crl}"),
    }

    def serve(self, text, env):
        # Only the setting that lists SUPI lets anyone through to this.
        backend = free_port()
        start_nginx(self.rig.lab, backend, f'server {{ listen 127.0.0.1:{backend}; return 200 "welcome {SUPI}"; }}')
        config = self.rig.file(f"foreground = yes\npid =\nsyslog = no\n[service]\n"
                               f"accept = 127.0.0.1:{self.port}\nconnect = 127.0.0.1:{backend}\n"
                               f"cert = {self.rig.cert_and_key}\n{text}\n")
        return self.start("stunnel", config, env=env)


class Nghttpx(Host):
    settings = {
        "marker": (IN, "{marker}"),
        "another CA": (OUT, "{ca}"),
    }

    def serve(self, text, env):
        backend = free_port()
        start_nginx(self.rig.lab, backend, f"server {{ listen 127.0.0.1:{backend}; return 200 behind; }}")
        self.proxy = self.start("nghttpx", "--conf=/dev/null", f"-f127.0.0.1,{self.port}",
                                f"-b127.0.0.1,{backend}", "--no-ocsp", "--verify-client",
                                f"--verify-client-cacert={text}", "--accesslog-file=/dev/stdout",
                                "--accesslog-format=welcome $tls_client_subject_name",
                                self.rig.key, self.rig.cert, env=env)
        return self.proxy

    def visit(self, holder, env):
        seen = len(self.proxy.log)
        if (output := super().visit(holder, env)) != "behind":
            return output
        self.proxy.wait_for("welcome", seen)
        return self.proxy.log[seen:]


class PostgreSQL(Host):
    settings = {
        "marker": (IN, "{marker} " + SUPI),
        "another CA": (OUT, "{ca} " + SUPI),
        "unlisted": (OUT, "{marker} other"),
    }

    def serve(self, text, env):
        self.server = self.rig.start_postgres(env, *text.split())
        return self.server

    def visit(self, holder, env):
        own = f"sslcert={holder.cert} sslkey={holder.key}" if holder else ""
        return self.rig.psql(self.server.port, f"host=localhost sslmode=require {own}", env)


class MariaDB(Host):
    settings = {
        "marker": (IN, "{marker} " + f"SUBJECT '/CN={SUPI}'"),
        "another CA": (OUT, "{ca} X509"),
        "unlisted": (OUT, "{marker} SUBJECT '/CN=other'"),
        "issuer": (OUT, "{marker} ISSUER '/CN=other'"),
    }

    def serve(self, text, env):
        self.server = self.rig.start_mariadb(env, *text.split(maxsplit=1))
        return self.server

    def visit(self, holder, env):
        own = (f"--ssl-cert={holder.cert}", f"--ssl-key={holder.key}") if holder else ()
        return self.rig.mariadb(self.server.port, "-h", "localhost", f"--ssl-ca={self.rig.ca}", *own, env=env)


class Script(Host):
    """A server in programs/, whose arguments are the CA and a check."""

    def serve(self, text, env):
        return self.start(self.interpreter, HERE / "programs" / self.script, self.port, self.rig.cert,
                          self.rig.key, *text.split(), env=env, ready="listening")


class Node(Script):
    interpreter, script = "node", "server.js"
    settings = {
        "marker": (IN, "{marker}"),
        "another CA": (OUT, "{ca}"),
        "listed": (IN, "{marker} name " + SUPI),
        "unlisted": (OUT, "{marker} name other"),
        "pin": (OUT, "{marker} pin {stranger_sha256}"),
        "CRL": (OUT, "{marker} crl {crl}"),
        "marker for this name": (IN, "{marker} sni {marker}"),
        "another CA for this name": (OUT, "{marker} sni {ca}"),
        "another CA for this name, later": (OUT, "{marker} sni-later {ca}"),
        "another CA, checked by hand": (OUT, "{ca} lenient"),
    }


class Python(Script):
    interpreter, script = sys.executable, "server.py"
    settings = {
        "marker": (IN, "{marker}"),
        "another CA": (OUT, "{ca}"),
        "strict": (IN, "{marker} strict"),
        "unlisted": (OUT, "{marker} name other"),
        "CRL": (OUT, "{marker} crl {crl}"),
        "another CA for this name": (OUT, "{marker} sni {ca}"),
        "after the handshake": (IN, "{marker} later"),
    }


class Ruby(Script):
    interpreter, script = "ruby", "server.rb"
    settings = {
        "marker": (IN, "{marker}"),
        "another CA": (OUT, "{ca}"),
        "refusing callback": (OUT, "{marker} refuse"),
        "CRL": (OUT, "{marker} crl"),
        "listed": (IN, "{marker} name " + SUPI),
        "unlisted": (OUT, "{marker} name other"),
        "another CA for this name": (OUT, "{marker} sni {ca}"),
    }


SERVERS = [Nginx, HAProxy, Mosquitto, Apache, Lighttpd, Stunnel, Nghttpx, PostgreSQL, MariaDB, Node,
           Python, Ruby]
