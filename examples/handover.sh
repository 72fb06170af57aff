#!/bin/bash
# One device reads a numbered stream while it goes round three edges by each way of handing over.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
export LC_ALL=C

# Each of the four servers takes two ports in a row.
eight_free_ports() {
    local first port
    while :; do
        first=$(free_port)
        for port in $(seq $((first + 1)) $((first + 7))); do
            if is_listening "$port" || ! mkdir "$tmp/.port-$port" 2>/dev/null; then
                continue 2
            fi
        done
        echo "$first"
        return
    done
}

device() {
    akma-ue mec -c "$ue/ue.yaml" "$@"
}

say "A home network, a main server and three edges"
port=$(eight_free_ports)
make_lab --edges 3 --mec-port "$port"
start_home_network
for name in main edge1 edge2 edge3; do
    serve "$port" akma-af serve -c "$lab/af/$name.localhost/af.yaml"
    port=$((port + 2))
done

say "The device signs up by SIM (protocol 5A), and connects to edge1 (5C)"
od -An -N12 -tx1 /dev/urandom | device signup alice13
device connect edge1.localhost

moves=()
for way in main push pull; do
    moves+=("--move=$way:"edge{2,3,1}.localhost)
done

say "It reads an item every 10 ms, and moves after every 20"
device follow --every 20 "${moves[@]}" >"$tmp/items"

# Each line: milliseconds, number, the stream's tag, edge.
awk -v route="${moves[*]}" '
    BEGIN { gsub(/--move=|:[^ ]*/, "", route); moves = split(route, way) }
    { sub(/\..*/, "", $4) }
    NR == 1 { tag = $3; printf "%8.1f ms  start %s\n", $1, $4 }
    $2 != NR || $3 != tag { print "item " NR " is wrong: " $0; broken = 1; exit }
    NR > 1 && $4 != edge {
        printf "%8.1f ms  %-5s %s -> %s  items %3d | %-3d  gap %5.1f ms\n",
            $1, way[++moved], edge, $4, NR - 1, NR, $1 - time
    }
    { time = $1; edge = $4 }
    END {
        if (broken || moved != moves) { print "FAILED after " moved + 0 " handovers"; exit 1 }
        printf "\n%d items across %d handovers: none lost, none repeated.\n", NR, moved
    }' "$tmp/items"
