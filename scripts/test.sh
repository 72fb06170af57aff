#!/bin/sh
# Installs what the tests need, builds, and runs them. Arguments go to CTest: -R NAME, -L AREA.
set -eu
cd "$(dirname "$0")/.."

scripts/install-deps.sh test
scripts/build.sh -DAKMA_BUILD_TESTS=ON
# Many tests wait on a deadline, so more run at once than there are cores.
ctest --test-dir "${AKMA_BUILD_DIR:-build}" --parallel $(($(nproc) * 2)) --output-on-failure \
    --no-tests=error --label-exclude 'hosts|promises|open5gs|onomondo' "$@"
