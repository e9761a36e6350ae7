#!/usr/bin/env bats
# Never red for a conforming drive, and each message says what was seen.
load ../support/helpers

@test "a case's memory does not grow with its cuts" {
    run -0 "$CTS" run -d ref --only VWC-02 --cuts 2000 --out out
    has "0 of 2000 power cuts"
}

@test "an older drive with ATYPE 02h has the freedoms of version 2.1, and none of its duties" {
    local ids=CAP-10,GLS-12,CMPC-03,TEL-04,TEL-18,ERR-10 lax=log-nsid-ignored,status-mixed
    run -0 "$CTS" run -d "ref:atype-02-on-2.0,$lax" --only "$ids,ALLOC-01" --out out
    equal "$(verdicts out | xargs)" \
        "CAP-10 warn GLS-12 pass CMPC-03 warn TEL-04 pass TEL-18 pass ERR-10 not applicable ALLOC-01 pass"
    run -1 "$CTS" run -d "ref:$lax,scope-missing,error-version-zero" --only "$ids" --out out
    has "Failed: CAP-10 GLS-12 TEL-18 ERR-10"
    run -1 "$CTS" run -d ref:atype-02-on-2.0,atype-02=0 --only CMPC-03,GLS-12 --out out
    equal "$(verdicts out | xargs)" "GLS-12 warn CMPC-03 fail"
}

@test "what a drive's size or make-up rules out is not applicable" {
    local ids=GLS-04,GLS-05,GLS-09,GLS-10,RI-04,RI-05,RI-06,ERR-02,TLER-02,TLER-03,TLER-05,VWC-04,MSGL-02 pair
    run -0 "$CTS" run -d ref:ordinary --profile qualification --only "$ids" --steps 400 --cuts 1 --out out
    equal "$(verdicts out | sed -n 's/ not applicable//p' | xargs)" "GLS-09 GLS-10 TLER-05"
    for pair in no-write-uncorrectable:GLS-04,GLS-05 one-lsiri:RI-06 one-error-entry:ERR-02 cache-fixed:VWC-04 \
        tler-fixed:TLER-02,TLER-05 tler-fixed-by-select:TLER-02,TLER-05 no-metadata:MSGL-02; do
        run -0 "$CTS" run -d "ref:${pair%:*}" --only "$ids" --must-run '*' --out out
        equal "$(verdicts out | sed -n 's/ not applicable//p' | paste -sd,)" "${pair#*:}"
    done
    run -0 "$CTS" run -d ref:lsipi=0,every-lsiri --only 'RI-0[456]' --soak --out out
    equal "$(verdicts out | xargs)" "RI-04 not applicable RI-05 not applicable RI-06 pass"
    run -0 "$CTS" run -d ref:telemetry-no-offsets --only SEQ-03 --must-run '*' --out out
}

@test "what the user could help stays not exercised" {
    run -3 "$CTS" run -d ref --nsid 2 --only GLS-09 --out out
    has "not exercised: it needs a namespace with blocks above 2^32; add 1 to --nsid"
    run -3 "$CTS" run -d ref --nsid 1 --write-range 0-9999 --only GLS-09 --out out
    has "not exercised: it needs writable blocks above 2^32, within --write-range"
    run -3 "$CTS" run -d ref:lsipi=0,every-lsiri --only RI-04 --out out
    has "not exercised: the drive supports every LSIRI that was tried; --soak tries all"
}

@test "a management controller's captures are no finding, and a drive's own faults still are" {
    local pair ids=TEL-06,TEL-07,TEL-08,TEL-09,TEL-11,TEL-15,TEL-17,TEL-19
    run -0 "$CTS" run -d ref:bmc-captures --only "$ids" --strict --must-run '*' --out out
    has "PARTIAL other commands and a long wait: log 07h keeps being captured anew"
    run -0 "$CTS" run -d ref:telemetry-1.3,bmc-captures --only "$ids" --strict --out out
    for pair in host-data-expires:TEL-07 host-data-drifts:TEL-07 header-read-captures:TEL-07 mcda-creates:TEL-19 \
        host-generation-skips-zero:TEL-09 host-data-lost-at-reset:TEL-15 capture-steps-both:TEL-17 \
        other-log-releases-capture:TEL-11 telemetry-1.3,host-data-drifts:TEL-07; do
        run -1 "$CTS" run -d "ref:managed,${pair%:*}" --only "${pair#*:}" --out out
    done
}

# Usage: run_in_fits OPTION... Stops the run for a second, again and again, with a tenth between.
run_in_fits() {
    local pid
    "$CTS" run -d "$URL" --allow all --hook "$HOOK" --out out "$@" >log 3>&- &
    pid=$!
    while sleep 0.1 && kill -STOP "$pid"; do
        sleep 1
        kill -CONT "$pid"
    done 2>/dev/null
    wait "$pid" || true
    output=$(<log)
}

@test "pausing the run is no fault of the drive" {
    serve ""
    run_in_fits --only TLER-02 --write-range 0-1023
    equal "$(verdict out TLER-02)" "not exercised"
    has "this process is held up too much to time a command"
}

@test "a pause of the run does not count towards --timeout" {
    serve ""
    # With the target held, the pause is sure to fall within a command.
    kill -STOP "$SERVER"
    "$CTS" run -d "$URL" --timeout 2 --only CAP-01 --out out >log 3>&- &
    local pid=$!
    until [[ -d out ]]; do sleep 0.01; done
    sleep 0.2
    kill -STOP "$pid"
    sleep 2
    kill -CONT "$pid"
    sleep 0.2
    kill -CONT "$SERVER"
    wait "$pid"
    equal "$(verdict out CAP-01)" pass
}

@test "--soak takes no case away from a small drive" {
    run -0 "$CTS" run -d ref:small --soak --only GLS-19 --must-run GLS-19 --out out
    has "4200 runs: there is no room for them"
}

@test "a drive that logs only unrecovered reads has its entries judged" {
    local ids=ERR-03,ERR-04,ERR-10
    run -0 "$CTS" run -d ref:more=3 --only "$ids" --must-run "$ids" --out out
    lacks "never sets it"
    run -1 "$CTS" run -d ref:more=3,error-cid-zero --only ERR-04 --out out
}

@test "CAP-03 finds by itself that log 0Eh is refused with RAE 1" {
    run -1 "$CTS" run -d ref:log-refuses-rae --only CAP-03 --out out
    # Its own freeze must not take the control of RAE-03 away.
    run -1 "$CTS" run -d ref:never-thaws --only CAP-03,RAE-03 --out out
    has "Failed: RAE-03"
}

@test "a message says what came, where that was not what should have" {
    run -1 "$CTS" run -d ref:alert-dword-lost --only AEN-03,AEN-04 --out out
    equal "$(verdicts out | xargs)" "AEN-03 pass AEN-04 fail"
    has "(Dword 0 00000000h)"
    run -1 "$CTS" run -d ref:alert-as-health-event --only AEN-03 --out out
    has "got only other events (1 so far, the last with Dword 0 00020001h)"

    printf '[waivers]\nERR-04 = known\n' >p.ini
    run -0 "$CTS" run -d ref:error-cid-zero --profile p.ini --only ERR-04,SEQ-04 --out out
    has "not exercised: no new entry names a command that failed (the last of"
    has "command ID 0000h"
    run -3 "$CTS" run -d ref:errors-never-logged --only SEQ-04 --out out
    has "the drive logs none of the commands that fail"

    local drive=model:${CTS%/*}/ref-model.so:health-log-refused
    run -3 "$CTS" run -d "$drive" --only VWC-02 --out out
    has "not exercised: nothing shows that the model has cut the power, since reading the health log gives status 002h"
    run -3 "$CTS" run -d "$drive" --only VWC-02 --hook /bin/true --out out
    has "the link stayed up, and reading the health log gives status 002h"
}

@test "drives as public reports describe them get the right result" {
    [[ $DATA ]] || skip "it needs the second drive"
    cc -std=c11 -O1 -shared -fPIC -I"$TOP/include" "$DATA/second-drive/field.c" -o field.so
    run -0 "$CTS" run -d model:./field.so:bmc_captures --only 'TEL-*,DA4-*,SEQ-03' --strict --out out
    run -1 "$CTS" run -d model:./field.so:event_zero --only 'AEN-*,TEL-1[46]' --out out
    has "Failed: AEN-04 TEL-14"
    has "(Dword 0 00000000h)"
    lacks "got none"
    run -1 "$CTS" run -d model:./field.so:lid_16bit --only 'CAP-*,ERR-01,VWC-02' --out out
    has "Failed: CAP-03 CAP-07 ERR-01"
    has "since reading the health log gives status 109h"
    lacks "counts no"
}
