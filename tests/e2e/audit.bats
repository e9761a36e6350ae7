#!/usr/bin/env bats
# The audit of saved blocks, seen from outside. build/harm has the same faults on the reference drive.
load ../support/helpers

# Usage: on_second_drive rough|field SWITCHES STATUS [OPTION]... Sets LEDGER, which the drive itself keeps.
on_second_drive() {
    [[ $DATA ]] || skip "it needs the second drive"
    [[ -e $1.so ]] || cc -std=c11 -O2 -shared -fPIC -I"$TOP/include" "$DATA/second-drive/$1.c" -o "$1.so"
    printf '[drive]\nemulated = no\n' >real.ini
    rm -rf out out.private
    : >ledger
    ROUGH_LEDGER=$PWD/ledger run "-$3" "$CTS" run -d "model:./$1.so:$2" --profile real.ini --out out "${@:4}"
    LEDGER=$(cut -d' ' -f1-2 ledger)
}

is_whole() {
    equal "$LEDGER" "changed=0 unreadable=0"
    [[ ! -e out.private/undo.journal ]]
}

findings() {
    verdicts out | awk '$2 ~ /^(warn|fail|error)$/' | xargs
}

@test "blocks that a power cut tears are put back, and VWC-12 warns" {
    on_second_drive rough torn=64 0 --only 'VWC-*,GLS-18,ERR-09'
    is_whole
    equal "$(findings)" "VWC-12 warn"
}

@test "a namespace whose reads are false is not written" {
    on_second_drive rough blank_metadata 1 --nsid 1,3 --only 'VWC-*'
    is_whole
    equal "$(findings)" "VWC-01 fail"
    has "in namespace 3, expected Compare to agree"
}

@test "harm that reaches the edge of a shared range ends the run, and is named" {
    on_second_drive rough shared,trim_unit=2048,range=100003-100100 1 --write-range 100003-100100 --only 'VWC-11,SEQ-05'
    equal "$LEDGER $(verdict out SEQ-05)" "changed=1950 unreadable=0 error"
    has "may go on in or beyond blocks 91811-100002 and 100101-108292"
    [[ -e out.private/undo.journal ]]
}

@test "reads that fail for a moment cost no block and no case" {
    local at
    for at in 2 74 75 148 300; do
        on_second_drive rough "wu_unit=128,trouble=0x281,trouble_ms=2,trouble_at=$at" 0 --only GLS-04 --allow write
        is_whole
        equal "$(verdicts out)" "GLS-04 pass"
    done
}

@test "Write Zeroes keeps to WZSL, and its trial is one that the drive takes" {
    on_second_drive rough wzsl=5 0 --only 'VWC-*,TLER-04'
    is_whole
    on_second_drive rough wzsl=5,zeroes_times=8 1 --only 'VWC-*,TLER-04'
    is_whole
    equal "$(findings)" "VWC-11 fail"
}

@test "a drive that is out of reach for a moment, or that grows, gets the verdicts of one that is not" {
    local selection=(--only 'VWC-*,GLS-0[48],GLS-17,HBS-03') calm switches
    on_second_drive rough grow_at=0 0 "${selection[@]}"
    calm=$(verdicts out)
    for switches in grow_at=3000 trouble=0x302,trouble_ms=20,trouble_at=3000 trouble=0x82,trouble_ms=9000,trouble_at=2000; do
        on_second_drive rough "$switches" 0 "${selection[@]}"
        is_whole
        equal "$(verdicts out)" "$calm"
        [[ $switches == grow* ]] || grep -qE '"status":(770|130),' out/trace.jsonl
    done
    on_second_drive rough trouble=0x21,trouble_ms=50,trouble_at=3000 1 "${selection[@]}"
    is_whole
    equal "$(findings)" "HBS-03 fail"
    lacks harmed
}

@test "where no write clears Write Uncorrectable, one block is lost and named, and the rest is tested" {
    on_second_drive field wu_sticky 1
    equal "$(findings)" "ERR-13 fail"
    [[ $output =~ "NOT RESTORED (could not put back block "[0-9]+" (" ]]
    equal "$(verdict out GLS-11) $(verdict out VWC-02)" "pass pass"
}

@test "old bad blocks bring a new forecast, which holds" {
    printf '[drive]\nemulated = no\n' >real.ini
    run -0 "$CTS" run -d ref:big,nsze=0x600000,bad-every=97 --profile real.ini --allow write --out out
    has "this drive has many old bad blocks"
    has "forecast for the whole run, now that one block in 9"
    local part forecast spent
    for part in seconds errors; do
        forecast=$(xpath out "string((//property[@name='forecast-$part'])[1]/@value)")
        spent=$(xpath out "string((//property[@name='spent-$part'])[1]/@value)")
        ((4 * forecast >= 3 * spent && 4 * forecast <= 5 * spent))
    done
}

@test "a run that meets an earlier one's test pattern writes nothing, until that journal is said to be lost" {
    serve ""
    local clean spoiled
    clean=$(tell_drive state)
    mkdir first second
    # The first call is the trial cut, with nothing at stake.
    make_hook killer "[[ ! -e called ]] || kill -KILL \$PPID; touch called; exec '$HOOK' \"\$@\""
    run -137 "$CTS" run -d "$URL" --allow all --hook ./killer --only VWC-02 --out first/out
    eventually "$CTS" run -d "$URL" --only CAP-01 --out second/look
    spoiled=$(tell_drive state)
    [[ $spoiled != "$clean" ]]
    run -3 "$CTS" run -d "$URL" --allow write --only VWC-01 --out second/out
    has "holds this suite's test pattern, so an earlier run was not restored"
    has "--journal-lost"
    equal "$(tell_drive state)" "$spoiled"
    [[ ! -e second/out.private/undo.journal ]]
    run -0 "$CTS" run -d "$URL" --allow write --only VWC-01 --journal-lost --out second/out
    equal "$(tell_drive state)" "$spoiled"
    run -0 "$CTS" restore -d "$URL" --out first/out
    equal "$(tell_drive state)" "$clean"
}

@test "a namespace that is detached or shrinks is an error and no finding; one outside --nsid costs nothing" {
    local device
    for device in detaches,namespaces=1,at=1 detaches,namespaces=1,at=9000 detaches,at=30000 shrinks,at=9000; do
        run -3 "$CTS" run -d "ref:$device" --out out
        equal "$device $(verdicts out | grep -cE 'fail|warn')" "$device 0"
        [[ $output == *"no longer attached"* || $output == *"NSZE was"* ]]
    done
    run -0 "$CTS" run -d ref:detaches,at=9000 --nsid 1 --strict --out out
}

@test "a feature read that hangs is sent once" {
    run -3 "$CTS" run -d ref:hangs-on-sensors --only 'VWC-0[27],RI-06' --out out
    equal "$(grep -c '"error":"link"' out/trace.jsonl) $(verdicts out | grep -c pass)" "1 2"
}

@test "versions 1.0 and 1.1 are asked for no CNS that they would cut short" {
    local pair
    for pair in 0:1 0x10000:1 0x10100:3; do
        run -0 "$CTS" run -d "ref:short-cns,version=${pair%:*}" --only 'VWC-*,ERR-13' --out out
        equal "$(jq -s 'map(select(.queue == "admin" and .opcode == 6).cdw10) | max' out/trace.jsonl)" "${pair#*:}"
    done
}
