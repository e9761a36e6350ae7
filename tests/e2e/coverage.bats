#!/usr/bin/env bats
# A gate must not go green by skipping, or by what an earlier job left behind.
load ../support/helpers

@test "--must-run fails a case that applies and skips, with its cause, and only such a one" {
    run -0 "$CTS" run --must-run '*' --strict --out out
    lacks "NOT EXERCISED"
    run -0 "$CTS" run -d ref:reads-nothing --strict --out out
    run -1 "$CTS" run -d ref:reads-nothing --must-run '*' --out out
    has "FAIL VWC-01 A read returns the last completed write - it must run, but was not exercised: the change could not"
    validates out
    run -1 "$CTS" run -d ref:log-namespaces-only --must-run '*' --out out
    has "Failed: LOG-10 GEN-01"
    run -1 "$CTS" run --allow change --must-run gls-04 --out out
    equal "$(verdict out GLS-04) $(verdict out GLS-05)" "fail not permitted"
    [[ $(xpath out 'string(//failure/@message)') == "it must run, but was not permitted: it needs --allow write" ]]
    run -0 "$CTS" run -d ref:no-lba-status --must-run '*' --out out
}

@test "the list says which release brought each ID" {
    run -0 "$CTS" list --format markdown --only '*'
    equal "$(grep -c '| 1.0.0 |$' <<<"$output") $(grep -c '| 2.0.0 |$' <<<"$output")" "114 27"
    grep -q '^| VWC-11 .* 3.0.0 |$' <<<"$output"
}

@test "report --strict fails a case that is no longer tested" {
    run -0 "$CTS" run --out old
    run -0 "$CTS" run -d ref:reads-nothing --out new
    run -0 "$CTS" report new --baseline old --out merged
    run -1 "$CTS" report new --baseline old --strict --out merged
    has "no longer tested VWC-01"
    run -0 "$CTS" report old --baseline new --strict --out merged
}

@test "the last line and the banner say what was not exercised, and the advice unlocks that many" {
    run -0 "$CTS" run --allow change --out out
    [[ ${lines[-1]} =~ ^"PASSED: "([0-9]+)" passed".*"; NOT EXERCISED: "([0-9]+)" of the "([0-9]+)" cases that apply"$ ]]
    local passed=${BASH_REMATCH[1]}
    grep -qF "${BASH_REMATCH[2]} of ${BASH_REMATCH[3]} not exercised</strong>" out/report.html
    [[ $output =~ ([0-9]+)" more with --allow write"$'\n' ]]
    local more=${BASH_REMATCH[1]}
    grep -qF "$more more with --allow write" out/report.html
    run -0 "$CTS" run --allow write --out out
    has "PASSED: $((passed + more)) passed"
}

@test "on a terminal, cases in a row that skip for one reason share a line" {
    TERM=xterm NO_COLOR=1 run -0 script -qec "$CTS run -d ref:no-lba-status --only 'GLS-*,CAP-04' --out out" /dev/null
    has "SKIP GLS-01 and 19 more - not applicable: Get LBA Status is not supported"
    run -0 "$CTS" run -d ref:no-lba-status --only 'GLS-*,CAP-04' --out out
    equal "$(grep -c ^SKIP <<<"$output")" 20
}

@test "a reused --out keeps nothing of an earlier run" {
    run -0 "$CTS" run -d ref -d ref -d ref --only CAP-01 --out out
    run -0 "$CTS" run -d ref -d ref --only CAP-01 --out out
    [[ ! -e out/3 ]]
    run -0 "$CTS" run --only CAP-01 --out out
    [[ ! -e out/1 ]]
    run -3 "$CTS" run -d /dev/nvme99 --only CAP-01 --out out
    [[ ! -e out/trace.jsonl ]]
}

@test "output that cannot be written is exit 3, and a reader that has had enough is not" {
    run -0 "$CTS" run --only CAP-01 --out out
    local command
    for command in list --help "run --dry-run" "run --only CAP-01 --out again" "report out --out merged" \
        "serve --listen 127.0.0.1:0"; do
        run -3 bash -c "'$CTS' $command >/dev/full"
        has "cannot write to standard output"
    done
    run -1 bash -c "'$CTS' run -d ref:descending --only ORD-02 --out out >/dev/full"
    run -0 bash -o pipefail -c "'$CTS' run --out out | true"
}

@test "a merge names the drives on which cases were not exercised" {
    run -0 "$CTS" run -d ref -d ref:reads-nothing -d ref --out out
    grep -q 'Cases that apply were not exercised on drive 2 ' out/report.html
}
