#!/bin/sh
# Installs the Debian packages that are missing for a purpose. Each includes those before it:
#   build   the product     demo   scripts/demo.sh     test   the tests and benchmarks
#   hosts   scripts/test-hosts.sh      check  the linters, fuzzers and Valgrind
set -eu

build="build-essential cmake ninja-build pkg-config libssl-dev libwolfssl-dev libgmp-dev
    libevent-dev libnghttp2-dev libhttp-parser-dev libjansson-dev libyaml-dev libsqlite3-dev
    libpq-dev libcsv-dev libpcsclite-dev file"
demo="$build ca-certificates curl nginx openssl"
test="$demo libcmocka-dev python3-pytest python3-yaml python3-requests python3-jsonschema
    python3-cryptography python3-gmpy2 python3-ecdsa python3-jwt
    python3-h2 python3-prometheus-client libosmocore-utils gnutls-bin nghttp2-client haproxy mosquitto
    mosquitto-clients eapoltest postgresql git groff-base pcscd vsmartcard-vpcd python3-websockets wget
    python3-grpcio"
hosts="$test apache2-bin lighttpd lighttpd-mod-openssl stunnel4 nghttp2-proxy mariadb-server-core
    mariadb-client-core nodejs ruby python3-pyqt6"
check="$hosts ccache clang libclang-rt-dev clang-format clang-tidy shellcheck mypy python3-typeshed
    valgrind"

case ${1:-} in
build) wanted=$build ;;
demo) wanted=$demo ;;
test) wanted=$test ;;
hosts) wanted=$hosts ;;
check) wanted=$check ;;
*)
    echo "usage: $0 build|demo|test|hosts|check" >&2
    exit 2
    ;;
esac

if ! command -v dpkg-query >/dev/null; then
    echo "$0: this is not Debian; install the equivalents of: $wanted" >&2
    exit 0
fi

set --
for package in $wanted; do
    [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
        set -- "$@" "$package"
done
[ $# -gt 0 ] || exit 0

as_root() {
    if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

# Debian starts a server as it installs it, and nginx would then answer on port 80. The tests run
# their own on loopback, so new servers are masked while they install and left disabled.
services=
if [ -d /run/systemd/system ]; then
    for package; do
        case $package in
        nginx | haproxy | mosquitto | lighttpd | stunnel4) services="$services $package" ;;
        nghttp2-proxy) services="$services nghttpx" ;;
        esac
    done
fi
leave_disabled() {
    for service in $services; do
        as_root systemctl --quiet unmask --runtime "$service"
        as_root systemctl --quiet disable "$service" || true
    done
}
trap leave_disabled EXIT
for service in $services; do
    as_root systemctl --quiet mask --runtime "$service"
done

echo "Installing: $*"
as_root apt-get update -qq
# That file would give the machine's own pcscd a virtual reader, which listens on every address.
as_root env DEBIAN_FRONTEND=noninteractive apt-get install -qq -y --no-install-recommends \
    -o Dpkg::Options::=--path-exclude=/etc/reader.conf.d/vpcd "$@" >/dev/null
