#!/usr/bin/env bash
# Runs bats files side by side, since most of their time is spent waiting, and adds up the results.
set -euo pipefail

logs=$(mktemp -d)
trap 'rm -rf "$logs"' EXIT
status=0
# shellcheck disable=SC2016 # expanded by the inner shell
printf '%s\0' "$@" | xargs -0 -n 1 -P "$(($(nproc) + 1))" bash -c \
    'timeout "${TEST_FILE_SECONDS:-1200}" bats --tap --timing --print-output-on-failure "$1" >"$0/${1##*/}" 2>&1 </dev/null' "$logs" || status=1

for file; do
    echo "# $file"
    cat "$logs/${file##*/}"
done
cat "$logs"/* | awk '/^ok .* # skip/ { skipped++; next } /^ok / { passed++ } /^not ok / { failed++ }
    END { printf "bats: %d passed, %d failed, %d skipped\n", passed, failed, skipped }'
exit "$status"
