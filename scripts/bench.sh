#!/bin/sh
# Runs the named benchmarks, or all of them. Fails if one misses its target.
set -eu
cd "$(dirname "$0")/.."

scripts/install-deps.sh test
scripts/build.sh -DAKMA_BUILD_TESTS=ON >/dev/null
if [ $# -eq 0 ]; then
    # shellcheck disable=SC2046 # one name a word
    set -- $(grep -l '^from report import' bench/*.py | xargs basename -s .py)
fi
status=0
for name; do
    /usr/bin/python3 -B "bench/$name.py" || status=1
done
exit $status
