#!/bin/bash
# Stock HAProxy admits subscribers, and names them as it would a client certificate.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
need haproxy haproxy
need curl curl
start_lab
port=$(free_port)

(umask 077 && cat "$af/cert.pem" "$af/key.pem" >"$tmp/server.pem")
cat >"$tmp/haproxy.cfg" <<EOF
global
    maxconn 100
frontend devices
    mode http
    timeout client 10s
    bind 127.0.0.1:$port ssl crt $tmp/server.pem ca-file $af/subscribers-ca.pem verify required
    http-request return content-type text/plain lf-string "Hello, %[ssl_c_s_dn(CN)]\n"
EOF
serve "$port" env OPENSSL_CONF="$af/openssl.cnf" haproxy -db -f "$tmp/haproxy.cfg"

say "curl on the device"
OPENSSL_CONF="$ue/openssl.cnf" curl -fsS "https://localhost:$port/"

say "curl with another certificate of the lab, but no SIM"
refused curl -fsS --cacert "$lab/ca.pem" --cert "$tmp/server.pem" "https://localhost:$port/"
