#!/usr/bin/env bats
# The script of a finding, through Linux's host.
load ../support/helpers

@test "through the kernel, a script shows its fault, clears a good drive, and leaves both as they were" {
    "$TOP/harness/guest.sh" nvmet . "$BATS_TEST_DIRNAME/inside/scripts.sh" "$PWD"
    ended other-serial 2 "serial REF00000001"
    ended other-namespace 2 "the case ran in namespace 1"
    ended bad 1 "FAULT SHOWN"
    ended good 0 "NOT SHOWN"
    cmp before.state after.state
}
