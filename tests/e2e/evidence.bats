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
    [[ $(row out AEN-04) == *"event with Dword 0 000E0502h"* && $(row out CAP-01) == *"OAES 2100h"* ]]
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

@test "every finding has a short script, which keeps a drive's text as text and goes with the next run" {
    local drive=ref:odd-strings,fua-ignored,list-reserved-set,refusal-thaws,oaes-missing script
    mkdir "it's \$(touch ran)"
    cp "$CTS" "it's \$(touch ran)"
    run -1 "./it's \$(touch ran)/nvme-cts" run -d $drive --only VWC-02,GLS-13,SEQ-02,CAP-01,CAP-02 --out out
    has "out/repro/VWC-02.sh /dev/nvmeX"
    equal "$(cd out/repro && echo *.sh)" "CAP-01.sh GLS-13.sh SEQ-02.sh VWC-02.sh"
    grep -q '^#   #[0-9]* hook power-cycle -> done$' out/repro/VWC-02.sh
    grep -q 'Earlier steps left out: [1-9]' out/repro/VWC-02.sh
    for script in out/repro/*.sh; do
        (($(wc -l <"$script") < 50))
        run -1 "$script" --yes $drive
    done
    [[ ! -e ran ]]
    run ! grep -rP '[\x00-\x09\x0b-\x1f]' out/repro
    echo mine >out/repro/mine.sh
    run -0 "$CTS" run --only CAP-01 --out out
    equal "$(ls out/repro)" mine.sh
}

@test "a script exits 1 on the faulty drive and 0 on a good one, and puts both back" {
    local clean
    serve cmpc-exact-fit
    clean=$(tell_drive state)
    printf '[waivers]\nCMPC-03 = known\n' >waivers.ini
    run -0 "$CTS" run -d "$URL" --allow write --write-range 4096-999999 --profile waivers.ini --only CMPC-03 --out out
    run -1 out/repro/CMPC-03.sh "$URL" --out again <<<yes
    has "It runs with --allow write --nsid 1 --write-range 4096-999999."
    has "The undo journal is kept in again.private "
    has "FAULT SHOWN"
    jq -se 'map(select(.queue == "io" and .opcode != 0 and .opcode != 2 and .opcode != 5)) |
        length > 0 and all(.nsid == 1 and .cdw10 >= 4096 and .cdw10 <= 999999)' again/trace.jsonl
    equal "$(tell_drive state)" "$clean"
    serve serial=2
    clean=$(tell_drive state)
    run -0 out/repro/CMPC-03.sh --yes --any-serial "$URL"
    has "NOT SHOWN"
    equal "$(tell_drive state)" "$clean"
}

@test "a script refuses wrong usage, another drive and a missing yes, and runs nothing if it was cut short" {
    local script=out/repro/CMPC-03.sh other length
    run -1 "$CTS" run -d ref:cmpc-exact-fit --only CMPC-03 --write-range 4096-999999 --out out
    run -2 $script --yes
    run -2 $script --yes --allow all ref
    run -2 $script --yes --hook ./missing ref
    run -2 $script ref <<<no
    run -2 $script ref </dev/null
    has "not confirmed"
    for other in serial=2 nsze=4000000 blocks-4k; do
        run -2 $script --yes ref:$other
        has "--any-serial takes it"
    done
    for length in 1 2 3 4 5 6 7 8 9; do
        head -n -$length $script >short.sh
        run -2 sh short.sh --yes ref
    done
    NVME_CTS=./missing run -3 $script --yes ref
    [[ ! -e reports ]]
}

@test "a script cannot tell where its case, or a part of it, is not exercised" {
    run -1 "$CTS" run -d ref:fua-ignored,scan-skipped,cmpc-exact-fit --only VWC-02,GLS-14,CMPC-03 --out out
    run -3 out/repro/CMPC-03.sh --yes ref:no-lba-status
    has "CANNOT TELL"
    serve fua-ignored
    run -3 out/repro/VWC-02.sh --yes --any-serial "$URL"
    has "it needs a --hook"
    run -1 out/repro/VWC-02.sh --yes --any-serial --hook "$HOOK" "$URL"
    run -3 out/repro/GLS-14.sh --yes --any-serial "$URL"
}

@test "a finding's steps have their lines in the trace, and their replies are kept whole but for data" {
    local drive=ref:cmpc-exact-fit,overwrite-lost,host-data-drifts number
    run -1 "$CTS" run -d $drive --only CMPC-03,VWC-01,TEL-07 --out out
    number=$(jq -r '.cases[] | select(.id == "CMPC-03").evidence[-1]' out/results.json | grep -o '^#[0-9]*')
    has "    $number Get LBA Status"
    grep -qF "$number Get LBA Status" out/junit.xml
    grep -qF "$number Get LBA Status" out/report.html
    equal "$(sed -n "${number#\#}p" out/trace.jsonl | jq -r .reply)" \
        "$(sed -n "/^$number /,\$p" out/repro/CMPC-03.txt | tail -n +2 | cut -c 7- | tr -d ' \n')"
    grep -q '^000ff0 ' out/repro/CMPC-03.txt
    run ! grep -q '^000000 ' <(grep -A 1 -E '^#[0-9]+ (Read|Write)' out/repro/VWC-01.txt)
    grep -q '^0001f0 ' out/repro/TEL-07.txt
    run ! grep -q '^0*[2-9a-f]..  ' out/repro/TEL-07.txt
}

@test "a finding about data says what came, without showing it" {
    local row
    for row in "telemetry-offset-ignored TEL-06 got what a read of block " \
        "host-data-drifts TEL-07 h at byte " "write-spills VWC-11 got zeros" \
        "write-strays VWC-11 got test data that was written for another block" \
        "torn-blocks VWC-06 got the suite's test data, but not" \
        "mptr-rounded MSGL-02 bytes of metadata wrong, from byte "; do
        read -ra row <<<"$row"
        run -1 "$CTS" run -d "ref:${row[0]}" --only "${row[1]}" --out out
        has "${row[*]:2}"
        lacks "other data"
    done
}
