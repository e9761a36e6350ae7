#!/usr/bin/env bats
# Devices that hang, lie and disappear.
load ../support/helpers

@test "a path error is waited out, and is an error only once --ready-timeout has passed" {
    serve path-error
    run -0 "$CTS" run -d "$URL" --allow write --only GLS-04 --out out
    serve passing-trouble,trouble=0x300,trouble-ms=60000,at=1
    run -3 "$CTS" run -d "$URL" --allow write --ready-timeout 0.2 --only CAP-01,GLS-04 --out out
    has "path status 300h"
}

@test "after a hang, a dropped link or a huge PDU, the run restores and goes on" {
    local pair clean
    for pair in "hangs-once|no answer within 2 s" "drops-link|closed the connection" \
        "huge-pdu|that no command asked for"; do
        serve "${pair%|*}"
        clean=$(tell_drive state)
        run -3 "$CTS" run -d "$URL" --allow write --timeout 2 --only GLS-04,GLS-06 --out out
        has "${pair#*|}"
        equal "$(verdicts out | xargs) $(tell_drive state)" "GLS-04 error GLS-06 pass $clean"
    done
}

@test "a drive that vanishes ends the run with a valid report and a journal that restores it" {
    serve vanishes
    local clean
    clean=$(tell_drive state)
    run -3 "$CTS" run -d "$URL" --allow write --only 'GLS-0[146],VWC-01' --out out
    has "THE DRIVE IS NOT RESTORED"
    has "nvme-cts restore --device $URL --out out"
    equal "$(verdicts out | xargs)" "GLS-01 pass GLS-04 error GLS-06 error VWC-01 error"
    validates out
    run -3 "$CTS" restore -d "$URL" --out out
    tell_drive power-cycle
    run -0 "$CTS" restore -d "$URL" --out out
    equal "$(tell_drive state)" "$clean"
}

@test "absurd counts and overruns are judged, within 64 MiB" {
    local pair
    for pair in absurd-nlsd:GLS-01:fail absurd-lslplen:LOG-01:warn absurd-nlslne:LOG-01:fail absurd-nlrd:LOG-01:fail \
        'absurd-log:LOG-01:not exercised' overruns:CMPC-05:fail telemetry-2t:DA4-03:pass worn=100000:LOG-07:pass \
        blocks-4k:FLOW-01:pass; do
        local name=${pair%%:*} id=${pair#*:}
        run /usr/bin/time -f %M -o peak "$CTS" run -d "ref:$name" --out out
        ((status <= 1))
        equal "$name $(verdict out "${id%:*}")" "$name ${pair##*:}"
        validates out
        # A sanitizer's own memory says nothing about ours.
        [[ $CTS == */sanitized/* ]] || (($(tail -1 peak) < 65536))
    done
}

@test "an overrun on the wire is the drive's failure, not a broken link" {
    serve overruns
    run -1 "$CTS" run -d "$URL" --allow write --only 'CMPC-*' --out out
    has "Failed: CMPC-05"
}

@test "the served drive survives junk, and refuses a control line that makes no sense" {
    serve ""
    head -c 100000 /dev/zero | tr '\0' '\4' >"/dev/tcp/127.0.0.1/$PORT" || true
    equal "$(tell_drive media-error 1 99999999999999 8)" "bad arguments"
    equal "$(tell_drive explode)" "unknown event"
    run -0 "$CTS" run -d "$URL" --only CAP-01 --out out
}
