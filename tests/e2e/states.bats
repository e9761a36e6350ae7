#!/usr/bin/env bats
# Power cuts, and drives in states that any drive may be in.
load ../support/helpers

# Usage: skips_only_for NAMES CAUSE. The run passes, and each skip that `ref` lacks names the cause.
skips_only_for() {
    run -0 "$CTS" run -d "ref:$1" --strict --out out
    has "$2"
    equal "$(grep '^SKIP' <<<"$output" | grep -v 'not applicable' | grep -vF "$2")" ""
}

# Usage: writes_nothing CAUSE OPTION...
writes_nothing() {
    run -3 "$CTS" run --allow all --only 'ERR-01,GLS-1[46],VWC-0[12]' --out out "${@:2}"
    [[ ${output##*$'\n'} == "COULD NOT TEST: "*"; NOTHING WAS WRITTEN: "*"$1"* ]]
    grep -qF "NOTHING WAS WRITTEN: " out/junit.xml
    grep -qF "NOTHING WAS WRITTEN: " out/report.html
}

@test "a lawful refusal is a skip that names its cause" {
    skips_only_for write-protected "namespace 1 is write protected"
    skips_only_for write-locks-at-power-on "the namespace is locked"
    skips_only_for new-controller-id "the fabric gave this host a new controller"
    skips_only_for unwritten-unreadable "unwritten blocks cannot be read (DULBE)"
}

@test "trouble with another namespace costs only the cases that need that one" {
    skips_only_for other-unreachable,namespaces=2 "namespace 2 is unreachable through this controller (ANA)"
    skips_only_for other-zoned,namespaces=2 "namespace 2 is not of the NVM command set"
    skips_only_for other-key-value,namespaces=2 "namespace 2 is not of the NVM command set"
    equal "$(verdict out GLS-10), $(verdict out TLER-05)" "not applicable, not applicable"
    run -0 "$CTS" run -d ref:other-key-value --nsid 2 --out out
    has "not applicable: namespace 2 is not of the NVM command set"
}

@test "the last line says why no write was made, if writes were asked for" {
    writes_nothing "the controller has no active namespace" -d ref:no-namespace
    writes_nothing "namespace 1 is write protected" -d ref:write-protected --nsid 1
    writes_nothing "namespace 2 is not of the NVM command set" -d ref:other-zoned --nsid 2
    writes_nothing "namespace 2 is unreachable" -d ref:other-unreachable --nsid 2
    writes_nothing "unwritten blocks cannot be read (DULBE)" -d ref:unwritten-unreadable --nsid 1
    writes_nothing "thinly provisioned and too full" -d ref:thin-and-full --nsid 1
    writes_nothing "Capacity Exceeded" -d ref:pool-full --nsid 1
    writes_nothing "the namespace is write protected (status 020h)" -d ref:read-only-media
    writes_nothing "--write-range lies outside namespace 1, whose last block is 4095" \
        -d ref:nsze=4096 --nsid 1 --write-range 4096-8191
    writes_nothing "Get LBA Status is not supported" -d ref:no-lba-status --skip 'VWC-*'
    "$CTS" capture -d ref --out pages
    writes_nothing "saved pages cannot be written to" -d dump:pages
    serve no-namespace
    writes_nothing "the controller has no active namespace" -d "$URL"

    local options
    for options in "--only VWC-01" "--only CAP-01" "-d ref:no-namespace --only CAP-01,VWC-01 --allow change"; do
        # shellcheck disable=SC2086 # several words
        run -0 "$CTS" run $options --out out
        lacks WRITTEN
    done
}

@test "a controller that is not an I/O controller gets no verdict" {
    local pair
    for pair in "administrative:an administrative" "discovery:a discovery" "discovery,version=0x10300:a discovery"; do
        serve "${pair%:*}"
        local device
        for device in "ref:${pair%:*}" "model:${CTS%/*}/ref-model.so:${pair%:*}" "$URL"; do
            run -3 "$CTS" run -d "$device" --only ERR-01 --out out
            has "this is ${pair#*:} controller, and the suite judges only I/O controllers"
            equal "$(verdict out ERR-01)" error
        done
    done
    "$CTS" capture -d ref --out pages
    printf '\3' | dd of=pages/id-ctrl.bin bs=1 seek=111 conv=notrunc status=none
    run -3 "$CTS" run -d dump:pages --out out
    has "this is an administrative controller"
}

@test "a target that makes new identifiers at each start is told to pin them" {
    serve new-identifiers
    run -3 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --ready-timeout 0.2 --only VWC-02 --out out
    has "if the hook restarts the target, pin the namespace's UUID, NGUID and EUI64"
}

@test "a drive that locks at a power cut is not left with test data, and its journal stays until it is unlocked" {
    serve locks-at-power-on
    local clean
    clean=$(tell_drive state)
    run -3 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --only 'VWC-0[1-6]' --out out
    has "1 passed, 0 failed, 5 skipped"
    has "is locked (status 286h); a self-encrypting drive locks again"
    has "THE DRIVE IS NOT KNOWN TO BE RESTORED"
    [[ -e out.private/undo.journal ]]
    equal "$(tell_drive state)" "$clean"
}

@test "a hook that cuts no power is an error that blames the hook" {
    serve fua-ignored
    run -3 "$CTS" run -d "$URL" --allow all --hook /bin/true --only 'VWC-0[1-6],ERR-09' --out out
    has "the hook said that it had cut the power, but it cannot have"
    equal "$(verdicts out | grep -v error)" "VWC-01 pass"
    run -3 "$CTS" run --hook /bin/true --only VWC-02 --out out
}

@test "either the link or the drive's count is evidence of a cut, unless the count denies it" {
    serve no-power-counts
    run -0 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --only 'VWC-0[25]' --out out
    run -3 "$CTS" run -d "$URL" --allow all --hook /bin/true --only 'VWC-0[25]' --out out
    equal "$(verdicts out | xargs)" "VWC-02 error VWC-05 error"

    serve power-count-stuck
    run -3 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --only VWC-02 --out out
    has "only the link went down: the drive still counts 12 power cycles"
    printf '[drive]\nno-power-cycle-count = yes\n' >profile.ini
    run -0 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --only VWC-02 --profile profile.ini --out out
}

@test "a drive gets the time that it asks for, or --ready-timeout" {
    local name
    for name in slow-to-start slow-media long-crto; do
        run -0 "$CTS" run -d "ref:$name" --only 'VWC-0[2-6]' --out out
        has "5 passed"
    done
    run -3 "$CTS" run -d ref:slow-to-start --ready-timeout 10 --only VWC-02 --out out
    has "the drive was not back 10 s after the power cycle"
    run -3 "$CTS" run -d ref:slow-media --ready-timeout 10 --only VWC-02 --out out
    has "namespace 1 is not ready (status 082h); a longer --ready-timeout"

    serve start-time=700,media-time=1500
    run -0 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --only VWC-02 --out out
}
