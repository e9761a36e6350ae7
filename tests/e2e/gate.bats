#!/usr/bin/env bats
# The gate: what a run is held to, and how its verdict differs from the drive's.
load ../support/helpers

# Usage: drive_verdict DIR ID
drive_verdict() {
    sed -n "s/^$2 //p" "$1/verdicts.txt"
}

page() {
    xmllint --html --xpath "string($2)" "$1/report.html" 2>/dev/null
}

@test "report exits as the runs did" {
    run -0 "$CTS" run --only ORD-02 --out good
    run -1 "$CTS" run -d ref:descending --only ORD-02 --out bad
    run -1 "$CTS" run --allow none --only CAP-01,ORD-02 --must-run ORD-02 --out unmet
    run -3 "$CTS" run -d /dev/nvme99 --only ORD-02 --out gone
    run -3 "$CTS" run -d ref:no-namespace --allow all --only ERR-01,VWC-01 --out unwritten
    cp -r good altered && echo >>altered/report.html
    local row folders
    for row in "0|good|Passed where tested" "1|bad|Failed" "1|good unmet|Demands not met" "3|good gone|Incomplete" \
        "3|unwritten|Incomplete" "3|altered|Incomplete" "1|gone bad|Failed"; do
        read -ra folders <<<"$(cut -d '|' -f 2 <<<"$row")"
        run "-${row%%|*}" "$CTS" report "${folders[@]}" --out merged
        has $'\n'"${row##*|}: "
        equal "$(jq .status merged/results.json)" "${row%%|*}"
    done
}

@test "a known failure is no regression, but waived to fail is one, and so is a missing drive" {
    printf '[waivers]\nORD-02 = known\n' >p.ini
    run -0 "$CTS" run -d ref:descending --only ORD-02 --profile p.ini --out waived
    run -1 "$CTS" run -d ref:descending --only ORD-02 --out bad
    run -0 "$CTS" report bad --baseline bad --out merged
    has "Only known failures: 1 of 1 drive failed"
    run -1 "$CTS" report bad --baseline waived --out merged
    has "regression ORD-02, from waived to fail"
    run -0 "$CTS" run -d ref:serial=1 -d ref:serial=2 --only ORD-02 --out two
    run -1 "$CTS" report two/1 --baseline two --out merged
    has "regression: the baseline's drive 2, ref:serial=2, serial REF00000002, is missing"
    grep -q "drive 2, ref:serial=2, serial REF00000002, is missing" merged/report.html
    run -3 "$CTS" run -d /dev/nvme99 --only ORD-02 --out gone
    run -3 "$CTS" report gone --baseline gone --out merged
}

@test "a wildcard demands every ID" {
    run -1 "$CTS" run -d ref --allow change --only 'CAP-01,VWC-1[01]' --must-run 'VWC-1*' --out out
    has "Failed: VWC-11 for --must-run"
}

@test "[not-run] excuses a demanded skip and never a finding, and a waiver does the reverse" {
    printf '[not-run]\nVWC-02 = cannot run yet\n' >excuse.ini
    printf '[waivers]\nVWC-02 = cannot run yet\n' >waiver.ini
    local run=("$CTS" run --only "CAP-01,VWC-02" --strict --out out)
    run -1 "${run[@]}" -d ref:fua-ignored --must-run 'VWC-*' --profile excuse.ini
    run -0 "${run[@]}" -d ref --allow change --must-run VWC-02 --profile excuse.ini
    has "; excused: cannot run yet"
    [[ $(page out '//h2[.="What this bench cannot run"]/following::tbody') == "VWC-02cannot run yetapplied" ]]
    run -1 "${run[@]}" -d ref --allow change --must-run VWC-02 --profile waiver.ini
    has "so move its line to [not-run]"
    run -0 "${run[@]}" -d ref --allow change --profile waiver.ini
    equal "$(verdict out VWC-02)" "not permitted"
}

@test "a case that another rule's finding holds back counts once, and hides behind no waiver or baseline" {
    local run=("$CTS" run -d ref:refusal-thaws --only "RAE-*,SEQ-02" --must-run SEQ-02 --out out)
    run -1 "${run[@]}"
    equal "$(verdicts out | grep fail)" "RAE-01 fail"
    run -1 "$CTS" report out --baseline out --out merged
    echo "RAE-01 fail" >expected.txt
    run -1 "${run[@]}" --expect expected.txt
    equal "$(verdicts out | grep fail)" "SEQ-02 fail"
}

@test "only a rule's own waiver covers what a walk finds" {
    printf '[waivers]\nSEQ-02 = known\n' >walk.ini
    printf '[waivers]\nRAE-01 = known\nRAE-02 = known\n' >rule.ini
    local run=("$CTS" run -d ref:refusal-thaws --out out)
    run -1 "${run[@]}" --only 'RAE-*,SEQ-02' --profile walk.ini
    equal "$(verdict out RAE-01)" fail
    run -1 "${run[@]}" --only SEQ-02 --profile walk.ini
    has "only a rule's own waiver covers what a walk finds"
    run -0 "${run[@]}" --only 'RAE-*,SEQ-02' --profile rule.ini
    equal "$(verdict out RAE-01) $(verdict out SEQ-02)" "waived pass"
    # RAE-01's own case passes, before the walk has run.
    printf '[waivers]\nRAE-01 = known\n' >rule.ini
    echo "RAE-01 fail" >expected.txt
    local gate
    for gate in --profile=rule.ini --expect=expected.txt; do
        run -0 "${run[@]}" --only RAE-01,SEQ-02 --skip RAE-02 --strict "$gate"
        lacks $'\nFAIL '
        lacks STALE
    done
}

@test "a run with a profile names its device, and a folder does not hide a shipped profile" {
    run -2 "$CTS" run --profile qualification --out out
    has "has to name its device"
    [[ ! -e out ]]
    mkdir ocp
    run -0 "$CTS" run -d ref --profile ocp --dry-run
    has 'ocp = "yes"'
}

@test "demands add up, and only none clears them" {
    local run=("$CTS" run -d ref:no-telemetry --profile qualification --only "CAP-01,TEL-01,VWC-01" --out out)
    run -1 "${run[@]}" --require allocated-blocks
    has "Failed: 1 for --require telemetry"
    run -0 "${run[@]}" --require none,allocated-blocks
    run -1 "${run[@]}" --require none --allow none --must-run CAP-01
    has "Failed: VWC-01 for --must-run"
    run -0 "${run[@]}" --require none --allow none --must-run none --must-run CAP-01
}

@test "a demand that cannot be met is refused, and one that is narrowed says so" {
    run -2 "$CTS" run --must-run vwc-02 --skip VWC-02
    has "demands VWC-02, which --skip leaves out"
    run -2 "$CTS" run --must-run CAP-01,VWC-02 --only 'CAP-*'
    has "demands VWC-02, which --only leaves out"
    run -2 "$CTS" run --must-run 'OCP-*'
    has "only with --profile ocp"
    printf 'must-run = VWC-02\n' >p.ini
    echo "VWC-02 pass" >expected.txt
    local demand
    for demand in '--must-run=VWC-0[12]' --profile=p.ini --expect=expected.txt; do
        run -0 "$CTS" run -d ref --only VWC-01 "$demand" --out out
        [[ ${lines[-1]} == "PASSED: "*"; DEMANDS NARROWED: --only or --skip left out 1 demanded case" ]]
    done
    run -0 "$CTS" report out --out merged
    has "narrowed the demands on 1"
    run -0 "$CTS" run --only CAP-01 --require telemetry --out out
    has "DEMANDS NARROWED"
}

@test "writes that the user allowed, and that could not be made, are exit 3" {
    local run=("$CTS" run -d ref:no-namespace --only "ERR-01,VWC-01" --out out)
    run -3 "${run[@]}" --allow write
    [[ ${lines[-1]} == "COULD NOT TEST: "*"NOTHING WAS WRITTEN"* ]]
    equal "$(page out //header//strong)" Incomplete
    run -0 "${run[@]}"
    has "NOTHING WAS WRITTEN"
}

@test "an unmet demand fails the job and the JUnit case, but not the drive" {
    local run=("$CTS" run --only "CAP-01,GLS-04,GLS-13,TEL-01") row options
    run -0 "${run[@]}" --out old
    for row in "GLS-04|not permitted|--allow change --must-run GLS-04" "TEL-01|not applicable|-d ref:no-telemetry --require telemetry"; do
        read -ra options <<<"${row##*|}"
        run -1 "${run[@]}" "${options[@]}" --out new
        [[ ${lines[-1]} == "FAILED: "*" 0 failed, "*"; DEMANDS NOT MET: 1"* ]]
        equal "$(verdict new "${row%%|*}")|$(drive_verdict new "${row%%|*}")" "fail|$(cut -d '|' -f 2 <<<"$row")"
        equal "$(page new //header//strong)" "Demands not met"
        equal "$(page new 'count(//span[.="Failed" or .="fail"])')" 0
        run -1 "$CTS" report new --baseline old --out merged
        has "of which regressions: 0"
        has "Demands not met: 0 of 1 drive failed"
        equal "$(xpath merged 'concat(/testsuites/@failures, count(//failure))')" 11
    done
    run -1 "${run[@]}" -d ref:list-reserved-set --strict --out new
    equal "$(verdict new GLS-13) $(drive_verdict new GLS-13)" "fail warn"
    equal "$(page new '//tr[td/strong="TP 4016"]//span')" "Passed with warnings"
}

@test "--expect holds each listed ID to its verdict, better or worse" {
    local run=("$CTS" run --only "ORD-02,GLS-13,VWC-10")
    run -1 "${run[@]}" -d ref:descending,list-reserved-set --out first
    cp first/verdicts.txt expected.txt
    equal "$(tail -n +2 expected.txt | xargs)" "GLS-13 warn ORD-02 fail VWC-10 pass"
    run+=(--expect expected.txt --strict --out out)
    run -0 "${run[@]}" -d ref:descending,list-reserved-set
    has "XFAIL ORD-02"
    has "; 1 failed as expected"
    cmp expected.txt out/verdicts.txt
    validates out
    equal "$(xpath out 'count(//failure)') $(page out '//tr[td/strong="TP 4016"]//span')" "0 Failed"
    run -0 "$CTS" report out --out merged
    run -1 "${run[@]}" -d ref:list-reserved-set
    has "--expect lists it as 'fail', and it got 'pass'"
    run -1 "${run[@]}" -d ref:descending,list-reserved-set,vwc-4
    has "Failed: VWC-10 for --expect"
    sed -i /ORD-02/d expected.txt
    run -0 "${run[@]}" -d ref:list-reserved-set
    run -1 "${run[@]}" -d ref:descending,list-reserved-set
}

@test "exit status 3 cannot be expected" {
    local options words
    for options in "-d ref:hangs-on-log --only LOG-01" "--allow none --only VWC-01"; do
        read -ra words <<<"$options"
        run -3 "$CTS" run "${words[@]}" --out first
        run -3 "$CTS" run "${words[@]}" --expect first/verdicts.txt --out out
    done
}

@test "a list of verdicts is read as people save it, or refused with its line" {
    printf '# ours\r\n\r\n  ord_02 = FAIL # since B\r\nVWC-01\tNot-Permitted\r\n' | iconv -t UTF-16 >expected.txt
    run -0 "$CTS" run --expect expected.txt --dry-run
    has $'[expect]\nORD-02 = "fail"\nVWC-01 = "not permitted"'
    local pair
    for pair in "ORD-2 pass|:1: 'ORD-2' matches no" "\nORD-02 fial|:2: 'fial' is not a verdict; did you mean 'fail'?" \
        "ORD-02|gives no verdict" "ORD-02 pass\nORD-02 fail|:2: ORD-02 is listed twice" "# none|lists no verdict" \
        "# nvme-cts verdicts, format 2|needs a newer"; do
        printf '%b\n' "${pair%|*}" >expected.txt
        run -2 "$CTS" run --expect expected.txt --out out
        has "${pair#*|}"
    done
    run -0 "$CTS" run --only CAP-01 --out out
    run -2 "$CTS" run --only CAP-01 --expect out/verdicts.txt --out out
    has "keep a copy outside --out"
    run -0 "$CTS" run -d ref -d ref --only CAP-01 --out out
    ln -s out/2/verdicts.txt link
    run -2 "$CTS" run --only CAP-01 --expect link --out out
}

@test "the whole gate survives being written as a profile, and the printed rerun leaves its demands out" {
    printf '[not-run]\nVWC-02 = no switch; see #4\n' >p.ini
    echo "CAP-01 pass" >expected.txt
    local gate=(-d ref:descending --only "CAP-01,ORD-02" --must-run CAP-01 --profile p.ini --expect expected.txt)
    "$CTS" run "${gate[@]}" --dry-run >written.ini
    grep -qx 'VWC-02 = "no switch; see #4"' written.ini
    "$CTS" run --profile written.ini --dry-run | cmp - written.ini
    run -1 "$CTS" run "${gate[@]}" --out out
    PATH=${CTS%/*}:$PATH run -1 bash -c "$(grep '^  nvme-cts run' <<<"$output") --out again"
}

@test "results.json is up to date when a run is killed, and report then calls it incomplete" {
    # shellcheck disable=SC2016 # expanded by the hook
    make_hook hook 'kill -KILL $PPID'
    run -137 "$CTS" run -d ref:descending --only CAP-01,ORD-02,TEL-11 --hook ./hook --out out
    equal "$(jq -r '.format, .state, (.cases[] | .id, .verdict)' out/results.json | xargs)" \
        "1 running CAP-01 pass ORD-02 fail TEL-11 error"
    run -1 "$CTS" report out --out merged
    has "the run was killed, or is still going"
    validates merged
    equal "$(verdicts merged | xargs)" "CAP-01 pass ORD-02 fail TEL-11 error"
}

@test "a merge goes by results.json, and refuses one that it cannot read" {
    run -1 "$CTS" run -d ref:descending --only ORD-02 --out bad
    sed -i '/<failure/,/failure>/d' bad/junit.xml
    run -1 "$CTS" report bad --out merged
    equal "$(verdicts merged)" "ORD-02 fail"
    run -2 "$CTS" report merged --out again
    has "is a merge already"
    mkdir other
    local pair
    for pair in "head -c 300|cut short" "jq del(.tool)|not written by" "jq .format=2|needs a newer" \
        "jq .cases=[range(5000)]|more than 4096 cases" \
        "jq .notes=[{a:range(60000)}]|far more values"; do
        set -f
        ${pair%|*} <bad/results.json >other/results.json
        set +f
        run -2 "$CTS" report other --out merged
        has "${pair#*|}"
    done
}

@test "the first format of results.json and of verdicts.txt still opens" {
    local fixtures=$TOP/tests/fixtures/release-4
    run -1 "$CTS" report "$fixtures" --out merged
    has "1 passed, 1 warned, 1 failed, 1 skipped"
    run -0 "$CTS" run -d ref:descending,list-reserved-set --only CAP-01,CAP-04,GLS-13,ORD-02 \
        --expect "$fixtures/verdicts.txt" --out out
}

@test "in a released folder too, a demanded skip is no failure of the drive" {
    run -0 "$CTS" run --only CAP-01,GLS-04 --out old
    run -1 "$CTS" report "$TOP/tests/fixtures/release-3" --baseline old --out merged
    has "no longer tested GLS-04, from pass to not permitted"
    has "Demands not met: 0 of 1 drive failed"
}

@test "cases that are left out or unfinished stay in the counts" {
    run -0 "$CTS" run --only 'TLER-*' --skip TLER-02 --out out
    has "4 of  5 exercised, 1 not selected"
    [[ $output =~ "Metadata pointer  applies         0 of  "([0-9]+)" exercised, "([0-9]+)" not selected" ]]
    equal "${BASH_REMATCH[1]}" "${BASH_REMATCH[2]}"
    [[ $(page out '//tr[td/strong="ECN 003"]/td[3]') == [0-4]" of "??*" not selected" ]]
    # shellcheck disable=SC2016 # expanded by the hook
    make_hook hook 'kill -INT $PPID'
    run -3 "$CTS" run --only 'CAP-01,TEL-11,VWC-0[17]' --hook ./hook --out out
    has "NOT EXERCISED: 3 of the 4 cases that apply"
    grep -qF "3 of 4 not exercised" out/report.html
}

@test "the qualification profile makes enough cuts to rule out one loss in ten" {
    run -0 "$CTS" run -d ref --profile qualification --only VWC-02,VWC-05 --out out
    has "0 of 30 power cuts lost"
    has "rules out a loss on 9.6% of cuts or more"
    equal "$(grep -c 'rules out' <<<"$output")" 1
}

@test "a second --expect or --baseline does not silently replace the first" {
    echo "ORD-02 pass" >one.txt
    echo "CAP-01 pass" >two.txt
    run -2 "$CTS" run --allow none --only CAP-01,ORD-02 --expect one.txt --expect two.txt --out out
    has "--expect is given 2 times"
    run -0 "$CTS" run --only CAP-01 --out out
    run -2 "$CTS" report out --baseline out --baseline out --out merged
    has "--baseline is given 2 times"
}
