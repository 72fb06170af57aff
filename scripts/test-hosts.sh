#!/bin/sh
# Installs a dozen stock TLS programs, and compares a SIM with a real certificate in each.
set -eu
cd "$(dirname "$0")/.."

scripts/install-deps.sh hosts
scripts/build.sh -DAKMA_BUILD_TESTS=ON
ctest --test-dir "${AKMA_BUILD_DIR:-build}" --parallel "$(nproc)" --output-on-failure \
    --no-tests=error --label-regex hosts "$@"
