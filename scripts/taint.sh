#!/bin/sh
# Checks under Valgrind that no branch or address in our optimised code depends on a secret.
# test/taint/taint_NAME.supp, if there is one, lists what check NAME lets pass.
# Valgrind cannot run AVX-512, so MemorySanitizer checks the one kernel that uses it.
set -eu
cd "$(dirname "$0")/.."
build=${AKMA_BUILD_DIR:-build}

scripts/install-deps.sh check
[ -f "$build/CMakeCache.txt" ] || scripts/build.sh
cmake --build "$build" --parallel "$(nproc)" --target akma_taint

reported=99
status=0
valgrind -q --error-exitcode=$reported "$build/test/canary" 2>/dev/null || status=$?
if [ $status != $reported ]; then
    echo "$0: Valgrind missed a deliberate leak, so this build cannot be checked" >&2
    exit 1
fi

for source in test/taint/taint_*.c; do
    set -- "$build/test/$(basename "$source" .c)"
    [ ! -f "${source%.c}.supp" ] || set -- --suppressions="${source%.c}.supp" "$@"
    valgrind -q --error-exitcode=$reported --num-callers=30 "$@"
done

if ! grep -qw avx512ifma /proc/cpuinfo; then
    echo "SKIPPED: the AVX-512 kernel, as this processor has no IFMA"
    exit 0
fi
kernel=$build/test/kernel_msan
clang -O2 -g -fsanitize=memory -I. test/taint/kernel.c core/twopos/ifma.c -lcrypto -o "$kernel"
check_kernel() {
    MSAN_OPTIONS=exitcode=$reported "$kernel" "$@"
}
status=0
check_kernel leak 2>/dev/null || status=$?
if [ $status != $reported ]; then
    echo "$0: MemorySanitizer missed a deliberate leak, so the kernel cannot be checked" >&2
    exit 1
fi
check_kernel
echo "The AVX-512 kernel passed under MemorySanitizer."
