#!/bin/sh
# Checks every claim of the ProVerif models, or of those given as arguments, and every control.
# docs/background/proofs.md says how a model states them.
set -eu
models=$(dirname "$0")/../test/models
seconds=${AKMA_PROVE_SECONDS:-120}
claim='^[(][*] [a-z0-9_]+: (proved|reached|attack)(; attack without [a-z0-9_, ]+)? [*][)]$'

if ! command -v proverif >/dev/null; then
    echo "$0: proverif is not on the PATH; install ProVerif 2.05" >&2
    exit 1
fi
[ $# -gt 0 ] || set -- "$models"/*.pv
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
# The workers take no more runs once that folder has gone.
trap 'exit 1' HUP INT TERM
logs=${AKMA_PROVE_LOGS:-$scratch}
mkdir -p "$logs"
: >"$scratch/passed"

# Prints "NAME STATED SWITCH MODEL" for each claim of model $1, and for each of its controls.
runs() {
    awk -v claim="$claim" '
        $0 ~ claim {
            gsub(/[:;,]/, "")
            print $2, $3, "-", FILENAME
            for (i = 6; i < NF; i++)
                print $2, "attack", $i, FILENAME
        }' "$1"
}

# Prints model $1 with claim $2 alone and switch $3 off. Lines keep their numbers, for errors.
single_out() {
    awk -v claim="$claim" -v name="$2:" -v off="$3" '
        chosen && /^let / { compared = $2 }
        { chosen = $0 ~ claim && $2 == name }
        $0 ~ claim && !chosen { hidden = 1 }
        /^process/ && compared { print "process " compared; exit }
        $0 == "letfun " off " = true." { $4 = "false."; off = "" }
        { print hidden ? "" : $0 }
        /\.$/ { hidden = 0 }
        END { if (off) print "the_model_has_no_switch_" off }' "$1"
}

# Of an equivalence ProVerif seldom says "false", but it does say whether it has a trace.
verdict() {
    awk '
        /^A trace has been found/ { traced = 1 }
        /^RESULT [^(]/ { results++; result = $0 }
        END {
            if (results != 1)
                print results + 0 " results"
            else if (result ~ / is true\.$/)
                print "a proof"
            else if (result ~ / is false\.$/ || (result ~ /equivalence cannot be proved/ && traced))
                print "a trace"
            else
                print "neither a proof nor a trace"
        }' "$1"
}

# Checks claim $2 of model $1, which is stated as $3, with switch $4 off.
check() {
    run=$(basename "$1" .pv).$2${4:+.without.$4}
    single_out "$1" "$2" "$4" >"$logs/$run.pv"
    status=0
    timeout --foreground "$seconds" proverif -lib "$models/primitives.pvl" "$logs/$run.pv" \
        >"$logs/$run.log" 2>&1 </dev/null || status=$?
    [ "$status" != 130 ] || exit 1
    case $status in
    0) found=$(verdict "$logs/$run.log") ;;
    124) found="no answer in $seconds s" ;;
    *) found="an error: $(tail -n 2 "$logs/$run.log")" ;;
    esac
    case "$3: $found" in
    "proved: a proof" | "reached: a trace" | "attack: a trace") echo "$run: $3" ;;
    *) echo "$run: FAILED: stated $3, found $found" >&2 && return 1 ;;
    esac
}

for model; do
    runs "$model" | grep . || { echo "$0: $model makes no claim" >&2 && exit 1; }
done >"$scratch/runs"
if awk '$3 == "-" { $2 = ""; print }' "$scratch/runs" | sort | uniq -d | grep . >&2; then
    echo "$0: two claims of a model have that name; rename one" >&2
    exit 1
fi

# One worker for each core. Each takes the runs that it is the first to mark.
for _ in $(seq "$(nproc)"); do
    grep -n '' "$scratch/runs" | while IFS=': ' read -r n name stated off model; do
        if mkdir "$scratch/$n" 2>/dev/null && check "$model" "$name" "$stated" "${off#-}"; then
            echo "$n" >>"$scratch/passed"
        fi
    done &
done
wait
total=$(wc -l <"$scratch/runs")
passed=$(wc -l <"$scratch/passed")
echo "$passed of $total results are as stated"
[ "$passed" = "$total" ]
