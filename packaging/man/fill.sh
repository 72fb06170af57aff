#!/bin/sh
# fill.sh PROGRAM TEMPLATE PAGE: puts the --help of each command in place of the line @COMMANDS@.
set -eu
program=$1

commands=$("$program" --help | sed -n 's/^  \([a-z][a-z0-9-]*\) .*/\1/p')
[ -n "$commands" ]
{
    sed '/^@COMMANDS@$/,$d' "$2"
    for command in $commands; do
        "$program" "$command" --help | sed -E '
            s/\\/\\e/g
            s/-/\\-/g
            s/^[.\x27]/\\\&&/
            /^Options:$/d
            s/^$/.PP/
            2s/([^.])$/\1./
            /^  [a-z]/s/^  (.*[^ ])  +/.TP\n.B \1\n/
            s/^Usage: (.*)/.SS '"$command"'\n.B \1\n.PP/
            s/^ +((\\-., )?\\-\\-[^ ]+( [^ a-z]+| [^ ]*\|[^ ]*)?) +/.TP\n.B \1\n/'
    done
    sed '1,/^@COMMANDS@$/d' "$2"
} >"$3.new"
mv "$3.new" "$3"
