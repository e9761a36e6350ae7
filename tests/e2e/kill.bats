#!/usr/bin/env bats
# SIGKILL at chosen system calls, then restore, then a comparison of every block and feature.
load ../support/helpers

# Usage: kill_at SYSCALL N CASES. Fails the test unless the drive comes back as it was.
# Sets KILLED, and counts in DIRTY the times that there was something to put back.
kill_at() {
    KILLED=0
    rm -rf out
    # LeakSanitizer cannot work under strace.
    {
        ASAN_OPTIONS=${ASAN_OPTIONS-}:detect_leaks=0 strace -o calls -e "trace=$1" -e "inject=$1:signal=KILL:when=$2" \
            "$CTS" run -d "$URL" --allow all --hook "$HOOK" --only "$3" --out out || KILLED=1
    } &>log
    ((!KILLED)) || grep -q "killed by SIGKILL" calls
    [[ $(tell_drive state) == "$CLEAN" ]] || ((++DIRTY))
    "$CTS" restore -d "$URL" --out out >log
    equal "$1 $2 $(tell_drive state)" "$1 $2 $CLEAN"
    [[ ! -e out.private/undo.journal ]]
}

begin() {
    serve keep-features=1,worn=50,old-capture=0
    CLEAN=$(tell_drive state)
    DIRTY=0
}

@test "a kill at every step of the journal loses nothing" {
    is_long
    begin
    local call step stride
    for call in pwrite64 fsync fdatasync unlink,unlinkat flock; do
        # There are a thousand writes. An odd stride meets both heads and payloads.
        stride=1
        [[ $call != pwrite64 ]] || stride=$((6 * ${STRIDE:-1} - 5))
        for ((step = 1 + ${OFFSET:-0} % stride, KILLED = 1; KILLED; step += stride)); do
            kill_at "$call" "$step" GLS-12,HBS-01,LOG-06,VWC-01
        done
    done
    echo "# kills that left the drive changed until restore: $DIRTY" >&3
    ((DIRTY >= 20))
}

@test "kills at seeded random points lose nothing" {
    begin
    local selections=('GLS-0[4-7]' 'GLS-1[0-6]' 'ORD-*' 'CMPC-0[3-6]' 'LOG-0[1-7]' 'RI-0[126]' 'HBS-*,TLER-01,AEN-01' 'VWC-*')
    local points=${KILL_POINTS:-24} sent=() i
    for i in "${!selections[@]}"; do
        kill_at sendmsg 65535 "${selections[i]}"
        sent[i]=$(grep -c ^sendmsg calls)
    done
    RANDOM=4016
    for ((i = 0; i < points; i++)); do
        kill_at sendmsg $((1 + RANDOM % sent[i % 8])) "${selections[i % 8]}"
    done
    echo "# kills that left the drive changed until restore: $DIRTY of $points" >&3
    ((DIRTY >= points * 2 / 5))
}

@test "kills in the middle of a walk lose nothing" {
    is_long
    begin
    local walk sent i
    RANDOM=4079
    for walk in SEQ-01 SEQ-03 SEQ-05; do
        kill_at sendmsg 65535 "$walk"
        sent=$(grep -c ^sendmsg calls)
        for ((i = 0; i < 8; i++)); do
            kill_at sendmsg $((1 + RANDOM % sent)) "$walk"
        done
    done
    ((DIRTY >= 12))
}
