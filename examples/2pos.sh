#!/bin/bash
# A key that is split between a device and its home network signs in stock openssl, and then guards
# an account that the operator can trace but not log in to.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
start_lab

say "A 2POS key"
akma-ue account -c "$ue/ue.yaml" new --out "$tmp/key.pem"

say "Stock openssl signs with it, and verifies without the provider"
OPENSSL_CONF="$ue/openssl.cnf" openssl pkey -in "$tmp/key.pem" -pubout -out "$tmp/public.pem"
OPENSSL_CONF="$ue/openssl.cnf" openssl dgst -sha256 -sign "$tmp/key.pem" -out "$tmp/sig" "$0"
openssl dgst -sha256 -verify "$tmp/public.pem" -signature "$tmp/sig" "$0"

say "An E2E-AKMA account, and a login"
port=$(free_port)
serve "$port" akma-af serve -c "$af/af.yaml" --listen "127.0.0.1:$port"
akma-ue register -c "$ue/ue.yaml" "https://localhost:$port/"
akma-ue get -c "$ue/ue.yaml" "https://localhost:$port/whoami" --mode e2e -v

say "The service holds a tag, which only the operator's trace key opens"
akma-af e2e-accounts -c "$af/af.yaml" list | while read -r id tag; do
    echo "$id is $(akma-hn trace -c "$lab/hn.yaml" "$tag")"
done
