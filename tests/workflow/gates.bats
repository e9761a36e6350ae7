#!/usr/bin/env bats
# The manual's recipes for a gate, as they stand there. The one for QEMU is among the guests' tests.
load ../support/helpers

@test "a C model is gated, and the gate closes when the model loses a write" {
    run -0 follow ci.md "A C model"
    has "PASS VWC-07"
    cp -r results last-good
    run -0 follow ci.md "Against the last good run"
    sed -i 's/memcpy(media\[slba\], c->data, count/memcpy(media[slba], c->data, (count > 1 ? count - 1 : 1)/' model.c
    run -1 follow ci.md "A C model"
    run -1 follow ci.md "Against the last good run"
}

@test "a job that never gets as far as a run hands on no earlier results, and keeps what is private" {
    "$CTS" run --only TEL-11 --out results
    run -2 sh -ec "$(recipe ci.md "In a CI service" | sed "s|^nvme-cts/run.sh|'$CTS' run --alow write|")"
    [[ ! -e results/junit.xml && ! -e results/report.html && -s results.private/telemetry-08-saved-1.bin ]]
}

@test "a conforming NVMe/TCP target that can be written to passes the first gate, and a faulty one does not" {
    make_hook start-emulator "exit 0" # the test starts it, to know its port and to stop it
    local pair
    for pair in 0:bare 3:bare,no-namespace 3:bare,write-protected,static-controller=1; do
        serve "${pair#*:}"
        PORT=$PORT run "-${pair%%:*}" follow ci.md "An NVMe/TCP target"
    done
    serve bare,command-wrongly-refused --nqn nqn.2026-12.org.example:named
    PORT=$PORT NQN=nqn.2026-12.org.example:named run -1 follow ci.md "An NVMe/TCP target"
    has "FAIL CAP-04"
}

@test "the gate that demands a feature closes when the target loses it" {
    serve lsipi=1
    PORT=$PORT run -0 follow ci.md "Demanding what a target has"
    has "PASS CMPC-06"
    serve bare
    PORT=$PORT run -1 follow ci.md "Demanding what a target has"
    equal "$(grep -c ^FAIL\  <<<"$output")" 1
}

@test "a gate is held to the verdicts that were checked in" {
    run -0 follow ci.md "Expecting the same verdicts"
    grep -qx "VWC-07 pass" expected.txt
    local gate
    gate=$(recipe ci.md "Expecting the same verdicts" | tail -n 1)
    run -1 sh -c "${gate/-d ref/-d ref:vwc-4}"
    has "--expect lists it as 'pass', but it was not applicable"
}

@test "the manual's lines sign a run's checksums and verify them" {
    ssh-keygen -q -t ed25519 -N '' -f lab-key
    "$CTS" run --only CAP-01 --out results
    run -0 follow reports.md "Checking and signing"
    has 'Good "nvme-cts" signature'
    echo >>results/junit.xml
    run -1 follow reports.md "Checking and signing"
}
