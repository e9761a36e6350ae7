#!/usr/bin/env bats
# Power cuts, and drives in states that any drive may be in.
load ../support/helpers

# Usage: skips_only_for NAMES CAUSE. The run passes, and each skip that `ref` lacks names the cause.
skips_only_for() {
    run -0 "$CTS" run -d "ref:$1" --strict --out out
    has "$2"
    equal "$(grep '^SKIP' <<<"$output" | grep -v 'not applicable' | grep -vF "$2")" ""
}

@test "a lawful refusal is a skip that names its cause" {
    skips_only_for write-protected "namespace 1 is write protected"
    skips_only_for locks-at-power-on "is locked (status 286h); a self-encrypting drive locks again"
    skips_only_for write-locks-at-power-on "the namespace is locked"
    skips_only_for new-controller-id "the fabric gave this host a new controller"
    skips_only_for unwritten-unreadable "unwritten blocks cannot be read (DULBE)"
}

@test "trouble with another namespace costs only the cases that need that one" {
    skips_only_for other-unreachable,namespaces=2 "namespace 2 is unreachable through this controller (ANA)"
    skips_only_for other-zoned,namespaces=2 "namespace 2 is not of the NVM command set"
    skips_only_for other-key-value,namespaces=2 "namespace 2 is not of the NVM command set"
    equal "$(verdicts out | sed -n 's/ not exercised//p' | xargs)" "GLS-10 TLER-05"
    run -0 "$CTS" run -d ref:other-key-value --nsid 2 --out out
    has "not applicable: namespace 2 is not of the NVM command set"
}

@test "a drive that locks at a power cut is not left with test data" {
    serve locks-at-power-on
    local clean
    clean=$(tell_drive state)
    run -0 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --only 'VWC-0[1-6]' --out out
    has "1 passed, 0 failed, 5 skipped"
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
