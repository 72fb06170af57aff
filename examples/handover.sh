#!/bin/bash
# One device reads a numbered stream while it goes round three edges by each way of handing over.
# Then stock curl counts in a session, through more handovers and the stop of an edge.
# Usage: handover.sh [HANDOVERS], by default 100.
# shellcheck source=examples/lib.sh
. "$(dirname "$0")/lib.sh"
export LC_ALL=C
need curl curl
need python3 python3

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

# start_servers [OPTION...]: sets $server to the process id of each.
declare -A server
start_servers() {
    local name port=$first_port
    for name in main edge1 edge2 edge3; do
        serve "$port" akma-af serve -c "$lab/af/$name.localhost/af.yaml" "$@"
        server[$name]=$pid
        port=$((port + 2))
    done
}

stop_server() {
    kill -TERM "${server[$1]}"
    wait "${server[$1]}"
}

say "A home network, a main server and three edges"
first_port=$(eight_free_ports)
make_lab --edges 3 --mec-port "$first_port"
start_home_network
start_servers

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
device close

say "The same servers, before one application that keeps a count for each session"
app=$(free_port)
serve "$app" python3 "$examples/mec/dice.py" "$app"
for name in "${!server[@]}"; do
    stop_server "$name"
    sed -i "s|^mec:|&\n  hook: http://127.0.0.1:$app/hook|" "$lab/af/$name.localhost/af.yaml"
done
start_servers --upstream "http://127.0.0.1:$app"
device connect edge1.localhost

say "curl sends 100 POSTs a second to \`mec forward\`"
port=$(free_port)
serve "$port" akma-ue mec -c "$ue/ue.yaml" forward --listen "127.0.0.1:$port"
: >"$tmp/counts"
curl -sSNf --fail-early --rate 100/s -d '' "http://127.0.0.1:$port/count?[1-1000000]" >>"$tmp/counts" &
curl=$!
pids+=("$curl")

await_a_count() {
    local before
    before=$(wc -l <"$tmp/counts")
    while [ "$(wc -l <"$tmp/counts")" -eq "$before" ]; do
        kill -0 "$curl" || fail "curl has given up"
        sleep 0.005
    done
}

ways=(main push pull)
for n in $(seq "${1:-100}"); do
    edge=edge$((n % 3 + 1))
    device move "$edge.localhost" --way "${ways[n / 3 % 3]}" >/dev/null
    await_a_count
done
echo "$n handovers are done. SIGTERM of $edge, which has the session:"
stop_server "$edge"
await_a_count
kill "$curl"
device session
device close

awk '$0 != NR { print "FAILED: reply " NR " is " $0; broken = 1; exit 1 }
    END { if (!broken) printf "\n%d counts, each once and in order.\n", NR }' "$tmp/counts"
