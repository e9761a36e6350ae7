# shellcheck shell=bash
# Usage: best_of N COMMAND... Prints the shortest of N runs, in seconds.
best_of() {
    local runs start took best=
    for ((runs = $1; runs > 0; runs--)); do
        start=${EPOCHREALTIME/[.,]/}
        "${@:2}" >/dev/null || { echo "bench: failed: ${*:2}" >&2 && return 1; }
        took=$((${EPOCHREALTIME/[.,]/} - start))
        [[ $best ]] && ((best <= took)) || best=$took
    done
    printf '%d.%06d\n' $((best / 1000000)) $((best % 1000000))
}
