#!/usr/bin/env bash
# Usage, from the top of the checkout: lint.sh COMPILER-FLAG...
set -euo pipefail

files() {
    git ls-files -z -co --exclude-standard -- "$@"
}

echo "clang-format"
files '*.c' '*.h' | xargs -0 clang-format --dry-run --Werror
echo "layers"
# Each folder may include only itself and those after it; the reference drive, only lib/util.
git grep --untracked '^#include "' -- cli suites lib refdrive | awk -F '[:"]' '
    BEGIN { split("cli suites lib/report lib/runner lib/undo lib/session lib/profile lib/device lib/saved lib/rules lib/nvme refdrive lib/util include", layers, " ") }
    function rank(path, i) { for (i in layers) if (index(path, layers[i] "/") == 1) return i + 0 }
    rank($3) < rank($1) || ($1 ~ /^lib\/(saved|rules|nvme)\// && $3 ~ /^refdrive/) { print $1 " may not include " $3; wrong = 1 }
    END { exit wrong }'
echo "shellcheck"
files '*.sh' '*.bash' '*.bats' .ci/run 'hooks/*' harness/guest/init tests/guest/inside/{bus-reset,drop-port} | xargs -0 shellcheck -x
echo "cppcheck"
# It sees no system headers, so it is told the values that it cannot look up.
cppcheck --quiet --error-exitcode=1 --enable=warning,performance,portability --std=c11 --inline-suppr \
    -j "$(nproc)" -I . -D__x86_64__ '-DPRIu64="lu"' '-DPRIX64="lX"' -I include cli lib suites refdrive examples
echo "clang-tidy"
# The analyser's usual limit of paths for a function would take minutes more.
set -- "$@" -Xclang -analyzer-config -Xclang max-nodes=50000
# shellcheck disable=SC2016 # expanded by the inner shell
files '*.c' | xargs -0 -P "$(nproc)" -I {} bash -c \
    'output=$(clang-tidy --quiet "$0" -- -std=c11 "$@" 2>&1) || { echo "$output"; exit 1; }' {} "$@"
