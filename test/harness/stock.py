"""Debian's own servers, started in a lab."""

from collections.abc import Mapping
from pathlib import Path

from .lab import Lab
from .process import Server, free_port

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


def af_environment(lab: Lab, **more: object) -> dict[str, object]:
    return {"OPENSSL_CONF": lab.af_dir() / "openssl.cnf", **more}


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
    return start_nginx(lab, port, block, env or af_environment(lab), workers)
