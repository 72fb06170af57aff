#!/bin/bash
# Python's standard library on both sides, with no line about AKMA.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
need python3 python3
start_lab
port=$(free_port)
serve "$port" env OPENSSL_CONF="$af/openssl.cnf" python3 "$examples/python/server.py" "$af" "$port"

say "urllib on the device"
OPENSSL_CONF="$ue/openssl.cnf" python3 "$examples/python/client.py" "https://localhost:$port/"
