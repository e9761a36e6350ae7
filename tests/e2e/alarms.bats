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
