#!/bin/bash
# Stock curl reaches stock nginx by SIM.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
need nginx nginx
need curl curl
start_lab
port=$(free_port)

cat >"$tmp/nginx.conf" <<EOF
daemon off;
pid nginx.pid;
events {}
http {
    server {
        listen 127.0.0.1:$port ssl;
        server_name localhost;  # the fqdn of af.yaml
        ssl_protocols TLSv1.3;
        ssl_certificate $af/cert.pem;
        ssl_certificate_key $af/key.pem;
        ssl_client_certificate $af/subscribers-ca.pem;
        ssl_verify_client on;
        return 200 "Hello, \$ssl_client_s_dn\n";
    }
    # Only so that this runs without root.
    access_log off;
    client_body_temp_path tmp; proxy_temp_path tmp; fastcgi_temp_path tmp;
    uwsgi_temp_path tmp; scgi_temp_path tmp;
}
EOF
serve "$port" env OPENSSL_CONF="$af/openssl.cnf" nginx -e stderr -p "$tmp" -c nginx.conf

say "curl on the device, with no CA, key or password"
OPENSSL_CONF="$ue/openssl.cnf" curl -fsS "https://localhost:$port/"

say "curl without a SIM"
refused curl -fsS --cacert "$lab/ca.pem" "https://localhost:$port/"
