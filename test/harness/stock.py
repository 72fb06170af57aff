"""Debian's own servers and clients, in a lab."""

import socket
import uuid
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import BinaryIO

from .lab import Lab, edit_yaml
from .process import Server, free_port, run

NGINX = """
daemon off;
worker_processes {workers};
pid nginx.pid;
error_log stderr info;
events {{ worker_connections 512; }}
http {{
    access_log off;
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
    uwsgi_temp_path tmp; scgi_temp_path tmp;
    {http}
}}
"""


def dropin(folder: Path, settings: Mapping[str, object] | None = None) -> dict[str, object]:
    """The environment that makes a stock program the AF or the device of a lab's folder. settings
    change its YAML file for that program alone."""
    config = folder / "openssl.cnf"
    if settings:
        name = "af.yaml" if (folder / "af.yaml").exists() else "ue.yaml"
        copy = edit_yaml(folder / name, settings, folder / f"{uuid.uuid4()}.yaml")
        text = config.read_text().replace(f"/{name}", f"/{copy.name}")
        config = copy.with_suffix(".cnf")
        config.write_text(text)
    return {"OPENSSL_CONF": config}


def start_s_server(lab: Lab, *options: object, env: Mapping[str, object] | None = None,
                   certificate: bool = True) -> Server:
    """It answers with a page about the connection."""
    port = free_port()
    folder = lab.af_dir()
    own = ("-cert", folder / "cert.pem", "-key", folder / "key.pem") if certificate else ("-nocert",)
    return lab.start("openssl", "s_server", "-accept", f"127.0.0.1:{port}", "-www", *own, *options,
                     port=port, ready="ACCEPT", env=env)


def s_client(port: int, *options: object, env: Mapping[str, object] | None = None,
             sni: str | None = "localhost", host: str = "localhost") -> str:
    """Everything that it prints for one request."""
    name = ("-servername", sni) if sni else ("-noservername",)
    result = run("openssl", "s_client", "-connect", f"127.0.0.1:{port}", "-ign_eof", *name, *options,
                 input=f"GET / HTTP/1.0\r\nHost: {host}\r\n\r\n", env=env, status=None)
    return result.stdout + result.stderr


def read_record(stream: BinaryIO) -> bytes:
    head = stream.read(5)
    return head + stream.read(int.from_bytes(head[3:], "big"))


def hello_of(*options: object) -> bytes:
    """The records of s_client's ClientHello."""
    with socket.create_server(("127.0.0.1", 0)) as listener, ThreadPoolExecutor() as pool:
        pool.submit(s_client, listener.getsockname()[1], *options)
        with listener.accept()[0] as connection, connection.makefile("rb") as stream:
            records = read_record(stream)
            missing = 9 + int.from_bytes(records[6:9], "big") - len(records)
            return records + (read_record(stream) if missing else b"")


def curl(port: int, *options: object, env: Mapping[str, object] | None = None,
         host: str = "localhost") -> str:
    """The page, or the error."""
    result = run("curl", "-sS", "--resolve", f"{host}:{port}:127.0.0.1", *options,
                 f"https://{host}:{port}/", env=env, status=None)
    return result.stdout + result.stderr


def start_nginx(lab: Lab, port: int, http: str, env: Mapping[str, object] | None = None,
                workers: int = 1) -> Server:
    """http is the inside of the http block. Its relative paths start at nginx_folder."""
    folder = nginx_folder(lab, port)
    folder.mkdir()
    (folder / "nginx.conf").write_text(NGINX.format(http=http, workers=workers))
    return lab.start("nginx", "-e", "stderr", "-p", folder, "-c", "nginx.conf", port=port,
                     ready=None, env=env)


def nginx_folder(lab: Lab, port: int) -> Path:
    return lab.tmp / f"nginx-{port}"


def nginx_server(lab: Lab, port: int, name: str = "localhost", trust: Path | None = None,
                 more: str = "") -> str:
    """A server block that answers with its name and the client's, as nginx has verified it."""
    verify = f"ssl_verify_client on; ssl_client_certificate {trust};" if trust else ""
    return f"""server {{
        listen 127.0.0.1:{port} ssl; server_name {name}; ssl_protocols TLSv1.2 TLSv1.3;
        ssl_certificate {lab.af_dir()}/cert.pem; ssl_certificate_key {lab.af_dir()}/key.pem;
        {verify} {more}
        return 200 "$server_name $ssl_client_verify $ssl_client_s_dn $ssl_client_i_dn";
    }}"""


def start_akma_nginx(lab: Lab, env: Mapping[str, object] | None = None, more: str = "",
                     workers: int = 1) -> Server:
    """nginx as the lab's AF, admitting subscribers and no one else."""
    port = free_port()
    block = nginx_server(lab, port, trust=lab.af_dir() / "subscribers-ca.pem", more=more)
    return start_nginx(lab, port, block, env or dropin(lab.af_dir()), workers)
