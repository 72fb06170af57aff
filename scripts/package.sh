#!/bin/sh
# Builds the Debian packages in $AKMA_BUILD_DIR (default: build-deb). Arguments go to CMake.
set -eu
cd "$(dirname "$0")/.."
export AKMA_BUILD_DIR="${AKMA_BUILD_DIR:-build-deb}"

scripts/install-deps.sh build
# Under /usr the provider lands in OpenSSL's own folder of modules.
scripts/build.sh -DCMAKE_INSTALL_PREFIX=/usr -DAKMA_BUILD_TESTS=OFF "$@"
cd "$AKMA_BUILD_DIR"
cpack
