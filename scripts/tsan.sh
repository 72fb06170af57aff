#!/bin/sh
# Runs the tests in which threads share state under ThreadSanitizer. Arguments go to CTest, and
# -R NAME replaces the choice of tests.
set -eu
cd "$(dirname "$0")/.."
export AKMA_BUILD_DIR="${AKMA_BUILD_DIR:-build-tsan}"
threaded='unit\.(provider|cache|endpoint|profile1|store)|transport\.runtime|tls\.aanf_client'
threaded="$threaded|tls.waiting|af.keys|hn.durability|mec.handover|mec.forward|mec.stopping|store.upkeep|twopos.e2e|network.ausf|network.nrf"
threaded="$threaded|agent.agent|agent.renewal|cards.reader|device.forward"

scripts/install-deps.sh test
scripts/build.sh -DAKMA_SANITIZE=thread
export TSAN_OPTIONS="halt_on_error=1 suppressions='$PWD/test/tsan.supp'"
# gcc 12's runtime cannot cope with the address randomisation of newer kernels.
setarch --addr-no-randomize scripts/test.sh -R "^($threaded)\$" "$@"
