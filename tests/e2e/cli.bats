#!/usr/bin/env bats
# The command line, the console and the exit status.
load ../support/helpers

@test "the default run passes every case that applies, into a new folder under reports/" {
    run -0 "$CTS" run --strict
    has "0 failed, 7 skipped"
    has "Get LBA Status    supported"
    local out=(reports/*)
    equal "$(verdicts "${out[0]}" | grep -v 'pass\|OCP' | xargs)" "CAP-04 not applicable DA4-06 not applicable"
    [[ -s ${out[0]}/report.html && -s ${out[0]}/trace.jsonl ]]
    run -0 "$CTS" run --only CAP-01
    out=(reports/*/junit.xml)
    equal "${#out[@]}" 2
}

@test "counters that start at 0 are taken all the way round where that is cheap, and else with --soak" {
    run -0 "$CTS" run -d ref:lsgc-new --only 'GEN-04,TEL-09' --out out --strict
    has "2 passed"
    run -3 "$CTS" run -d ref:lsgc=0xff00,log-lag=100 --only GEN-04 --out out
    has "not exercised: it needs --soak"
    run -0 "$CTS" run -d ref:lsgc=0xff00,log-lag=100 --only GEN-04 --out out --soak
}

@test "a failure names its requirement, what was expected, the source and a command" {
    run -1 "$CTS" run -d ref:cmpc-exact-fit --out out
    has "FAIL CMPC-03 An exactly full buffer still completes with 2h (TP 4016 Figure 5.New_5)"
    has "expected CMPC 2h when the last descriptor exactly fills the buffer, got 1h, with blocks"
    has "MNDW 9 -> success; NLSD 2, CMPC 1h [DSLBA "
    has "out/repro/CMPC-03.sh /dev/nvmeX"
    run -1 "$CTS" run -d ref:nlb-ones-based --out out
    has "FAIL GLS-06"
    run -1 "$CTS" run -d ref:descending --out out
    has "FAIL ORD-02"
}

@test "a command that destroys data is only in the comments of a script, and names no real drive" {
    serve zeroes-refuse-limit
    local device
    for device in ref:zeroes-refuse-limit "$URL"; do
        run -1 "$CTS" run -d "$device" --allow write --only TLER-04 --out out
        lacks passthru
        equal "$(grep -rl passthru out)" out/repro/TLER-04.sh
        grep -q '^#   nvme io-passthru /dev/nvmeXnY --opcode=0x08 ' out/repro/TLER-04.sh
        run ! grep '^[^#].*passthru' out/repro/TLER-04.sh
        run ! grep -r '/dev/nvme[0-9]' out
    done
}

@test "no nvme-cli command in the project has a short option" {
    cd "$TOP"
    run ! grep -rnE '\bnvme [a-z-]+( [^ |;`]+)* -[a-zA-Z]\b' README.md docs/*.md bench cli lib suites harness hooks tests/guest
}

@test "a warning passes, unless --strict" {
    run -0 "$CTS" run -d ref:list-reserved-set --only GLS-13 --out out
    has "WARN GLS-13"
    run -1 "$CTS" run -d ref:list-reserved-set --only GLS-13 --out out --strict
    has "FAIL GLS-13"
}

@test "selection takes globs in any case, and --skip wins" {
    run -0 "$CTS" run --only 'ord-*, Cap-01' --skip 'ORD-0[23]' --out out
    equal "$(verdicts out | xargs)" "CAP-01 pass ORD-01 pass ORD-04 pass"
}

@test "each cause of a skip is named, and only skips exit 3" {
    run -3 "$CTS" run --allow none --only GLS-04 --out out
    has "not permitted: it needs --allow write"
    run -3 "$CTS" run -d ref:no-lba-status --only GLS-04 --out out
    has "not applicable: Get LBA Status is not supported"
    run -3 "$CTS" run --nsid 2 --only GLS-09 --out out
    has "not exercised: it needs a namespace with blocks above 2^32"
}

@test "a case does the part that it may, and lists the rest" {
    run -0 "$CTS" run --allow none --only GLS-01 --out out
    has "PARTIAL ATYPE 10h: it needs --allow change"
}

@test "a wait above --max-wait is a skip that says how long it would be" {
    run -3 "$CTS" run -d ref:slow-interval --only AEN-03 --max-wait 10 --out out
    has "it would need to wait 60.0 s, and --max-wait is 10"
}

@test "mistakes exit 2, suggest the nearest, and leave no folder" {
    local mistakes=(
        "run --stirct|'--strict'" "run --stri|'--strict'" "run --only GSL-04|'GLS-04'"
        "run --skip XYZ-*|matches no requirement" "run --allow wrte|'write'" "lst|'list'"
        "run -d ref:descnding|'descending'" "run -d ref:lsipi=x|takes a number"
        "run --nsid 0|not a number" "run --timeout 0|above 0" "run --timeout|needs a value"
        "run -d tcp://::1|brackets" "run -d tcp://h:99999|not a port" "run -d vfio:1:0|PCI address"
        "run --only CAP-01 --skip CAP-*|no case" "run --hook ./none|not an executable"
"run --qemu-device nvme|need -d qemu" "run -d qemu --qemu ./none|not an executable"
        "run --must-run GSL-*|matches no requirement" "run -d model:|model.so"
        "run extra|not an option" "run --strict=1|takes no value"
        "list --format pdf|markdown" "serve -d /dev/nvme0|only the reference" "restore|needs one"
        "report|at least one" "--only X|nvme-cts run"
    ) mistake words
    for mistake in "${mistakes[@]}"; do
        read -ra words <<<"${mistake%|*}"
        run -2 "$CTS" "${words[@]}"
        has "${mistake#*|}"
    done
    [[ ! -e reports ]]
}

@test "--help and --version work everywhere" {
    local command
for command in "" run capture list serve report restore; do
        run -0 "$CTS" ${command:+"$command"} --help
        has "Usage: nvme-cts $command"
        run -0 "$CTS" ${command:+"$command"} --version
        [[ $output =~ ^nvme-cts\ [0-9.]+$ ]]
    done
}

@test "a device that cannot be used gets one line and exit 3" {
    touch plain
    local problem
    for problem in "/dev/nvme99|no such device" "/dev/null|not an NVMe device" "./plain|not an NVMe device" \
        "vfio:ffff:ff:1f.7|no such PCI device" "dump:nowhere|cannot read the folder"; do
        run -3 "$CTS" run -d "${problem%|*}"
        has "${problem#*|}"
        equal "${#lines[@]}" 1
    done
    run -3 "$CTS" run --nsid 3
    has "namespace 3 is not active; give --nsid one of: 1, 2, 4"
}

@test "a run that cannot begin replaces the reports of an earlier one" {
    run -0 "$CTS" run --only CAP-01 --out out
    run -3 "$CTS" run --only CAP-01 --out out -d /dev/nvme99
    equal "$(verdict out CAP-01)" error
    validates out
}

@test "colour and live progress appear only on a terminal, and NO_COLOR stops the colour" {
    local command="$CTS run -d ref:telemetry-5g --only DA4-03 --soak --allow change --out out"
    run -0 "$CTS" run --only CAP-01 --out out
    lacks $'\e'
    TERM=xterm run -0 script -qec "$command" /dev/null
    has $'\e[32mPASS'
    has "DA4-03 reading ["
    TERM=xterm NO_COLOR=1 run -0 script -qec "$CTS run --only CAP-01 --out out" /dev/null
    has "PASS CAP-01"
    lacks $'\e[32m'
}

@test "list shows the cases, the defects and the variants" {
    run -0 "$CTS" list
    has "GLS-14   shall  A scan finds untracked blocks (TP 4016 5.New; now NVM Command Set 1.2 section 4.2.1.1.2); needs write, @component-failure. A scan (ATYPE 10h) finds"
    has "ref:nlb-ones-based"
    has "ref:version-2.1"
    run -0 "$CTS" list --only 'msgl-*'
    equal "${#lines[@]}" 3
}

# Usage: completions WORD... Of the last one.
completions() {
    # shellcheck disable=SC2016 # expanded by the inner shell
    bash -c 'source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _nvme_cts; echo "${COMPREPLY[*]}"' \
        "$TOP/packaging/completion.bash" "$@"
}

@test "the completion goes on after a comma, and finds the profiles of a checkout" {
    equal "$(completions "$CTS" run --allow change,r)" change,reset
    equal "$(completions "$CTS" run --only CAP-01,RAE-01)" CAP-01,RAE-01
    mkdir build profiles
    cp "$CTS" build
    touch profiles/mine.ini
    equal "$(completions build/nvme-cts run --profile m)" mine
}

@test "the requirement table, the man page, the manual and the completion know every option" {
    CTS=$CTS "$TOP/harness/requirements-page.sh" | diff - "$TOP/docs/requirements.md"
    local option command
for command in run capture list serve report restore; do
        for option in $("$CTS" "$command" --help | grep -oE '^ +(-., )?--[a-z-]+' | grep -oE -- '--.*'); do
            grep -qF -- "${option//-/\\-}" "$TOP/packaging/nvme-cts.1" || equal "$option" "in the man page"
            grep -rqF -- "$option" "$TOP/docs" || equal "$option" "in the manual"
            run -0 completions "$CTS" "$command" "${option%?}"
            has "$option"
        done
    done
}
