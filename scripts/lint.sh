#!/bin/sh
# clang-format and clang-tidy on all C, shellcheck on the scripts, mypy on Python but for the tests.
set -eu
cd "$(dirname "$0")/.."
build=${AKMA_BUILD_DIR:-build}

scripts/install-deps.sh check
[ -f "$build/compile_commands.json" ] || scripts/build.sh -DAKMA_BUILD_TESTS=ON

git ls-files -z '*.c' '*.h' | xargs -0 clang-format --dry-run -Werror
git ls-files -z '*.sh' .ci/run | xargs -0 shellcheck -x
git ls-files -z '*.py' ':!test' |
    MYPYPATH=test xargs -0 mypy --strict --scripts-are-modules --cache-dir "$build/mypy"
git ls-files -z '*.c' | xargs -0 -n 4 -P "$(nproc)" clang-tidy --quiet -p "$build" \
    --extra-arg=-fno-caret-diagnostics
