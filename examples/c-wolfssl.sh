#!/bin/bash
# Builds and runs c/wolfssl.c, which adds AKMA to wolfSSL connections.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
need cc build-essential
need pkg-config pkg-config
pkg-config --exists wolfssl || fail "wolfSSL is missing; install libwolfssl-dev and build again"
start_lab
port=$(free_port)

say "Building"
build_with akma-tls-wolfssl "$examples/c/wolfssl.c" "$tmp/hello"
serve "$port" "$tmp/hello" server "$af/af.yaml" "$port"

say "The client on the device"
"$tmp/hello" client "$ue/ue.yaml" "$port" localhost
