#!/bin/sh
# Installs what is needed, builds, and takes the tour of examples/tour.sh.
set -eu
cd "$(dirname "$0")/.."
build=${AKMA_BUILD_DIR:-build}

scripts/install-deps.sh demo
# The tests need packages that the demonstration does not.
[ -f "$build/CMakeCache.txt" ] || set -- -DAKMA_BUILD_TESTS=OFF
scripts/build.sh "$@"
PATH=$(realpath "$build")/bin:$PATH exec examples/tour.sh
