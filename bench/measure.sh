# shellcheck shell=bash
# Measuring, and the rows of the table. A series is a file in $work with one number on each line;
# the lines of two series that have the same number were measured one right after the other.

# Usage: measure NAME COMMAND... Adds to the series NAME.s, NAME.cpu and NAME.peak.
# shellcheck disable=SC2154 # the caller sets work
measure() {
    local TIMEFORMAT='%3R %3U %3S' real user system
    if ! { time /usr/bin/time -f %M -a -o "$work/$1.peak" "${@:2}" &>"$work/said"; } 2>"$work/times"; then
        echo "bench: failed: ${*:2}" >&2
        tail "$work/said" >&2
        return 1
    fi
    read -r real user system <"$work/times"
    echo "$real" >>"$work/$1.s"
    awk "BEGIN { print $user + $system }" >>"$work/$1.cpu"
}

# A number stands for a series that never varies.
series() {
    if [[ $1 == [0-9]* ]]; then echo "$1"; else paste -s -d ' ' "$work/$1"; fi
}

# Usage: row WORK SERIES BESIDE SERIES UNIT [most|least TARGET]
row() {
    awk -f "$(dirname "${BASH_SOURCE[0]}")/row.awk" -v work="$1" -v ours="$(series "$2")" -v beside="$3" \
        -v theirs="$(series "$4")" -v unit="$5" -v bound="${6-}" -v target="${7-}"
}
