#!/usr/bin/env bats
# The scripts of findings, through nvme-cli and Linux's host against served drives.
load ../support/helpers

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    echo cmpc-exact-fit,ratype-zero,host-generation-stuck,refusal-thaws,fua-ignored >defects
    "$CTS" run -d "ref:serial=2,$(<defects)" --only CMPC-03,LOG-03,TEL-08,VWC-02 --nsid 1 \
        --out found >/dev/null || true
    # A walk ends at the first rule that it sees broken, unless that rule is skipped.
    "$CTS" run -d "ref:serial=2,$(<defects)" --only RAE-01,SEQ-02 --skip 'CMPC-*,LOG-03,TEL-*,VWC-*' \
        --out walked >/dev/null || true
    cp walked/repro/RAE-01.sh found/repro
    "$TOP/harness/guest.sh" nvmet . "$BATS_TEST_DIRNAME/inside/scripts.sh" "$PWD"
}

setup() {
    cd "$BATS_FILE_TMPDIR" || return
}

@test "a script checks the serial number, says what it destroys, and asks" {
    ended other-serial 2 "has serial 'REF00000001', but 'REF00000002' was tested"
    ended declined 2 "THIS DESTROYS THE DATA in these blocks of /dev/nvme"
    lacks "(1) "
    ended asked 1 "FAULT SHOWN"
}

@test "a list, a log, a telemetry and a walk's finding show on the faulty drive, and not on a good one" {
    local id
    for id in LOG-03 TEL-08 RAE-01; do
        ended "$id-bad" 1 "FAULT SHOWN"
        ended "$id-good" 0 "NOT SHOWN"
    done
    ended CMPC-03-good 0 "the failing run got: success, NLSD 2, CMPC 1h"
}

@test "a step that nvme-cli cannot take is named, or left to a hook" {
    ended unhooked 3 "NOT TAKEN: nvme-cli cannot cut the power"
    ended hooked 1 "DATA HAS CHANGED"
    ended hooked-good 0 "NOT SHOWN"
}

@test "afterwards no block is unreadable, and the features are back" {
    diff <(cut -d' ' -f2- good-before.state) <(cut -d' ' -f2- good-after.state)
}
