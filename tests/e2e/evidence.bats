#!/usr/bin/env bats
# What lets a customer trust a report: evidence, checksums, scripts, and merges that lose nothing.
load ../support/helpers

row() {
    xmllint --html --xpath "string(//tr[@id='$2'])" "$1/report.html" 2>/dev/null
}

@test "a pass says what was done and seen, and what it rests on" {
    printf '[drive]\nno-background-scan = yes\n' >p.ini
    run -1 "$CTS" run -d ref:tracked-scans --profile p.ini --out out
    equal "$(xmllint --html --xpath 'count(//tr[@data-verdict="pass"][not(.//small[@class="evidence"])])' out/report.html 2>/dev/null)" 0
    output=$(row out GLS-04)
    [[ $output == *"Done: "*" Write Uncorrectable"*"Last seen: Get LBA Status"*"[DSLBA"* ]]
    lacks "Rests on"
    [[ $(row out AEN-04) == *"an event with Dword 0 000E0502h"* && $(row out CAP-01) == *"OAES 2100h"* ]]
    [[ $(row out GLS-15) == *"Rests on the model's own component-failure; the declared trait no-background-scan"* ]]
    equal "$(xpath out 'string(//property[@name="kernel"]/@value)')" "$(uname -srm)"
    grep -qF "$(uname -n), $(uname -sr)" out/report.html
}

@test "SHA256SUMS covers every result, of one drive or of several" {
    run -1 "$CTS" run -d ref -d ref:descending --only ORD-02,TEL-11 --out out
    cd out
    sha256sum --check --quiet SHA256SUMS
    equal "$(cut -c 67- SHA256SUMS | sort)" "$(find . -type f -printf '%P\n' | grep -vE '^SHA256SUMS|console' | sort)"
    grep -q 2/repro/ORD-02.sh SHA256SUMS
}

@test "report names files that do not match and counts that do not add up, and --strict then fails" {
    run -1 "$CTS" run -d ref:descending --only ORD-02,CAP-01 --out good
    run -0 "$CTS" report good --strict --out merged
    lacks Doubts
    local pair
    for pair in "echo >>report.html|does not match SHA256SUMS: report.html" "rm trace.jsonl|but missing: trace.jsonl" \
        "rm SHA256SUMS|SHA256SUMS is missing" "sed -i /junit/d SHA256SUMS|does not list both reports" \
        "sed -i 's,trace.jsonl,../good/trace.jsonl,' SHA256SUMS|is damaged" \
        "sed -i '/<failure/,/failure>/d' junit.xml; sha256sum junit.xml report.html >SHA256SUMS|do not add up"; do
        rm -rf bad && cp -r good bad
        (cd bad && eval "${pair%|*}")
        run -0 "$CTS" report bad --out merged
        has "${pair#*|}"
        grep -qF "${pair#*|}" merged/report.html
        run -1 "$CTS" report bad --strict --out merged
    done
    run -0 "$CTS" report "$TOP/tests/fixtures/format-1" --strict --out merged
}

@test "a gap in the numbered folders is named, and the folders after it are read" {
    "$CTS" run --only ORD-02 --out 'the rack/1' && "$CTS" run --only ORD-02 --out 'the rack/2'
    run -1 "$CTS" run -d ref:descending --only ORD-02 --out 'the rack/4'
    run -0 "$CTS" report 'the rack' --out a/merge
    has "drive 4: fail ORD-02"
    has "the run in the rack/3 is missing"
    equal "${lines[-2]%%;*}" "Failed: 1 of 3 drives failed"
    grep -qF 'href="./../../the%20rack/4/report.html"' a/merge/report.html
    run -0 "$CTS" run -d ref -d ref -d ref --only CAP-01 --out out
    grep -qF 'href="./3/report.html"' out/report.html
    rm -r out/3
    run -0 "$CTS" report out --out merged
    has "the run in out/3 is missing"
    has "Incomplete: "
}

@test "a pipe, a huge file or too many cases are refused, and a lack of memory is called that" {
    run -0 "$CTS" run --only CAP-01 --out good
    mkdir pipe huge many
    mkfifo pipe/junit.xml
    truncate -s 100M huge/junit.xml
    awk '/<testcase/ { for (i = 0; i < 60000; i++) print "<testcase name=\"X-" i "\"/>" } 1' good/junit.xml >many/junit.xml
    local pair
    for pair in "pipe|not a plain file" "huge|larger than 16 MiB" "many|more than 4096 cases"; do
        run -2 timeout 60 "$CTS" report "${pair%|*}" --out merged
        has "${pair#*|}"
    done
    run -2 timeout 60 "$CTS" run --profile pipe/junit.xml
    has "a pipe that nothing was written to"
    yes $'#\xe9' | head -n 1300000 >latin.ini
    run -0 timeout 60 "$CTS" run --profile latin.ini --profile <(echo 'only = CAP-01') --dry-run
    has CAP-01

    ! ldd "$CTS" | grep -q asan || return 0 # which cannot start under such a limit
    awk '/<testcase/ { for (i = 0; i < 3000000; i++) printf "<a/>" } 1' good/junit.xml >many/junit.xml
    run -3 prlimit --data=50000000 "$CTS" report many --out merged
    has "out of memory"
}

@test "the printed rerun gives the same verdict, with the profile's traits and waivers" {
    printf '[drive]\nno-background-scan = yes\n[waivers]\nCMPC-03 = known\n' >p.ini
    run -1 "$CTS" run -d ref:tracked-scans,cmpc-exact-fit --profile p.ini --only GLS-15,CMPC-03 --out 'my out'
    local reruns rerun
    mapfile -t reruns < <(grep '^  nvme-cts run' <<<"$output")
    equal "${#reruns[@]}" 2
    for rerun in "${reruns[@]}"; do
        PATH=${CTS%/*}:$PATH bash -c "$rerun --out again" >/dev/null || true
        verdicts again >>seen
    done
    equal "$(xargs <seen)" "GLS-15 fail CMPC-03 waived"
}

@test "each finding has a script, which holds no user data, keeps a drive's text as text, and goes with the next run" {
    run -1 "$CTS" run -d ref:odd-strings,fua-ignored,list-reserved-set,refusal-thaws --only VWC-02,GLS-13,SEQ-02,CAP-01 --out out
    has "out/repro/VWC-02.sh /dev/nvmeX"
    equal "$(cd out/repro && echo *)" "GLS-13.sh SEQ-02.sh VWC-02.sh"
    grep -qF "by_hand 'cut the power without warning, and bring it back' power-cycle" out/repro/VWC-02.sh
    (($(grep -c '^step ' out/repro/SEQ-02.sh) < 40))
    run ! grep -E "^(compare|note) status .* '[0-9a-f]" out/repro/VWC-02.sh
    run -2 out/repro/VWC-02.sh /dev/nvmeX
    has "give the drive's controller node"
    equal "${#lines[@]}" 1
    echo mine >out/repro/GLS-04.sh
    run -0 "$CTS" run --only CAP-01 --out out
    equal "$(ls out/repro)" GLS-04.sh
}
