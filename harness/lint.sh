#!/usr/bin/env bash
# Usage, from the top of the checkout: lint.sh COMPILER-FLAG...
set -euo pipefail

files() {
    git ls-files -z -co --exclude-standard -- "$@"
}

echo "clang-format"
files '*.c' '*.h' | xargs -0 clang-format --dry-run --Werror
echo "shellcheck"
files '*.sh' '*.bash' '*.bats' .ci/run 'hooks/*' harness/guest/init | xargs -0 shellcheck -x
echo "cppcheck"
# It sees no system headers, so it is told the values that it cannot look up.
cppcheck --quiet --error-exitcode=1 --enable=warning,performance,portability --std=c11 --inline-suppr \
    -j "$(nproc)" -I . -D__x86_64__ '-DPRIu64="lu"' '-DPRIX64="lX"' cli lib suites refdrive
echo "clang-tidy"
# shellcheck disable=SC2016 # expanded by the inner shell
files '*.c' | xargs -0 -P "$(nproc)" -I {} bash -c \
    'output=$(clang-tidy --quiet "$0" -- -std=c11 "$@" 2>&1) || { echo "$output"; exit 1; }' {} "$@"
