#!/bin/sh
# Runs all tests on Debian 13 (OpenSSL 3.5, wolfSSL 5.7, gcc 14), as an ordinary user in a
# debootstrap root. The root and its build are kept for the next run.
#
#   sudo scripts/test-debian13.sh [-m MIRROR] ROOT [CTEST-ARGUMENT...]
#
# MIRROR defaults to the Debian mirror that apt uses here.
set -eu

fail() {
    echo "$0: $1" >&2
    exit "${2:-1}"
}

mirror=
if [ "${1:-}" = -m ] && [ $# -ge 2 ]; then
    mirror=$2
    shift 2
fi
case ${1:-} in
"" | -*) fail "usage: $0 [-m MIRROR] ROOT [CTEST-ARGUMENT...]" 2 ;;
esac
[ "$(id -u)" = 0 ] || fail "debootstrap and chroot need root: run this with sudo"
root=$(realpath -m "$1")
shift
cd "$(dirname "$0")/.."

if [ -z "$(ls -A "$root" 2>/dev/null)" ]; then
    command -v debootstrap >/dev/null || fail "install the package debootstrap"
    # shellcheck disable=SC2016 # apt expands it
    [ -n "$mirror" ] || mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | head -n 1)
    [ -n "$mirror" ] || fail "apt knows no Debian mirror: run apt-get update, or give -m MIRROR"
    debootstrap --variant=minbase trixie "$root" "$mirror"
fi
if [ "$root" = / ] || ! grep -qs '^VERSION_CODENAME=trixie' "$root/usr/lib/os-release"; then
    fail "$root is neither empty nor a Debian 13 root of its own: name a new folder"
fi

# The mounts end with the command, so the root is always safe to delete.
inside() {
    # shellcheck disable=SC2016 # the inner shell expands it
    unshare --mount --propagation private sh -ec '
        mount -t proc proc "$0/proc"
        mount --rbind /dev "$0/dev"
        exec chroot "$0" env -i PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 HOME=/home/akma "$@"' \
        "$root" "$@"
}

# Installing a server must not start it.
printf '#!/bin/sh\nexit 101\n' >"$root/usr/sbin/policy-rc.d"
chmod +x "$root/usr/sbin/policy-rc.d"
[ -s "$root/etc/hosts" ] || echo "127.0.0.1 localhost" >"$root/etc/hosts"
grep -q '^akma:' "$root/etc/passwd" || inside useradd --create-home akma

rm -rf "$root/home/akma/source" "$root/home/akma/reference"
mkdir "$root/home/akma/source"
git -c safe.directory="$PWD" ls-files -z | tar -c --null -T - | tar -x -C "$root/home/akma/source"
reference=
if [ -n "${AKMA_REFERENCE_DIR:-}" ]; then
    reference=/home/akma/reference
    mkdir "$root$reference"
    cp -R "$AKMA_REFERENCE_DIR/3gpp-openapi" "$root$reference"
fi
inside chown -R akma: /home/akma

inside /home/akma/source/scripts/install-deps.sh hosts
# shellcheck disable=SC2016 # the inner shell expands it
inside setpriv --reuid akma --regid akma --init-groups \
    env AKMA_BUILD_DIR=/home/akma/build AKMA_REFERENCE_DIR="$reference" sh -ec '
        cd /home/akma/source
        scripts/build.sh -DAKMA_WERROR=ON
        ctest --test-dir "$AKMA_BUILD_DIR" --parallel 4 --output-on-failure \
            --label-exclude promises "$@"' sh "$@"
