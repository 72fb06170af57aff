# shellcheck shell=bash
# What the examples share: the programs, a temporary lab on free ports, and cleaning up.
set -euo pipefail

examples=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
command -v akma-hn >/dev/null || PATH=${AKMA_BUILD_DIR:-$examples/../build}/bin:$PATH
PATH=$PATH:/usr/sbin
if ! command -v akma-hn >/dev/null; then
    echo "$0: akma-hn is neither on PATH nor built; run scripts/build.sh" >&2
    exit 1
fi
export no_proxy='*'

# A folder for this run. Servers that drop root must be able to enter it.
tmp=$(mktemp -d)
chmod 755 "$tmp"
pids=()

clean_up() {
    if [ ${#pids[@]} -gt 0 ]; then
        kill "${pids[@]}" 2>/dev/null || true
        wait "${pids[@]}" 2>/dev/null || true
    fi
    rm -rf "$tmp"
}
trap clean_up EXIT
trap 'exit 130' INT
trap 'exit 143' TERM

say() {
    printf '\n== %s\n' "$*"
}

fail() {
    echo "$0: $*" >&2
    exit 1
}

# need PROGRAM PACKAGE
need() {
    command -v "$1" >/dev/null || fail "$1 is missing; install the package $2"
}

is_listening() {
    (: <"/dev/tcp/127.0.0.1/$1") 2>/dev/null
}

# Prints a port that is not in use, and that this run has not had yet.
free_port() {
    local port
    while :; do
        port=$((2000 + SRANDOM % 10000))
        if ! is_listening "$port" && mkdir "$tmp/.port-$port" 2>/dev/null; then
            echo "$port"
            return
        fi
    done
}

# serve PORT COMMAND...: starts a server, and waits until it accepts connections. Its output goes
# to $tmp/PORT.log, and its process id to $pid. It is stopped when the script ends.
serve() {
    local port=$1 deadline=$((SECONDS + 60))
    shift
    "$@" >"$tmp/$port.log" 2>&1 &
    pid=$!
    pids+=("$pid")
    until is_listening "$port"; do
        if ! kill -0 "$pid" 2>/dev/null || [ $SECONDS -ge $deadline ]; then
            cat "$tmp/$port.log" >&2
            fail "this did not start: $*"
        fi
        sleep 0.02
    done
}

# make_lab [OPTION...]: `akma-hn init` with these options. Sets $lab and $hn_port, and $af and $ue
# to the folders of the default service and subscriber.
# shellcheck disable=SC2034,SC2120 # for the scripts that source this
make_lab() {
    lab=$tmp/lab
    af=$lab/af/localhost
    ue=$lab/ue/imsi-001010000000001
    hn_port=$(free_port)
    akma-hn init "$lab" --port "$hn_port" "$@" >/dev/null
}

start_home_network() {
    serve "$hn_port" akma-hn serve -c "$lab/hn.yaml"
}

# A lab whose home network runs and whose device has attached.
start_lab() {
    say "A lab network, and a device that attaches to it"
    make_lab
    start_home_network
    akma-ue attach -c "$ue/ue.yaml"
}

# refused COMMAND...: runs a command that must fail.
refused() {
    if "$@" 2>&1; then
        fail "this should have been refused: $*"
    fi
}

# build_with PACKAGES SOURCE PROGRAM: compiles against the libraries that belong to the akma-hn in
# use, installed or in the build tree.
build_with() {
    local prefix flags
    prefix=$(dirname "$(realpath "$(command -v akma-hn)")")/..
    local -x PKG_CONFIG_PATH
    PKG_CONFIG_PATH=$(printf '%s:' "$prefix"/lib*/pkgconfig "$prefix"/lib/*/pkgconfig)
    # shellcheck disable=SC2162 # pkg-config escapes the spaces in a path
    read -a flags < <(pkg-config --cflags --libs "$1")
    cc "$2" "${flags[@]}" -Wl,-rpath,"$(pkg-config --variable=libdir akma-tls | tr -d '\134')" -o "$3"
}
