#!/usr/bin/env bats
# junit.xml, the trace, and merging and comparing runs.
load ../support/helpers

@test "JUnit has a suite for each prefix and a case for each requirement" {
    run -0 "$CTS" run --out out
    equal "$(xpath out 'count(/testsuites/testsuite)')" "$("$CTS" list --only '*' | grep -o '^  [A-Z0-9]*' | sort -u | wc -l)"
    equal "$(xpath out 'count(//testcase)')" "$("$CTS" list --only '*' | grep -c '^  ')"
    equal "$(xpath out 'count(//testcase[@classname != ../@name])')" 0
    equal "$(xpath out 'string(//testcase[@classname="CMPC"][3]/@name)')" "CMPC-03 An exactly full buffer still completes with 2h"
    equal "$(xpath out 'string(//property[@name="model"]/@value)')" "nvme-cts reference drive"
    equal "$(xpath out 'string(//property[@name="options"]/@value)')" "--allow all"
}

@test "every verdict has its JUnit form, and the file validates" {
    printf '[waivers]\nGLS-06 = known\n' >p.ini
    run -1 "$CTS" run -d ref:nlb-ones-based,cmpc-exact-fit,list-reserved-set,hangs-on-log,odd-strings --profile p.ini --out out
    validates out
    equal "$(xpath out 'count(//failure[not(string(@message)) or not(string(.))] | //error[not(string(@message)) or not(string(.))] | //skipped[not(string(@message)) or not(string(.))])')" 0
    [[ $(xpath out 'string(//testcase[starts-with(@name, "GLS-06")]/skipped/@message)') == "waived: known"* ]]
    [[ $(xpath out 'string(//testcase[starts-with(@name, "GLS-13")]/system-out)') == WARN* ]]
    [[ $(xpath out 'string(//testcase[starts-with(@name, "CAP-04")]/skipped)') == "not applicable"* ]]
    [[ $(xpath out 'string(//testcase[starts-with(@name, "CMPC-03")]/failure)') == *"NLSD 2, CMPC 1h [DSLBA"* ]]
    equal "$(verdict out LOG-01)" error
    equal "$(xpath out 'string(/testsuites/@errors)')" "$(xpath out 'count(//error)')"
}

@test "the report claims no pass for a feature that the drive lacks, or for cases that did not run" {
    local page=(xmllint --html --xpath)
    run -0 "$CTS" run -d ref:no-lba-status --out out
    equal "$("${page[@]}" 'string(//tr[td/strong="TP 4016"]//span)' out/report.html 2>/dev/null)" "Not supported"
    run -0 "$CTS" run --only CAP-01 --out out
    equal "$("${page[@]}" 'string(//header//strong)' out/report.html 2>/dev/null)" "Passed where tested"
}

@test "hostile Identify strings stay text on the console and in every file" {
    run -0 "$CTS" run -d ref:odd-strings --only CAP-01 --out out
    lacks $'\e'
    has '\x0A\x1B[31m\xFF\xC3'
    validates out
    equal "$(xpath out 'string(//property[@name="firmware"]/@value)')" '<i>\xEF\xBF\xBE\x01'
    run -1 grep -F '<script>alert' out/report.html
    run -0 "$CTS" report out --out merged --format markdown
    lacks '<script>'
    has '\|\\x0D' || has '&#60;script&#62;'
    run -1 grep -F '<script>alert' merged/report.html
}

@test "the trace has one numbered line for each command, and no user data; -v leaves out the undo's" {
    run -0 "$CTS" run --only 'VWC-01,TEL-06,GLS-04' --out out -v
    jq -se '[.[].number] == [range(1; length + 1)] and any(.case == "undo") and any(.case == "reach")' out/trace.jsonl
    lacks " undo: "
    lacks " reach: "
    lacks "Compare"
    [[ $output =~ \#([0-9]+)" GLS-04: Write Uncorrectable" ]]
    equal "$(sed -n "${BASH_REMATCH[1]}p" out/trace.jsonl | jq -c '[.case, .opcode]')" '["GLS-04",4]'
    has "GLS-04: Get LBA Status, NSID 1, ATYPE 10h"
    jq -se 'all(.format == 2 and .case and .latency_us >= 0 and (.reply // "" | length) <= 128)' out/trace.jsonl
    jq -se 'any(.queue == "io") and all(select(.queue == "io") | .reply | not)' out/trace.jsonl
    jq -se '[.[] | select(.opcode == 2 and .queue == "admin" and .cdw12 > 0)] | length > 0 and all(.reply | not)' out/trace.jsonl
}

@test "Create is sent once for a capture, and the log comes in the largest chunks" {
    printf '[drive]\nemulated = no\n' >real.ini
    run -0 "$CTS" run -d ref:telemetry-32m --only DA4-04 --allow change --profile real.ini --out out
    equal "$(jq -s '[.[] | select(.opcode == 2 and (.cdw10 / 256 | floor) % 2 == 1)] | length' out/trace.jsonl)" 1
    equal "$(jq -s '[.[] | select(.length == 1048576 and .cdw10 % 256 == 7)] | length' out/trace.jsonl)" 31
}

@test "several drives get numbered folders and a merge, and the worst status" {
    run -1 "$CTS" run -d ref -d ref:descending -d /dev/nvme99 --only 'ORD-02,CAP-01' --jobs 2 --out out
    has "drive 2: fail ORD-02"
    equal "$(verdict out/1 ORD-02) $(verdict out/2 ORD-02) $(verdict out/3 ORD-02)" "pass fail error"
    grep -q "PASS ORD-02" out/1/console.txt
    validates out
    equal "$(xpath out 'count(//testcase[@classname="drive2.ORD"]/failure)')" 1
    run -3 "$CTS" run -d ref -d /dev/nvme99 --only CAP-01 --out out
    run -3 "$CTS" report out --out again
    equal "$(xpath again 'count(//testcase)')" 2
}

@test "a hung drive holds up no other" {
    serve ""
    kill -STOP "$SERVER"
    "$CTS" run -d "$URL" -d ref --only CAP-01 --timeout 600 --out out >log 3>&- &
    local runner=$! status=0
    eventually grep -q "ref: passed" log
    kill "$runner"
    wait "$runner" || status=$?
    equal "$status $(verdict out/1 CAP-01) $(verdict out/2 CAP-01)" "3 error pass"
}

@test "a baseline lists what changed, and a regression exits 1" {
    run -1 "$CTS" run -d ref:cmpc-exact-fit --only 'CMPC-03,GLS-06,GLS-09' --out old
    run -1 "$CTS" run -d ref:nlb-ones-based,small --only 'CMPC-03,GLS-06,GLS-09' --out new
    run -1 "$CTS" report new --baseline old --out merged
    has "regression GLS-06, from pass to fail"
    has "fixed CMPC-03, from fail to pass"
    has "no longer tested GLS-09"
    grep -q "regressions: 1" merged/report.html
    run -0 "$CTS" report new --baseline new --out merged
    run -1 --separate-stderr "$CTS" report new --baseline old --format markdown --out merged
    has "| 1 | regression | GLS-06 | pass | fail |"
    lacks "Reports:"
}

@test "several drives are each compared with their own baseline" {
    run -1 "$CTS" run -d ref:serial=1,descending -d ref:serial=2 --only ORD-02 --out old
    run -1 "$CTS" run -d ref:serial=2 -d ref:descending,serial=1 --only ORD-02 --out new
    run -0 "$CTS" report new --baseline old --out merged
    has "Changes from the baseline: 0"
}

@test "report refuses what it cannot trust, and never replaces a run" {
    run -0 "$CTS" run --only CAP-01 --out good
    mkdir cut foreign newer
    head -c 300 good/junit.xml >cut/junit.xml
    echo '<testsuites><testsuite name="x"/></testsuites>' >foreign/junit.xml
    sed 's/name="format" value="1"/name="format" value="2"/' good/junit.xml >newer/junit.xml
    local problem
    for problem in "missing|cannot read" "cut|cut short" "foreign|not written by" "newer|needs a newer"; do
        run -2 "$CTS" report good "${problem%|*}" --out merged
        has "${problem#*|}"
    done
    run -2 "$CTS" report good --out good/.
    has "would replace"
}

@test "the first released formats still open" {
    local fixtures=$TOP/tests/fixtures/format-1
    run -1 "$CTS" report "$fixtures" --out merged
    has "1 passed, 1 warned, 1 failed, 1 waived, 1 in error, 1 skipped"
    run -0 "$CTS" run --profile "$fixtures/profile.ini" --dry-run
    grep -v '^#' <<<"$output" | diff - "$fixtures/profile.ini"
}

@test "each released format of the journal is still restored" {
    local clean format lba size
    for format in 1:4096: 2:6624: 3:35:,nsze=160,lsipi=600; do
        IFS=: read -r format lba size <<<"$format"
        serve "serial=1$size"
        clean=$(tell_drive state)
        tell_drive media-error 1 "$lba" 1
        install -D -m 600 "$TOP/tests/fixtures/format-$format/undo.journal" out/undo.journal
        run -0 "$CTS" restore -d "$URL" --out out
        equal "$(tell_drive state)" "$clean"
    done
}
