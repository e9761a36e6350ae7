#!/usr/bin/env bats
# Our host against Linux's target, and Linux's host against our target. One guest does the work.
load ../support/helpers

setup_file() {
    recipe dumps.md "With nvme-cli alone" >"$BATS_FILE_TMPDIR/recipe"
    "$TOP/harness/guest.sh" nvmet "$BATS_FILE_TMPDIR" "$BATS_TEST_DIRNAME/inside/fabrics.sh" "$BATS_FILE_TMPDIR"
}

setup() {
    cd "$BATS_FILE_TMPDIR" || return
}

@test "our TCP host gives on nvmet the verdicts that the kernel's gives" {
    diff <(verdicts nvmet-kernel) <(verdicts nvmet-tcp)
    diff <(verdicts nvmet-kernel) <(verdicts nvmet-digests)
    equal "$(verdict nvmet-tcp ERR-04) $(verdict nvmet-tcp VWC-01)" "pass pass"
    cmp nvmet-before.sum nvmet-after.sum
}

@test "our TCP host can reset nvmet, write through R2T, and is told when it is not admitted" {
    equal "$(verdict nvmet-reset VWC-03) $(verdict nvmet-reset VWC-05)" "pass pass"
    grep -F "does not admit the host" nvmet-refused.log
}

@test "our TCP host neither writes to nor resets what this machine's kernel may be using" {
    ended tcp-mounted 3 "this machine's kernel has namespace 2 too"
    has "is mounted or held"
    equal "$(verdicts tcp-mounted-elsewhere | xargs)" "VWC-01 pass VWC-07 not permitted"
    ended tcp-nobody 3 "this machine's kernel has namespace 2 too"
    has "Permission denied; run as root"
    cmp mounted-before.sum mounted-after.sum
}

@test "through Linux's host, the served drive gets the verdicts of ref, alerts included" {
    printf '[drive]\nemulated = no\n' >real.ini
    "$CTS" run -d ref --profile real.ini --write-range 0-8191 --out ref >/dev/null
    # The kernel cannot choose PSDT or shut a controller down. It keeps the event requests to
    # itself, and may keep feature 16h.
    local beyond='MSGL|VWC-05|CAP-09'
    ! grep -q 'even for root' served.log || beyond+='|DA4-0[1-3]|HBS-0[12]'
    diff <(verdicts ref | grep -vE "$beyond") <(verdicts served | grep -vE "$beyond")
    ended served 0 " 0 failed"
    ended served-high 0 "PASS GLS-09"
    equal "$(verdicts served | grep -c '^AEN-.* pass')" 10
    cmp served-before.state served-after.state
}

@test "through Linux's host, planted defects are caught, and another controller's alerts are not ours" {
    equal "$(verdicts defective | xargs)" "CMPC-03 fail AEN-03 fail"
    grep -F "run -d /dev/nvme3 " defective/junit.xml
    equal "$(verdict noisy AEN-03)" pass
}

@test "nvme-cli decodes the ranges that were planted" {
    grep -E 'RSLBA.*: 4096$' lba-status-log.txt
    grep -E 'RNLB.*: 7$' lba-status-log.txt
    grep -E 'RSLBA.*: 4294967301$' lba-status-log.txt
    grep -E 'RNLB.*: 99$' lba-status-log.txt
}

@test "the manual's capture commands give a dump that is judged" {
    ended capture 0 "log-0e.bin"
    local pages
    for pages in drive-dump captured; do
        run -0 "$CTS" run -d "dump:$pages" --strict --must-run 'CAP-05,LOG-04,TEL-06,TEL-10,ERR-02,ERR-12' --out dumped
        lacks "NOTE ignored"
    done
    (($(stat -c %s log-0e.bin) > 4096))
    run -0 "$CTS" run -d dump:log-0e.bin --out dumped
}
