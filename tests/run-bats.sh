#!/usr/bin/env bash
# Runs bats files side by side, since much of their time is spent waiting, and adds up the results.
set -euo pipefail

# These start first, so that none is left to run alone at the end.
readonly SLOW='/(kill|second-drive|cost|models|install|released|cross-checks|power|kernel)\.bats$'

# Usage: run_file LOGS FILE
# shellcheck disable=SC2317 # xargs calls it
run_file() {
    local log=$1/${2##*/} limit=${TEST_FILE_SECONDS:-1200} status=0
    TIMEFORMAT="# $2: %0R s; CPU %0U s and %0S s in the kernel"
    { time timeout "$limit" bats --tap --timing --print-output-on-failure "$2" &>"$log" </dev/null; } 2>"$log.time" ||
        status=$?
    ((status != 124)) || echo "not ok $2 was stopped after $limit s" >>"$log"
    return $((status != 0))
}
export -f run_file

logs=$(mktemp -d)
trap 'rm -rf "$logs"' EXIT
status=0
printf '%s\n' "$@" | slow=$SLOW awk '{ print ($0 !~ ENVIRON["slow"]), $0 }' | sort -s -k 1,1 | cut -d ' ' -f 2- |
    xargs -d '\n' -n 1 -P "${TEST_JOBS:-$(($(nproc) + 1))}" bash -c 'run_file "$@"' - "$logs" || status=1

for file; do
    cat "$logs/${file##*/}"{.time,}
done
cat "$logs"/* | awk '/^ok .* # skip/ { skipped++; next } /^ok / { passed++ } /^not ok / { failed++ }
    END { printf "bats: %d passed, %d failed, %d skipped\n", passed, failed, skipped }'
exit "$status"
