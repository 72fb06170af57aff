#!/bin/sh
# clang-format and clang-tidy on all C, the direction of includes, shellcheck on the scripts, and
# mypy on Python but for the tests.
set -eu
cd "$(dirname "$0")/.."
build=${AKMA_BUILD_DIR:-build}

scripts/install-deps.sh check
[ -f "$build/compile_commands.json" ] || scripts/build.sh -DAKMA_BUILD_TESTS=ON

git ls-files -z '*.c' '*.h' | xargs -0 clang-format --dry-run -Werror

# only_includes FOLDER LOWER: code in FOLDER includes its own headers and those of LOWER alone.
only_includes() {
    if git grep -nE '^#include "[^/"]+/' -- "$1" | grep -vE "#include \"($1|$2)/"; then
        echo "$0: $1/ may include only $2" >&2
        exit 1
    fi
}
only_includes core core
only_includes provider core
only_includes support core
only_includes keys 'core|support'
only_includes tls-profiles 'core|support|keys'
for program in home-network af-server ue-client; do
    only_includes $program 'core|support|keys|tls-profiles'
done

# No two files need each other. A source and its header count as one.
git grep '^#include "' -- '*.c' '*.h' | sed -E 's/\.[ch]:#include "(.*)\.h".*/ \1/' | awk '
    $1 != $2 && ($2, $1) in needs { print $1 " and " $2 " include each other"; failed = 1 }
    { needs[$1, $2] }
    END { exit failed }' >&2

git ls-files -z '*.sh' .ci/run | xargs -0 shellcheck -x
git ls-files -z '*.py' ':!test' |
    MYPYPATH='test' xargs -0 mypy --strict --scripts-are-modules --cache-dir "$build/mypy"
git ls-files -z '*.c' | xargs -0 -n 4 -P "$(nproc)" clang-tidy --quiet -p "$build" \
    --extra-arg=-fno-caret-diagnostics --extra-arg=-I"$PWD/tls-profiles/include"
