#!/usr/bin/env bats
# Signals, the journal, and the restore command.
load ../support/helpers

is_spoiled() {
    [[ $(tell_drive state) != "$CLEAN" ]]
}

# Starts a run that waits for a minute with blocks unreadable and features changed. Sets RUNNER.
start_and_stall() {
    serve "keep-features=1,lsipi=600${1-}"
    CLEAN=$(tell_drive state)
    "$CTS" run -d "$URL" --allow write --only 'CAP-01,AEN-04,VWC-01' --out runs/out >log 2>&1 3>&- &
    RUNNER=$!
    eventually is_stalled
}

is_stalled() {
    [[ $(tell_drive state) == *" bad-blocks=8 "* ]]
}

kill_the_run() {
    kill -KILL "$RUNNER"
    wait "$RUNNER" || true
}

@test "SIGINT, SIGTERM and SIGHUP restore the drive and still write the report" {
    local signal status
    for signal in INT TERM HUP; do
        start_and_stall
        kill "-$signal" "$RUNNER"
        status=0
        wait "$RUNNER" || status=$?
        equal "$status $(verdicts runs/out | xargs)" "3 CAP-01 pass AEN-04 error VWC-01 error"
        equal "$(tell_drive state)" "$CLEAN"
        validates runs/out
        [[ ! -e runs/out.private/undo.journal && ! -e runs/out/repro/AEN-04.sh ]]
        run ! grep -F repro/ log
    done
}

@test "after SIGKILL, restore finishes the job, durably, and is safe to repeat" {
    start_and_stall
    kill_the_run
    equal "$(stat -c %a runs/out.private/undo.journal)" 600
    is_spoiled
    run -0 "$CTS" restore -d "$URL" --out runs/out
    has "Restored"
    equal "$(tell_drive state)" "$CLEAN"
    tell_drive power-cycle
    equal "$(tell_drive state)" "$CLEAN"
    [[ ! -e runs/out.private/undo.journal ]]
    run -0 "$CTS" restore -d "$URL" --out runs/out
    has "Nothing to restore"
}

@test "two runs on one controller exclude each other, and restore waits its turn too" {
    start_and_stall
    run -3 "$CTS" run -d "tcp://localhost:$PORT" --out second
    has "another nvme-cts run is using this controller"
    run -3 "$CTS" restore -d "$URL" --out runs/out
    has "is still going"
    kill_the_run
}

@test "a new run writes nothing until an unfinished journal is restored or discarded" {
    start_and_stall
    kill_the_run
    cp runs/out.private/undo.journal kept
    run -3 "$CTS" run -d "$URL" --allow write --out runs/out
    has "holds an unfinished undo journal"
    run -3 "$CTS" run -d "$URL" --allow write --only VWC-01 --out runs/next
    has "nothing is written to a drive with an unfinished undo journal"
    run -0 "$CTS" run -d "$URL" --only CAP-01 --out runs/next
    [[ ${lines[3]} == "NOTE an earlier run left an unfinished undo journal"*"restore --device $URL --out $PWD/runs/out" ]]
    cmp kept runs/out.private/undo.journal
    mkdir many.private && mv runs/out.private many.private/2
    run -3 "$CTS" restore -d "$URL" --out many
    has "many/2"

    mv many.private/2 runs/out.private
    local spoiled
    spoiled=$(tell_drive state)
    run -2 "$CTS" restore -d "$URL" --out runs/out --discard --force
    run -0 "$CTS" restore --out runs/out --discard
    [[ $output =~ "may hold test data or be unreadable: blocks "[0-9]+-[0-9]+ ]]
    equal "$(tell_drive state)" "$spoiled"
    cmp kept runs/out.private/undo.journal.aside-1
    run -0 "$CTS" run -d "$URL" --allow write --only VWC-01 --out runs/next
}

@test "restore names an identifier that has changed, and its advice works" {
    start_and_stall ,new-identifiers
    kill_the_run
    tell_drive power-cycle
    run -3 "$CTS" restore -d "$URL" --out runs/out
    [[ $output =~ NGUID.*[0-9A-Fa-f]{32}.*[0-9A-Fa-f]{32}.*"add --force," ]]
    run -0 "$CTS" restore -d "$URL" --out runs/out --force
    equal "$(tell_drive state)" "$CLEAN"
}

@test "on a shared namespace, --force says what it would overwrite and demands --sole-host" {
    start_and_stall ,shared-namespaces
    kill_the_run
    run -3 "$CTS" restore -d "$URL" --out runs/out --force
    [[ $output =~ "--force would overwrite blocks "[0-9]+.*"add --sole-host" ]]
    is_spoiled
    run -0 "$CTS" restore -d "$URL" --out runs/out --force --sole-host
    has "overwriting blocks"
    equal "$(tell_drive state)" "$CLEAN"
}

@test "where failing reads are slow, restore says how long it needs, stops on a signal and goes on" {
    is_long
    start_and_stall ,real-latencies
    kill_the_run
    "$CTS" restore -d "$URL" --out runs/out >log 2>&1 3>&- &
    local restorer=$! status=0
    eventually grep -q "that takes up to 2[0-9] s" log
    kill -TERM "$restorer"
    wait "$restorer" || status=$?
    equal "$status" 3
    grep -q "it was interrupted; what it had checked is back" log
    [[ $(tell_drive state) =~ " bad-blocks="[1-7]" " ]]
    run -0 "$CTS" restore -d "$URL" --out runs/out
    equal "$(tell_drive state)" "$CLEAN"
}

@test "restore --force reads no block that it expects to fail" {
    start_and_stall
    kill_the_run
    lifetime_errors() {
        "$CTS" capture -d "$URL" --out "$1" >/dev/null && od -An -tu8 -j176 -N8 "$1/log-02.bin"
    }
    local before
    before=$(lifetime_errors before)
    run -0 "$CTS" restore -d "$URL" --out runs/out --force
    equal "$(lifetime_errors after) $(tell_drive state)" "$before $CLEAN"
}

@test "a thin namespace with no room to put blocks back is not changed" {
    local pair
    for pair in "thin-and-full|thinly provisioned and too full" "pool-full|status 081h"; do
        serve "keep-features=1,${pair%|*}"
        CLEAN=$(tell_drive state)
        run "$CTS" run -d "$URL" --allow write --only 'CAP-01,GLS-04,VWC-01' --out out
        has "${pair#*|}"
        equal "$(verdicts out | grep -c pass) $(tell_drive state)" "1 $CLEAN"
        [[ ! -e out.private/undo.journal ]]
    done
}

@test "features that a reset loses are put back, or named" {
    run -0 "$CTS" run -d ref:features-set --only VWC-07 --out out
    equal "$(jq -r 'select(.case == "undo" and .queue == "admin" and .opcode == 9) | "\(.cdw10):\(.nsid)"' \
        out/trace.jsonl | grep -E '^[145]:' | sort -u | xargs)" "1:0 4:0 5:1 5:2 5:4"
    run -0 "$CTS" run -d ref:vendor-feature-set --only VWC-07 --out out
    grep -q "a restart has changed feature C4h" out/junit.xml out/report.html
}

@test "restore refuses another drive, another namespace and a damaged journal" {
    start_and_stall ,serial=7
    kill_the_run
    local own=$URL
    serve serial=8
    run -3 "$CTS" restore -d "$URL" --out runs/out
    has "serial REF00000007, but this is"
    serve serial=7,blocks-4k
    run -3 "$CTS" restore -d "$URL" --out runs/out
    has "another size, format or identifier"

    cp runs/out.private/undo.journal whole
    truncate -s -100 runs/out.private/undo.journal
    run -3 "$CTS" restore -d "$own" --out runs/out
    has "the journal is kept"
    echo junk >runs/out.private/undo.journal
    run -3 "$CTS" restore -d "$own" --out runs/out
    has "not an undo journal"
    cp whole runs/out.private/undo.journal
    run -0 "$CTS" restore -d "$own" --out runs/out
}

@test "a full disk stops the run before the drive is touched" {
    serve ""
    CLEAN=$(tell_drive state)
    # shellcheck disable=SC2016 # expanded by the inner shell
    local limited=(bash -c 'ulimit -f "$0" && exec "$@"')
    run -3 "${limited[@]}" 8 "$CTS" run -d "$URL" --allow write --out out
    has "the drive was not touched"
    # Room for the reports, but not for the blocks that FLOW-01 has to save.
    run -3 "${limited[@]}" 600 "$CTS" run -d "$URL" --allow write --only FLOW-01,VWC-01 --out out
    has "cannot write out.private/undo.journal"
    equal "$(verdicts out | xargs) $(tell_drive state)" "FLOW-01 error VWC-01 error $CLEAN"
}

@test "reports are replaced by renaming, never rewritten in place" {
    run -0 "$CTS" run --only CAP-01 --out out
    ln out/junit.xml old.xml
    ln out/report.html old.html
    run -0 "$CTS" run --only CAP-02 --out out
    run -1 grep -l CAP-02 old.xml old.html
}
