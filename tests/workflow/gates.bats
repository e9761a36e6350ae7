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

@test "an NVMe/TCP target is gated, and the gate closes when it loses the feature" {
    make_hook start-emulator "exit 0" # the test starts it, to know its port and to stop it
    serve lsipi=1
    PORT=$PORT run -0 follow ci.md "An NVMe/TCP target"
    has "PASS CMPC-06"
    serve no-lba-status
    PORT=$PORT run -1 follow ci.md "An NVMe/TCP target"
}

@test "a gate is held to the IDs of 2.0.0" {
    run -0 follow ci.md "Holding a gate still"
    has "PASS VWC-07"
    lacks "VWC-11"
}

@test "the manual's lines sign a run's checksums and verify them" {
    ssh-keygen -q -t ed25519 -N '' -f lab-key
    "$CTS" run --only CAP-01 --out results
    run -0 follow reports.md "Checking and signing"
    has 'Good "nvme-cts" signature'
    echo >>results/junit.xml
    run -1 follow reports.md "Checking and signing"
}
