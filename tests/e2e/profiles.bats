#!/usr/bin/env bats
# Profiles, waivers and declared traits.
load ../support/helpers

@test "options override the profile" {
    printf '[run]\ndevice = ref:descending\nonly = ORD-*\nallow = none\nout = there\n' >p.ini
    run -3 "$CTS" run --profile p.ini
    equal "$(verdict there ORD-02)" "not permitted"
    run -0 "$CTS" run -d ref --only ORD-02 --allow write --profile p.ini
    equal "$(verdicts there)" "ORD-02 pass"
}

@test "a waiver covers a failure or a warning, never an error" {
    printf '[waivers]\ncmpc-03 = fixed in B; see #12\nGLS-13 = harmless\nLOG-01 = no\n' >p.ini
    run -0 "$CTS" run -d ref:cmpc-exact-fit,list-reserved-set --only CMPC-03,GLS-13 --strict --profile p.ini --out out
    has "WAIVED CMPC-03"
    has "waived: fixed in B; see #12"
    equal "$(verdict out GLS-13)" waived
    run -3 "$CTS" run -d ref:hangs-on-log --only LOG-01 --profile p.ini --out out
    equal "$(verdict out LOG-01)" error
}

@test "a waiver that no longer fails is reported, and fails under --strict" {
    printf '[waivers]\nCMPC-03 = fixed in B\n' >p.ini
    run -0 "$CTS" run --only CMPC-03 -d ref --profile p.ini --out out
    has "STALE WAIVER"
    run -1 "$CTS" run --only CMPC-03 -d ref --profile p.ini --out out --strict
    has "stale waiver"
}

@test "a required feature fails instead of skipping" {
    printf 'require = get-lba-status\n' >p.ini
    run -1 "$CTS" run -d ref:no-lba-status,no-telemetry --only GLS-01,TEL-01 --profile p.ini --out out
    equal "$(verdicts out | xargs)" "GLS-01 fail TEL-01 not applicable"
}

@test "the console names each missing required feature once, beside the true failures" {
    run -1 "$CTS" run -d ref:bare,tler-8-bits --require get-lba-status,telemetry --only 'GLS-*,TEL-0[12],TLER-01' --out out
    equal "$(grep -c '^FAIL ' <<<"$output")" 3
    has "demands - Get LBA Status is not supported (OACS bit 9 is clear)"
    has "Failed: TLER-01; 20 for --require get-lba-status; 2 for --require telemetry"
    equal "$(verdicts out | grep -c ' fail$')" 23
}

@test "writes stay inside the write range" {
    printf 'write-range = 0x100000 - 17ffffh\n' >p.ini
    run -0 "$CTS" run -d ref --profile p.ini --out out
    jq -se '[.[] | select(.queue == "io" and (.opcode | IN(1, 4, 8)))] | length > 100 and
        all(.cdw11 == 0 and .cdw10 >= 1048576 and .cdw10 + .cdw12 % 65536 <= 1572863)' out/trace.jsonl
    equal "$(verdict out GLS-09) $(verdict out CMPC-03)" "not exercised pass"
}

@test "what the vendor states turns warnings into failures" {
    local drive=ref:tracked-scans,alert-repeats,alert-ignores-lsiri
    run -0 "$CTS" run -d ref:tracked-scans,alert-repeats --only GLS-15,AEN-06,RI-05 --out out
    equal "$(verdicts out | xargs)" "GLS-15 warn RI-05 pass AEN-06 warn"
    printf '[drive]\nno-background-scan = yes\nno-alert-threshold = yes\nlsiri-values = 1, 2, 7\n' >p.ini
    run -1 "$CTS" run -d ref:tracked-scans,alert-repeats --only GLS-15,AEN-06,RI-05 --profile p.ini --out out
    equal "$(verdicts out | xargs)" "GLS-15 fail RI-05 fail AEN-06 fail"
    run -1 "$CTS" run -d "$drive" --only AEN-05 --profile p.ini --out out
    printf '[drive]\nlsiri-values = 1, 2, 6, 10, 25, 100, 600, 3000, 36000\n' >p.ini
    run -0 "$CTS" run --only RI-05 -d ref --profile p.ini --out out
}

@test "an unadvertised metadata SGL is tried only on request, and only warns" {
    run -3 "$CTS" run -d ref:sgls=1 --only MSGL-01 --out out
    printf '[drive]\ntry-metadata-sgl = yes\n' >p.ini
    run -0 "$CTS" run -d ref:sgls=1 --only MSGL-01 --profile p.ini --out out
    equal "$(verdict out MSGL-01)" warn
}

@test "a wrong profile exits 2 with file, line and the nearest match, before the drive is touched" {
    printf '[run]\n\nstirct = yes\n' >p.ini
    run -2 "$CTS" run -d /dev/nvme99 --profile p.ini --out out
    equal "$output" "nvme-cts: p.ini:3: unknown key 'stirct'; did you mean 'strict'?"
    [[ ! -e out ]]
    run -2 "$CTS" run --profile missing.ini
    has "cannot read the profile"
}

@test "the example profiles load, and the two for drives pass on the reference drive" {
    is_long
    local profile
    for profile in "$TOP"/profiles/*.ini; do
        run -0 "$CTS" run --profile "$profile" -d ref --dry-run
    done
    run -0 "$CTS" run -d ref --profile "$TOP/profiles/in-service.ini" --out out
    has "allowed: none (read-only)"
    run -0 "$CTS" run -d ref --profile "$TOP/profiles/qualification.ini" --out out
    has "0 failed, 7 skipped"
}
