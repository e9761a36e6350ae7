#!/usr/bin/env bats
# What the Linux driver does to a run: multipath, feature 16h, and nvme-cli. One guest does the work.
load ../support/helpers

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    local pair
    for pair in zeroes-refuse-limit:TLER-04 cmpc-exact-fit:CMPC-03 tler-8-bits:TLER-01 \
        fua-ignored,ms=0:VWC-02 identifier-wrong:TEL-01 behavior-unchecked:HBS-02; do
        "$CTS" run -d "ref:${pair%:*}" --only "${pair#*:}" --out out >/dev/null || true
        sed -n 's/^#   \(.*-passthru \)/\1/p' "out/repro/${pair#*:}.sh" | tail -n 1
    done >printed
    "$TOP/harness/guest.sh" nvmet . "$BATS_TEST_DIRNAME/inside/hosts.sh" "$PWD"
}

setup() {
    cd "$BATS_FILE_TMPDIR" || return
}

@test "under multipath, I/O goes to the controller under test or not at all" {
    ended two-paths 3 "PARTIAL an I/O command: under multipath"
    equal "$(verdicts two-paths | xargs)" "ERR-03 pass ERR-04 pass VWC-01 not exercised"
    ended round-robin 3 "the kernel may send I/O for namespace 1 through another controller"
    ended chosen-path 0 "3 passed"
    lacks multipath
    ended path-left 0 "3 passed"
    ended one-namespace 0 "3 passed"
    lacks multipath
    has "namespace 1 is shared (NMIC)"
}

@test "with several NUMA nodes, a run stays on the processor for which the path was chosen" {
    ended numa 0 "sched_setaffinity(0,"
}

@test "a discovery controller gets no verdict, and a run that cannot write says so last" {
    ended discovery 3 "this is a discovery controller"
    ended empty-kernel 3 "; NOTHING WAS WRITTEN: the controller has no active namespace"
    ended empty-tcp 3 "; NOTHING WAS WRITTEN: the controller has no active namespace"
    ended two-paths 3 "; NOTHING WAS WRITTEN: under multipath"
}

@test "no subsystem is chosen from a part of the discovery log" {
    ended long-discovery 3 "entries; name a subsystem after the port"
}

@test "root without CAP_SYS_ADMIN is told what it lacks" {
    ended no-capability 3 "only with CAP_SYS_ADMIN, which root lacks here"
}

@test "the heartbeat goes on after it has lost its race with the host" {
    equal "$(<heartbeat)" "goes on"
}

@test "a namespace that ANA makes unreachable costs only what needs it" {
    ended ana-other 0 "2 passed"
    ended ana-own 3 "namespace 2 is unreachable through this controller"
    equal "$(verdicts ana-own | xargs)" "ERR-03 pass VWC-01 not exercised"
}

@test "a kernel that refuses or rewrites feature 16h costs only what needs it, and the advice works" {
    if [[ $(<kernel-and-16h) == refuses ]]; then
        ended rewritten 0 "this kernel does not pass it, even for root"
    else
        ended rewritten 0 "this kernel then writes its own values to feature 16h"
    fi
    has "it is saved as rewritten.private/telemetry-08-saved-1.bin, without any area 4"
    equal "$(verdicts rewritten | grep -E 'TEL-15|DA4-0[14]|HBS-01' | xargs)" \
        "TEL-15 pass DA4-01 not exercised DA4-04 pass HBS-01 not exercised"
    ended advised 0 "PASS DA4-01"
    has "PASS HBS-01"
}

@test "behind a slow switch, a cache that lies and drains fails through the kernel, and an honest one passes" {
    ended lying 1 "CUTS 1 of 1 power cut lost"
    equal "$(verdicts lying | xargs)" "VWC-02 fail VWC-03 fail VWC-04 fail"
    ended honest 0 "3 passed"
}

@test "a new controller after reconnecting is no failure, and a hook that cuts nothing is an error" {
    ended new-controller 0 "the fabric gave this host a new controller"
    equal "$(verdicts new-controller | xargs)" "GEN-03 not exercised TEL-15 not exercised VWC-02 pass"
    ended idle-hook 3 "the hook said that it had cut the power, but it cannot have"
}

@test "a printed command cannot run until the node is put in, and then sends what it says" {
    local number
    for number in 1 2 3 4 5 6; do
        output=$(<"as-printed-$number.log")
        has "No such file or directory"
    done
    ended printed-1 1 "Invalid Field in Command"
    ended printed-2 0 "Admin Command Get LBA Status is Success"
    ended printed-3 0 "Admin Command Get Features is Success"
    ended printed-4 0 "IO Command Read is Success"
    ended printed-5 0 "Admin Command Get Log Page is Success"
    # The drive refuses the reserved value, so it got there.
    [[ $(<kernel-and-16h) == refuses ]] || ended printed-6 1 "Invalid Field in Command"
}
