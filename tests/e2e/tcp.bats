#!/usr/bin/env bats
# The NVMe/TCP host against the served drive.
load ../support/helpers

@test "a whole run over TCP gives the verdicts of the built-in drive, and changes nothing" {
    serve keep-features=1
    local clean
    clean=$(tell_drive state)
    run -0 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --strict --skip 'MSGL-*' --out tcp
    run -0 "$CTS" run --strict --skip 'MSGL-*' --out ref
    diff <(verdicts ref) <(verdicts tcp)
    equal "$(tell_drive state)" "$clean"
    [[ ! -e tcp.private/undo.journal ]]
}

@test "R2T, small and aligned PDUs, digests and extended blocks all work" {
    serve tcp-small-pdus,extended-lba
    run -0 "$CTS" run -d "$URL" --allow write --digests --only 'GLS-04,FLOW-01,VWC-01,TEL-06,HBS-01' --out out
    has "5 passed"
    serve short-list
    run -0 "$CTS" run -d "$URL" --allow write --only 'CMPC-*' --out out
    has "6 passed"
}

@test "without permission, only reading commands are sent" {
    serve ""
    run -0 "$CTS" run -d "$URL" --hook "$HOOK" --out out
    # Identify, Get Features, ATYPE 11h, the logs of what is supported, health, and logs 01h, 07h and 08h with RAE alone.
    jq -se 'length > 50 and all(.queue == "admin" and .status == 0 and (.opcode == 6 or .opcode == 10 or
        (.opcode == 134 and (.cdw13 / 16777216 | floor) == 17) or
        (.opcode == 2 and (.cdw10 % 65536 | IN(0, 5, 18, 32769, 32770, 32775, 32776)))))' out/trace.jsonl
    equal "$(verdict out LOG-01)" "not permitted"
}

@test "the discovery log, names and IPv6 find the drive" {
    serve "" --nqn nqn.2026-12.org.example:other
    run -0 "$CTS" run -d "tcp://localhost:$PORT" --hostnqn nqn.2026-12.org.example:host --only CAP-01 --out out
    grep -q . /proc/net/if_inet6 || skip "this machine has no IPv6 loopback"
    serve "" --listen '[::1]:0'
    run -0 "$CTS" run -d "tcp://[::1]:$PORT/" --allow write --hook "$HOOK" --only GLS-16 --out out
    has "PASS GLS-16"
}

@test "a target with static controllers is connected to, also after a power cut" {
    serve static-controller=1
    run -0 "$CTS" run -d "tcp://127.0.0.1:$PORT" --allow all --hook "$HOOK" --only 'VWC-0[12]' --out out
    has "2 passed"
}

@test "an extended format works through restarts and Sets of feature 16h, and LBAFEE is put back" {
    serve extended-format,keep-features=1
    local clean
    clean=$(tell_drive state)
    run -0 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --only 'HBS-*,DA4-01,VWC-0[1235]' --out out
    has "9 passed, 0 failed, 0 skipped"
    run -0 "$CTS" run -d "$URL" --allow write --only VWC-01 --out out
    equal "$(tell_drive state)" "$clean"
    run -0 "$CTS" run -d "$URL" --out out
    jq -se 'all(.opcode != 9)' out/trace.jsonl

    # shellcheck disable=SC2016 # expanded by the hook
    make_hook kills "$HOOK"' "$@"; [[ $1 != media-error ]] || kill -KILL $PPID'
    run -137 "$CTS" run -d "$URL" --allow write --hook ./kills --only GLS-16 --out out
    tell_drive power-cycle
    run -0 "$CTS" restore -d "$URL" --out out
    has Restored
    equal "$(tell_drive state)" "$clean"
}

@test "setting LBAFEE hides no fault of feature 16h, and its refusal is named" {
    run -1 "$CTS" run -d ref:extended-format,behavior-survives-reset --only HBS-04 --out out
    run "$CTS" run -d ref:extended-format,lbafee-refused --only VWC-01 --out out
    has "advertises ELBAS but refuses LBAFEE in feature 16h with status 002h"
}

@test "an unknown NQN, a refused connection and a port in use each get their cause" {
    serve ""
    run -3 "$CTS" run -d "tcp://127.0.0.1:$PORT/nqn.2026-12.org.example:none"
    has "the target has no subsystem nqn.2026-12.org.example:none"
    run -3 "$CTS" run -d "tcp://127.0.0.1:$PORT/nqn.2014-08.org.nvmexpress.discovery"
    has "this is a discovery controller"
    has "leave the NQN out"
    run -3 "$CTS" serve --listen "127.0.0.1:$PORT"
    has "Address already in use"
    stop_servers
    run -3 "$CTS" run -d "$URL"
    has "Connection refused"
}

@test "the hook gets its event, decimal numbers and the device, without a shell" {
    serve ""
    # shellcheck disable=SC2016 # expanded by the hook
    make_hook 'a hook; $(true)' 'echo "$NVME_CTS_DEVICE $*" >>calls; exit 77'
    # shellcheck disable=SC2016
    run -3 "$CTS" run -d "$URL" --allow all --hook './a hook; $(true)' --only GLS-16,TLER-02,VWC-02 --out out
    has "not exercised: it needs a --hook that can do media-error; this one cannot"
    grep -qxE "$URL media-error 1 [0-9]+ 37" calls
    grep -qxE "$URL slow-recovery 1 [0-9]+ 1 [0-9]+" calls
    grep -qx "$URL power-cycle" calls
}

@test "a hook that fails or hangs is an error, and one that does nothing earns no pass" {
    serve ""
    make_hook fails 'exit 5'
    make_hook hangs 'sleep 600 & echo $! >child; wait'
    make_hook idles 'exit 0'
    run -3 "$CTS" run -d "$URL" --allow write --hook ./fails --only GLS-16 --out out
    has "the hook exited with status 5"
    run -3 "$CTS" run -d "$URL" --allow write --hook ./hangs --hook-timeout 1 --only GLS-16,CMPC-03 --out out
    equal "$(verdicts out | xargs)" "GLS-16 error CMPC-03 pass"
    run ! grep -sq '^State:.[RS]' "/proc/$(<child)/status"
    run -3 "$CTS" run -d "$URL" --allow write --hook ./idles --grace 0.2 --out out \
        --only 'GLS-1[456],LOG-09,AEN-08,TLER-0[23],TEL-1[246]'
    equal "$(verdicts out | grep -vc 'not exercised')" 0
}

@test "keep-alives go on during a long hook" {
    serve ""
    make_hook slow "sleep 4; exec $HOOK \"\$@\""
    ASAN_OPTIONS=${ASAN_OPTIONS-}:detect_leaks=0 run -0 strace -o calls -e trace=sendmsg -x "$CTS" run -d "$URL" --allow write --hook ./slow --only GLS-16 --out out
    grep -qF '\x18\x40\xf0\xff' calls
}

@test "the drive's own capture is saved before anything replaces it" {
    serve ""
    run -0 "$CTS" run -d "$URL" --allow change --hook "$HOOK" --only TEL-11 --out out
    equal "$(stat -c '%s %a' out.private/telemetry-08-saved-1.bin)" "$((601 * 512)) 600"
    equal "$(od -An -tu1 -j382 -N2 out.private/telemetry-08-saved-1.bin | xargs)" "1 251"
    serve area4=0xffffffff
    run -3 "$CTS" run -d "$URL" --allow change --hook "$HOOK" --only TEL-12 --out huge
    has "it would discard the drive's own telemetry capture"
}

@test "a mirror of nothing but zeros is partial, also when the hook declines to capture" {
    serve generation=0,old-capture=0
    make_hook declines 'exit 77'
    run -0 "$CTS" run -d "$URL" --allow change --hook ./declines --only TEL-10 --out out
    has "PARTIAL values other than 0"
    run -0 "$CTS" run -d "$URL" --allow change --hook "$HOOK" --only TEL-10 --out out
    lacks PARTIAL
}
