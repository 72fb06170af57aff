#!/bin/sh
# With no arguments, runs every client against every server and prints the table.
# With `check -c ue.yaml URL`, tests the service at URL against TS 33.535 Annex B.
set -eu
root=$(cd "$(dirname "$0")/.." && pwd)

case ${1:-} in
check | -h | --help) ;;
*)
    "$root/scripts/install-deps.sh" test >&2
    "$root/scripts/build.sh" -DAKMA_BUILD_TESTS=ON >&2
    ;;
esac
PATH=$PATH:${AKMA_BUILD_DIR:-$root/build}/bin PYTHONPATH=$root/test \
    exec /usr/bin/python3 -B -P -m interop "$@"
