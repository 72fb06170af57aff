#!/bin/bash
# Builds and runs c/openssl.c, which adds AKMA to an SSL_CTX with one call.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
need cc build-essential
need pkg-config pkg-config
start_lab
port=$(free_port)

say "Building"
build_with akma-tls "$examples/c/openssl.c" "$tmp/hello"
serve "$port" "$tmp/hello" server "$af/af.yaml" "127.0.0.1:$port"

say "The client on the device"
"$tmp/hello" client "$ue/ue.yaml" "127.0.0.1:$port" localhost
