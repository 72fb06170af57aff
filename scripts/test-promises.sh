#!/bin/sh
# Builds each release in test/promises/releases from git, and runs it with today's build.
set -eu
cd "$(dirname "$0")/.."
build=${AKMA_BUILD_DIR:-build}

scripts/install-deps.sh test
scripts/build.sh -DAKMA_BUILD_TESTS=ON
while read -r commit; do
    release=$build/releases/$commit
    if [ ! -d "$release/source" ]; then
        git cat-file -e "$commit" || {
            echo "$0: this needs a clone with its whole history" >&2
            exit 1
        }
        mkdir -p "$release/source"
        git archive "$commit" | tar -x -C "$release/source"
    fi
    cmake -S "$release/source" -B "$release/build" -G Ninja --log-level=WARNING -DAKMA_BUILD_TESTS=OFF
    cmake --build "$release/build" --parallel "$(nproc)"
done <test/promises/releases
ctest --test-dir "$build" --parallel "$(nproc)" --output-on-failure --no-tests=error \
    --label-regex promises "$@"
