#!/bin/bash
# A device attaches and uses both profiles, step by step. Then stock curl reaches stock nginx.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"

say "The operator makes a lab and starts its home network"
make_lab
start_home_network

say "The device attaches with its SIM (5G-AKA), and gets a key identifier"
akma-ue attach -c "$ue/ue.yaml" -v 2>&1

port=$(free_port)
serve "$port" akma-af serve -c "$af/af.yaml" --listen "127.0.0.1:$port"

say "Profile 1: a certificate, then HTTP Digest"
akma-ue get -c "$ue/ue.yaml" "https://localhost:$port/whoami" --profile 1 -v 2>&1

say "Profile 2: a TLS 1.3 pre-shared key"
akma-ue get -c "$ue/ue.yaml" "https://localhost:$port/whoami" --profile 2 -v 2>&1

say "Now Debian's own nginx and curl, with nothing of ours but OPENSSL_CONF"
"$examples/nginx.sh"
