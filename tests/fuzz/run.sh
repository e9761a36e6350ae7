#!/usr/bin/env bash
# Usage: run.sh BUILD SECONDS. Runs each fuzzer for that long, one per core, from a fixed seed.
# The corpus stays in BUILD/corpus, and an input that breaks something is left in BUILD.
set -euo pipefail

build=$1 top=$(dirname "${BASH_SOURCE[0]}")/../..
fuzzers=()
for source in "$top"/tests/fuzz/*.c; do
    fuzzers+=("$(basename "$source" .c)")
    mkdir -p "$build/corpus/${fuzzers[-1]}"
done
cp "$top"/profiles/*.ini "$top"/tests/fixtures/{format-1,release-4}/* "$build/corpus/files/"
sent=$top/tests/fixtures/sent
for file in "$sent"/* "$top"/tests/fixtures/rough/*; do
    { printf '\0' && cat "$file"; } >"$build/corpus/saved/${file##*/}"
done
# A file separator starts the next file of the folder.
{ printf '\0' && cat "$sent"/id-ctrl.txt && printf '\034\n%s' "$(<"$sent"/smartctl.json)" \
    "$(<"$sent"/id-ctrl.txt)" "$(<"$sent"/smartctl.txt)"; } >"$build/corpus/saved/neighbours"
{ printf '\0' && tar -c -C "$sent" id-ctrl.txt smartctl.json; } >"$build/corpus/saved/tar"
{ printf '\0' && tar -cz -C "$sent" .; } >"$build/corpus/saved/tgz"
{ printf '\0' && zip -qj0 - "$sent"/*.json; } >"$build/corpus/saved/zip"
printf '\377' >"$build/corpus/answers/whole-suite"

# shellcheck disable=SC2016 # expanded by the inner shell
printf '%s\n' "${fuzzers[@]}" | xargs -n 1 -P "$(nproc)" bash -c '
    if "$0/fuzz-$2" -seed=1 -max_total_time="$1" -timeout=60 -max_len=20000 -malloc_limit_mb=64 \
        -entropic_scale_per_exec_time=1 \
        -artifact_prefix="$0/$2-" "$0/corpus/$2" &>"$0/$2.log"; then
        echo "fuzz $2: clean; $(tail -n 1 "$0/$2.log")"
    else
        tail -n 60 "$0/$2.log"
        echo "fuzz $2: FAILED"
        exit 1
    fi' "$build" "$2"
