#!/bin/bash
# Stock curl asks akma-af who it is: by name, under a pseudonym, and anonymously.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
need curl curl
start_lab
port=$(free_port)
serve "$port" akma-af serve -c "$af/af.yaml" --listen "127.0.0.1:$port"

for mode in akma pe anonymous; do
    say "With 'mode: $mode' in ue.yaml"
    sed -i "s/^mode:.*/mode: $mode/" "$ue/ue.yaml"
    OPENSSL_CONF="$ue/openssl.cnf" curl -fsS "https://localhost:$port/whoami"
done
