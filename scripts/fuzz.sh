#!/bin/sh
# Runs libFuzzer under ASan and UBSan for SECONDS on each named target, or on all in turn.
#
#   scripts/fuzz.sh SECONDS [NAME...]
#
# An input that fails is saved in test/fuzz/seeds/NAME, where the ordinary tests replay it.
set -eu
cd "$(dirname "$0")/.."
build=${AKMA_BUILD_DIR:-build-fuzz}

case ${1:-} in
"" | 0* | *[!0-9]*)
    echo "usage: $0 SECONDS [NAME...]" >&2
    exit 2
    ;;
esac
seconds=$1
shift
if [ $# -eq 0 ]; then
    # shellcheck disable=SC2046 # one name a word
    set -- $(basename -s .c test/fuzz/fuzz_*.c | sed 's/^fuzz_//')
fi

scripts/install-deps.sh check
cmake -S . -B "$build" -G Ninja --log-level=WARNING -DCMAKE_C_COMPILER=clang -DAKMA_FUZZ=ON \
    -DAKMA_SANITIZE=address,undefined >/dev/null
printf 'fuzz_%s\n' "$@" | xargs cmake --build "$build" --parallel "$(nproc)" --target

status=0
for name; do
    mkdir -p "$build/corpus/$name"
    log=$build/corpus/$name.log
    if "$build/test/fuzz_$name" -max_total_time="$seconds" -timeout=60 \
        -artifact_prefix="test/fuzz/seeds/$name/" "$build/corpus/$name" "test/fuzz/seeds/$name" \
        >"$log" 2>&1; then
        echo "$name: $(grep '^Done' "$log")"
    else
        tail -n 60 "$log" >&2
        echo "$name: FAILED; the whole output is in $log" >&2
        status=1
    fi
done
exit $status
