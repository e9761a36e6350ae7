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
    run -0 "$CTS" run --only ORD-02,CAP-01 --out good
    run -0 "$CTS" report good --strict --out merged
    lacks Doubts
    local pair
    for pair in "echo >>report.html|does not match SHA256SUMS: report.html" "rm trace.jsonl|but missing: trace.jsonl" \
        "rm SHA256SUMS|SHA256SUMS is missing" "sed -i /junit/d SHA256SUMS|does not list both reports" \
        "sed -i 's,trace.jsonl,../good/trace.jsonl,' SHA256SUMS|is damaged" \
        "sed -i /ORD-02.,/s/pass/warn/ results.json; sha256sum junit.xml report.html >SHA256SUMS|results.json do not add up" \
        "rm results.json; sed -i /name=.ORD-02/d junit.xml; sha256sum junit.xml report.html >SHA256SUMS|junit.xml do not add up"; do
        rm -rf bad && cp -r good bad
        (cd bad && eval "${pair%|*}")
        run -3 "$CTS" report bad --out merged
        has "${pair#*|}"
        grep -qF "${pair#*|}" merged/report.html
        run -1 "$CTS" report bad --strict --out merged
    done
    run -1 "$CTS" report "$TOP/tests/fixtures/format-1" --out merged
    lacks Doubts
}

@test "a gap in the numbered folders is named, and the folders after it are read" {
    "$CTS" run --only ORD-02 --out 'the rack/1' && "$CTS" run --only ORD-02 --out 'the rack/2'
    run -1 "$CTS" run -d ref:descending --only ORD-02 --out 'the rack/4'
    run -1 "$CTS" report 'the rack' --out a/merge
    has "drive 4: fail ORD-02"
    has "the run in the rack/3 is missing"
    equal "${lines[-2]%%;*}" "Failed: 1 of 3 drives failed"
    grep -qF 'href="./../../the%20rack/4/report.html"' a/merge/report.html
    run -0 "$CTS" run -d ref -d ref -d ref --only CAP-01 --out out
    grep -qF 'href="./3/report.html"' out/report.html
    rm -r out/3
    run -3 "$CTS" report out --out merged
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
    run -0 timeout 60 "$CTS" run -d ref --profile latin.ini --profile <(echo 'only = CAP-01') --dry-run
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

@test "a finding has a script, which holds no user data, keeps a drive's text as text, and goes with the next run" {
    run -1 "$CTS" run -d ref:odd-strings,fua-ignored,list-reserved-set,refusal-thaws --only VWC-02,GLS-13,SEQ-02,CAP-01 --out out
    has "out/repro/VWC-02.sh /dev/nvmeX"
    equal "$(cd out/repro && echo *)" "GLS-13.sh SEQ-02.sh VWC-02.sh"
    grep -qx cut_power out/repro/VWC-02.sh
    (($(grep -c "^step '" out/repro/SEQ-02.sh) < 40))
    run ! grep -E "^(compare|note) status .* '[0-9a-f]" out/repro/VWC-02.sh
    run -2 out/repro/VWC-02.sh /dev/nvmeX
    has "give the drive's controller node"
    equal "${#lines[@]}" 1
    echo mine >out/repro/mine.sh
    run -0 "$CTS" run --only CAP-01 --out out
    equal "$(ls out/repro)" mine.sh
}

@test "where a script could not show a finding, or could do harm, there is none, and the report says why" {
    local row device id why
    "$CTS" capture -d ref:version-1.4,area4-unadvertised --out pages >/dev/null
    for row in "ref:freeze-swallows-alert|AEN-03|nvme-cli cannot wait for an event" \
        "ref:shutdown-drops-cache|VWC-05|nvme-cli cannot shut a controller down" \
        "ref:cmpc-exact-fit,uncorrectable-spreads|CMPC-03|this drive harms blocks that a command does not name" \
        "ref:write-spills|VWC-11|this drive harms blocks that a command does not name" \
        "dump:pages|DA4-06|the finding is in saved pages"; do
        IFS='|' read -r device id why <<<"$row"
        run -1 "$CTS" run -d "$device" --only "$id" --strict --out out
        has "# There is no script, since $why. To see it again:"$'\n'"  nvme-cts run -d $device "
        [[ ! -e out/repro/$id.sh ]]
    done
}

@test "a script gives a scan its time, and takes no step if it was cut short or is not run by bash" {
    run -1 "$CTS" run -d ref:scan-skipped --only GLS-14 --out out
    grep -q -- '--opcode=0x86 .*--cdw13=0x10.* --timeout=300000$' out/repro/GLS-14.sh
    head -n -6 out/repro/GLS-14.sh >short.sh
    run -2 bash short.sh --yes /dev/nvme99
    has "unexpected end of file"
    lacks "(1) "
    if command -v dash; then
        run -3 dash out/repro/GLS-14.sh /dev/nvme99
        has "it needs bash"
    fi
}

@test "a script lists the blocks that it deallocates, and sets the features that its case had set" {
    run -1 "$CTS" run -d ref:allocation-stale,cache-always-on --only ALLOC-02,VWC-04 --out out
    grep -q '^destroys=(1:' out/repro/ALLOC-02.sh
    grep -q "^step 'Deallocate" out/repro/ALLOC-02.sh
    equal "$(grep -m 1 "^step '" out/repro/VWC-04.sh)" "step 'Set Features 06h, CDW11 00000000h'"
}

@test "a script's writes give each block of an extended format metadata that turns checks off" {
    # shellcheck disable=SC2016 # expanded by the inner shell
    run -0 bash -c 'source "$0"; work=. block_size[1]=512 stride[1]=520
        fill 1 - 2 && mv sent zeros && fill 1 7 2' "$TOP/lib/report/repro_commands.bash"
    equal "$(od -An -v -tx8 -w8 zeros | uniq -c | xargs)" \
        "64 0000000000000000 1 ffffffffffffffff 64 0000000000000000 1 ffffffffffffffff"
    equal "$(od -An -v -tx8 -w520 sent | awk '{ print NF, $NF }' | xargs)" "65 ffffffffffffffff 65 ffffffffffffffff"
}
