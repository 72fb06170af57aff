#!/bin/sh
# Configures and builds in $AKMA_BUILD_DIR (default: build). Arguments go to CMake.
set -eu
cd "$(dirname "$0")/.."
build=${AKMA_BUILD_DIR:-build}

# A folder that was configured by hand keeps its generator.
[ -f "$build/CMakeCache.txt" ] || set -- -G Ninja "$@"
cmake -S . -B "$build" --log-level=WARNING "$@"
cmake --build "$build" --parallel "$(nproc)"
