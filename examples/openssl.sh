#!/bin/bash
# Stock s_client and s_server authenticate each other by SIM, with no certificate.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
start_lab
port=$(free_port)

say "s_server, which admits subscribers by trusting subscribers-ca.pem"
serve "$port" env OPENSSL_CONF="$af/openssl.cnf" \
    openssl s_server -accept "127.0.0.1:$port" -nocert -Verify 1 -CAfile "$af/subscribers-ca.pem" -www

say "s_client, and what the server tells it about itself"
# s_client sends no SNI for a name without a dot unless it is told to.
printf 'GET / HTTP/1.0\r\n\r\n' | OPENSSL_CONF="$ue/openssl.cnf" \
    openssl s_client -connect "127.0.0.1:$port" -servername localhost -quiet |
    grep -E 'Subject:|Issuer:'
