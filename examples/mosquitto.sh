#!/bin/bash
# Stock Mosquitto takes the SUPI as the MQTT user name, and gives each device its own topics.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
need mosquitto mosquitto
need mosquitto_pub mosquitto-clients
start_lab
port=$(free_port)

echo 'pattern readwrite devices/%u/#' >"$tmp/acl"
cat >"$tmp/mosquitto.conf" <<EOF
user $(id -un)
acl_file $tmp/acl
listener $port 127.0.0.1
certfile $af/cert.pem
keyfile $af/key.pem
cafile $af/subscribers-ca.pem
require_certificate true
use_identity_as_username true
EOF
serve "$port" env OPENSSL_CONF="$af/openssl.cnf" mosquitto -c "$tmp/mosquitto.conf"

# The clients turn TLS on only when they are given a CA, which is then not used.
broker=(-h localhost -p "$port" --cafile "$lab/ca.pem")
topic=devices/imsi-001010000000001/temperature

say "The device publishes under its own name, and reads that back"
OPENSSL_CONF="$ue/openssl.cnf" mosquitto_pub "${broker[@]}" -t "$topic" -m 21.5 -r -q 1
OPENSSL_CONF="$ue/openssl.cnf" mosquitto_sub "${broker[@]}" -t "$topic" -v -C 1 -W 20

say "A client with another certificate of the lab, but no SIM"
refused mosquitto_pub "${broker[@]}" --cert "$af/cert.pem" --key "$af/key.pem" -t "$topic" -m 0 -q 1
# What the client prints depends on when the alert reaches it; the broker's log has the reason.
kill "$pid"
wait "$pid"
grep -o 'certificate verify failed' "$tmp/$port.log"
