#!/bin/bash
# Runs the research protocols PPSE-AKA and SAP-AKA through to /whoami, and measures them beside
# the standard methods. See docs/background/research.md.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
export LC_ALL=C
runs=${RUNS:-10}

device() {
    akma-ue "$1" -c "$ue/ue.yaml" "${@:2}"
}

# The servers' CPU time so far, in nanoseconds.
server_ns() {
    for pid in "${pids[@]}"; do cat "/proc/$pid"/task/*/schedstat; done |
        awk '{ sum += $1 } END { printf "%.0f\n", sum }'
}

# measure NAME PAPER_BITS PAPER_FUNCTIONS ARGUMENT...: one row of the table.
measure() {
    local TIMEFORMAT='%U %S' before after user system messages bytes
    device "${@:4}" -v >/dev/null 2>"$tmp/steps"
    if [ "$4" = sap ]; then
        grep -m 1 'message 9' "$tmp/$af_port.log" >>"$tmp/steps"
    fi
    read -r messages bytes < <(awk '/ octets$/ { n++; sum += $(NF - 1) } END { print n, sum }' \
        "$tmp/steps")
    before=$(server_ns)
    { time for _ in $(seq "$runs"); do device "${@:4}" >/dev/null 2>&3; done; } 3>&2 2>"$tmp/time"
    after=$(server_ns)
    read -r user system <"$tmp/time"
    echo "$messages $bytes $user $system $((after - before)) $2 $3" | awk -v name="$1" -v n="$runs" '{
        printf "%-18s %8d %7d %10.1f %11.1f %11s %10s\n", name, $1, $2,
            ($3 + $4) * 1000 / n, $5 / 1e6 / n, $6, $7 }'
}

make_lab --ppse --sap
af_port=$(free_port)
AKMA_LOG=debug start_home_network
AKMA_LOG=debug serve "$af_port" akma-af serve -c "$af/af.yaml" --listen "127.0.0.1:$af_port"
whoami=("https://localhost:$af_port/whoami" --connect "127.0.0.1:$af_port")

say "PPSE-AKA (research): registration and phase 1"
device attach --method ppse -v 2>&1
say "AKMA from its K_AUSF: /whoami"
device get "${whoami[@]}"
say "PPSE-AKA: phase 2, at the serving network alone"
device reauth -v 2>&1
say "SAP-AKA (research), and TLS 1.3 with K_UE3A: /whoami"
device sap "${whoami[@]}" -v 2>&1

say "One authentication: the mean of $runs"
printf '%18s %39s %22s\n' "" "------------- measured -------------" "PPSE paper, Table I"
printf '%-18s %8s %7s %10s %11s %11s %10s\n' "" messages bytes "device ms" "servers ms" bits functions
measure 5G-AKA 2960 15 attach --method 5g-aka
measure "EAP-AKA'" - - attach --method eap-aka-prime
measure "PPSE-AKA phase 1" 2120 15 attach --method ppse
measure "PPSE-AKA phase 2" - - reauth
measure SAP-AKA - - sap "${whoami[@]}" --key

cat <<TEXT

Messages and bytes are the protocol's own, as they cross the network, without the JSON and TLS
around them. Times are CPU, and include starting akma-ue, TLS and writing to disk. Table I also
counts what passes between serving and home network, which here is within akma-hn.
TEXT
sed -n '/steps 1 to 5/{s/.* take //p;q}' "$tmp/$hn_port.log" | awk '{
    for (i = 1; i <= NF; i++) sum += $i
    printf "Counted that way, steps 1 to 5 of PPSE-AKA took %s: %d bits.\n", $0, 8 * sum }'
