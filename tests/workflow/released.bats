#!/usr/bin/env bats
# What scripts written against an earlier release may rely on.
load ../support/helpers

# The statuses that later rulings have corrected, without and with --strict. absurd-log takes any
# offset (LOG-11). Two counters are now wrapped without --soak. Cutting recovery short with Limited
# Retry and TLER 0 is in doubt, and so only warns. The two faults that hide blocks from an example
# flow also break ORD-03, which is a shall. A path error is waited out.
CORRECTED='absurd-log 0 1
host-generation-skips-zero 1 1
long-run-hidden 1 1
lsgc-10-bits 1 1
path-error 0 0
relapse-hidden 1 1
tler-zero-fails 0 1'

# Prints the name if its exit status is not the one given.
compare_statuses() {
    local plain=0 strict=0
    "$CTS" run -d "ref:$1" --out "$1" >/dev/null 2>&1 || plain=$?
    # What fails, fails under --strict too.
    strict=$((plain == 1))
    ((strict)) || "$CTS" run -d "ref:$1" --strict --out "$1" >/dev/null 2>&1 || strict=$?
    rm -r "$1"
    [[ "$plain $strict" == "$2 $3" ]] || echo "$1 $plain $strict"
}

@test "each released ref: name keeps its exit status, unless a ruling has corrected it" {
    export CTS
    export -f compare_statuses
    equal "$({ echo "$CORRECTED" && grep -v '^#' "$TOP/tests/fixtures/format-1/exit-status.txt"; } |
        awk '!seen[$1]++' | sampled |
        xargs -P "$(nproc)" -L 1 bash -c 'compare_statuses "$@"' - | sort | xargs)" ""
}
