#!/usr/bin/env bats
# A sample of the defect matrix, over TCP and on a real clock.
load ../support/helpers

@test "defects of every group are caught over TCP" {
    is_long
    local pair
    for pair in oaes-missing:CAP-01 nlb-ones-based:GLS-06 scan-skipped:GLS-14 descending:ORD-02 mndw-overrun:CMPC-05 \
        scan-element-repeats:LOG-09 never-freezes:RAE-01 never-thaws:RAE-03 lsgc-lost-at-reset:GEN-03 \
        lsiri-rounds-down:RI-05 alert-while-disabled:AEN-02 alert-missing:AEN-03 alert-ignores-lsiri:AEN-05 \
        rae-clears-alert:AEN-07 long-run-hidden:FLOW-01 capture-lost-at-power-on:TEL-13 notice-missing:TEL-14 \
        offset-32-bits:DA4-03 retry-delay-unasked:HBS-03 error-cid-zero:ERR-04 limit-unasked:TLER-03 \
        fua-ignored:VWC-02 abrupt-drops-cache:VWC-05; do
        serve "${pair%:*}"
        run -1 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --strict --grace 1 --only "${pair#*:}" --out out
        has "FAIL ${pair#*:}"
        stop_servers
    done
}

@test "a lagging, coarse log on a worn drive fails nothing over TCP" {
    serve log-per-interval,log-coarse,log-fresh-on-release,worn=300,writes-whole-pages
    run -0 "$CTS" run -d "$URL" --allow write --hook "$HOOK" --strict --only 'LOG-0[1679],RAE-*,GEN-01,AEN-03,TEL-0[16]' --out out
    has "11 passed"
}
