#!/usr/bin/env bats
# The user's files: what becomes of earlier results, and where user data is kept.
load ../support/helpers

QUICK=("$CTS" run --only CAP-01)

# Every name, and every file's content and inode.
snapshot() {
    find "$@" -printf '%p %i\n' -type f -exec sha256sum {} + | sort
}

names_in() {
    (cd "$1" && find . -mindepth 1 -not -type d -printf '%P\n' | LC_ALL=C sort | xargs)
}

# Usage: moved_by COMMAND... The results in out/ must end up whole in a new folder, which is named.
moved_by() {
    local before
    before=$(cd out && snapshot . -type f)
    rm -rf out.earlier-1
    run "$@"
    has "the earlier results in out are moved to out.earlier-1"
    equal "$(cd out.earlier-1 && snapshot . -type f)" "$before"
    [[ -s out/junit.xml ]]
}

# Usage: stall OUT [OPTION]... Starts a run that waits for a minute with test data on a served drive.
stall() {
    serve keep-features=1,lsipi=600
    CLEAN=$(tell_drive state)
    "$CTS" run "${@:2}" -d "$URL" --allow write --only CAP-01,AEN-04 --out "$1" >log 2>&1 3>&- &
    RUNNER=$!
    eventually is_stalled
}

is_stalled() {
    [[ $(tell_drive state) == *" bad-blocks=8 "* ]]
}

# The drives of a run on several first, as they would otherwise restore themselves.
kill_the_run() {
    # shellcheck disable=SC2046 # a word for each
    kill -KILL $(cat "/proc/$RUNNER/task/$RUNNER/children") "$RUNNER"
    wait "$RUNNER" || true
}

@test "a usage error touches nothing" {
    "${QUICK[@]}" -d ref -d ref --out out
    "$CTS" report out --out merged
    printf 'out = out\nstirct = yes\n' >bad.ini
    local before mistake words
    before=$(snapshot out* merged*)
    for mistake in "run --out out --alow write" "run --out=out --only XYZ" "run --profile bad.ini" "run --out out --timeout" \
        "run --out out extra" "run --out new --alow write" "report missing --out merged" "report missing --out out" \
        "report out --out merged --stirct" "report out --out out" "report out/2 --out out/" "report out --out out/1"; do
        read -ra words <<<"$mistake"
        run -2 "$CTS" "${words[@]}"
        equal "$(snapshot out* merged*)" "$before"
    done
    [[ ! -e new ]]
}

@test "a build that fails in run.sh touches nothing" {
    mkdir -p checkout/harness
    cp "$TOP/run.sh" checkout
    make_hook checkout/harness/packages.sh 'exit 0'
    printf 'all:\n\tfalse\n' >checkout/Makefile
    "${QUICK[@]}" --out out
    local before
    before=$(snapshot out)
    run -3 checkout/run.sh --out out
    has "Building"
    equal "$(snapshot out)" "$before"
}

@test "a folder that a run is using is refused, under any name, and left as it is" {
    "${QUICK[@]}" --out other
    ln -s out link
    local drives name before
    for drives in "" "-d ref:no-lba-status"; do
        # shellcheck disable=SC2086 # none, or two words
        stall out $drives
        [[ ! $drives ]] || eventually grep -q "drive 1 of 2" log
        before=$(find out out.private -printf '%p %i\n')
        for name in out link/ out/1 out/3; do
            run -3 "${QUICK[@]}" --out "$name"
            has "another run or merge is using the folder"
            run -3 "$CTS" report other --out "$name"
            has "another run or merge is using the folder"
        done
        equal "$(find out out.private -printf '%p %i\n')" "$before"
        kill "$RUNNER"
        wait "$RUNNER" || true
        equal "$(tell_drive state)" "$CLEAN"
    done
    stall rack/2
    run -0 "${QUICK[@]}" --out rack/1
    run -3 "${QUICK[@]}" -d ref -d ref --out rack
    has "another run or merge is using the folder rack"
    # As when a CI job clears the folder of one that is still going.
    rm -r rack/2
    run -3 "${QUICK[@]}" --out rack/2
    has "another run or merge is using the folder rack/2.private"
    kill_the_run
}

@test "finished, unsigned results that are cheap to make are replaced" {
    "$CTS" capture -d ref --out pages
    "${QUICK[@]}" --out other
    cc -shared -fPIC -I"$TOP/include" "$TOP/examples/minimal-model.c" -o model.so
    local earlier words
    for earlier in "run -d ref:descending --only ORD-02 --label /dev/nvme0" "run -d model:./model.so --only VWC-01" \
        "run -d dump:pages" "run -d ref -d dump:pages -d ref --only CAP-01" "report other"; do
        read -ra words <<<"$earlier"
        run "$CTS" "${words[@]}" --out out
        ((status < 2))
        run -0 "${QUICK[@]}" --out out
        equal "$(echo out* out/*)" "out out/SHA256SUMS out/junit.xml out/report.html out/results.json out/trace.jsonl out/verdicts.txt"
    done
    run -0 "$CTS" report other --out out
    equal "$(echo out*) $(names_in out)" "out SHA256SUMS junit.xml report.html results.json"
}

@test "the results of a real drive are moved aside, by a run and by a merge" {
    serve descending
    "${QUICK[@]}" --out other
    run -1 "$CTS" run -d "$URL" --allow write --only ORD-02 --label ref --out out
    moved_by "${QUICK[@]}" --out out
    [[ -x out.earlier-1/repro/ORD-02.sh && ! -e out/repro ]]
    "${QUICK[@]}" -d "$URL" --label qemu --out out
    moved_by "$CTS" report other --out out
    "${QUICK[@]}" -d ref -d "$URL" --out out
    moved_by "${QUICK[@]}" --out out
    [[ ! -e out/1 ]]
    run -0 "$CTS" report --strict out.earlier-1 --out merged
    "${QUICK[@]}" -d "$URL" --out out
    run -0 "${QUICK[@]}" --out out
    has "moved to out.earlier-2"
}

@test "results that are signed, altered, unfinished or not ours are moved aside" {
    local change
    for change in "touch SHA256SUMS."{sig,asc,minisig} "touch report.html.asc" "touch lab.sig" "echo note >>report.html" \
        "rm SHA256SUMS" "rm junit.xml" "sed -i '1i -----BEGIN PGP SIGNED MESSAGE-----' SHA256SUMS" \
        "rm *; echo mine | tee junit.xml >trace.jsonl" "rm *; cp '$TOP/tests/fixtures/format-1/junit.xml' ." \
        "touch SHA256SUMS.sig photo.jpg; sha256sum photo.jpg >>SHA256SUMS"; do
        "${QUICK[@]}" --out out
        (cd out && eval "$change")
        moved_by "${QUICK[@]}" --out out
    done
    for change in SHA256SUMS.sig 2/SHA256SUMS.sig; do
        "${QUICK[@]}" -d ref -d ref --out out
        touch "out/$change"
        moved_by "${QUICK[@]}" -d ref -d ref --out out
    done
    touch out/SHA256SUMS.sig
    run -0 "${QUICK[@]}" --out out/2
    has "the earlier results in out/2 are moved"

    local signal
    for signal in TERM KILL; do
        rm -r out
        make_hook hook "kill -$signal \$PPID; exit 77"
        run ! "$CTS" run --only GLS-16,VWC-01 --hook ./hook --out out
        moved_by "${QUICK[@]}" --out out
    done
}

@test "other people's files and other runs stay, whatever --out is called" {
    mkdir -p real/{7,repro} elsewhere
    ln -s real link
    ln -s ../elsewhere real/8
    "${QUICK[@]}" --out real/2026
    cp real/2026/junit.xml elsewhere
    echo mine | tee real/{notes.txt,console.txt,tool.tar,tool.tar.asc,repro/mine.sh,7/{junit.xml,console.txt}} >elsewhere/console.txt
    local theirs name number=0
    theirs=$(snapshot real elsewhere)
    for name in real/ real/. link link/ real/7/.. "$PWD/real" .; do
        number=$((number + 1))
        [[ $name != . ]] || cd real
        run -0 "$CTS" run --only TEL-11 --out "$name"
        lacks "moved"
        touch "$name/SHA256SUMS.sig"
        run -0 "${QUICK[@]}" --out "$name"
        cd "$BATS_TEST_TMPDIR"
        equal "$(names_in "real.earlier-$number")" "SHA256SUMS SHA256SUMS.sig junit.xml report.html results.json trace.jsonl verdicts.txt"
        [[ -s real.private/telemetry-08-saved-$number.bin ]]
    done
    rm real/{SHA256SUMS,junit.xml,report.html,results.json,trace.jsonl,verdicts.txt}
    equal "$(snapshot real elsewhere)" "$theirs"
}

@test "captures are kept beside the results, in a folder that is private and goes when empty" {
    run -0 "$CTS" run --only TEL-11 --out out
    has "it is saved as out.private/telemetry-08-saved-1.bin"
    lacks "holds user data"
    equal "$(stat -c %a out.private) $(names_in out)" "700 SHA256SUMS junit.xml report.html results.json trace.jsonl verdicts.txt"
    run ! grep telemetry out/SHA256SUMS
    run -0 "$CTS" run -d ref -d ref:old-capture=0 -d ref --only TEL-11 --out tray
    equal "$(echo tray.private/*/* tray.private/2*)" "tray.private/1/telemetry-08-saved-1.bin tray.private/3/telemetry-08-saved-1.bin tray.private/2*"
    equal "$(find tray -name '*telemetry*' -o -name '*private*')" ""
    "$CTS" run --only TEL-11
    [[ $(echo reports/*) =~ ^(reports/[0-9-]+)\ (.*)\.private$ && ${BASH_REMATCH[1]} == "${BASH_REMATCH[2]}" ]]
    run -0 "$CTS" report reports/* --out merged
    serve old-capture=0
    "$CTS" run -d "$URL" -d ref:old-capture=0 --allow write --only VWC-01 --out clean
    equal "$(echo clean* merged*)" "clean merged"
}

@test "user data that an earlier release left among its results is moved out, and a journal never" {
    "${QUICK[@]}" -d ref -d ref --out out
    echo capture | tee out/2/telemetry-08-saved-1.bin >out/undo.journal.aside-1
    install -m 600 "$TOP/tests/fixtures/format-1/undo.journal" out/1/
    touch out/SHA256SUMS.sig
    run -0 "${QUICK[@]}" --out out
    has "out holds user data; hand it on only without 1/undo.journal"
    equal "$(names_in out.private)" "2/telemetry-08-saved-1.bin undo.journal.aside-1"
    run -3 "${QUICK[@]}" -d ref -d ref --out out
    has "out/1 holds an unfinished undo journal"
    mv out/1/undo.journal out
    local before
    before=$(snapshot out)
    run -3 "${QUICK[@]}" --out out
    has "out holds an unfinished undo journal"
    equal "$(snapshot out)" "$before"
    cmp out/undo.journal "$TOP/tests/fixtures/format-1/undo.journal"
}

@test "where nothing can be beside --out, user data stays inside, and the run says so last" {
    mkdir elsewhere
    ln -s elsewhere out.private
    run -0 "$CTS" run --only TEL-11 --out out
    equal "${lines[-1]}" "nvme-cts: out holds user data; hand it on only without telemetry-08-saved-1.bin"
    run ! grep telemetry out/SHA256SUMS
    run -0 "$CTS" run -d ref:old-capture=0 -d ref --only TEL-11 --out out
    has "telemetry-08-saved-1.bin, 2/telemetry-08-saved-1.bin"
    equal "$(names_in elsewhere)" ""

    unshare --user --map-root-user --mount true || skip "this machine has no user namespaces"
    mkdir -p mounted shut/out
    local place
    # shellcheck disable=SC2016 # expanded by the inner shell
    for place in "mounted|mount --bind mounted mounted" "shut/out|mount --rbind shut shut; mount --bind shut/out shut/out; mount -o remount,bind,ro shut"; do
        run -0 unshare --user --map-root-user --mount bash -ec "${place#*|}"'
            "$0" run --only TEL-11 --out "$1"; touch "$1/SHA256SUMS.sig"; "$0" run --only CAP-01 --out "$1"' "$CTS" "${place%|*}"
        has "moved to ${place%|*}/earlier-1"
        has "${place%|*} holds user data"
        equal "$(echo "${place%|*}"*)" "${place%|*}"
    done
}

@test "the journal outlives its --out, bars new runs, and is found by restore" {
    stall out
    kill_the_run
    equal "$(names_in out) $(names_in out.private)" "results.json trace.jsonl undo.journal"
    "${QUICK[@]}" --out other
    moved_by "$CTS" report other --out out
    mv out renamed
    run -3 "$CTS" restore -d "$URL" --out renamed
    has "a journal is left from the run in $PWD/out;"
    run -0 "$CTS" restore -d ref --out renamed
    run -3 "$CTS" run -d "$URL" --allow write --only VWC-01 --out next/3
    has "--out $PWD/out"
    run -3 "${QUICK[@]}" --out out/
    has "out.private holds an unfinished undo journal"
    rmdir out
    run -0 "$CTS" restore -d "$URL" --out out/
    equal "$(tell_drive state)" "$CLEAN"
    [[ ! -e out.private && ! -e out ]]
    run -2 "$CTS" restore -d "$URL" --out out
}

@test "so does the journal of one drive among several" {
    stall out -d ref:no-lba-status
    eventually grep -q "drive 1 of 2" log
    kill_the_run
    equal "$(names_in out.private)" 2/undo.journal
    run -3 "${QUICK[@]}" -d ref -d "$URL" --out out
    has "out.private/2 holds an unfinished undo journal"
    run -3 "$CTS" run -d "$URL" --allow write --only VWC-01 --out out
    has "--out $PWD/out/2"
    rm -r out
    run -3 "$CTS" restore -d "$URL" --out out
    has "the run in $PWD/out/2;"
    run -0 "$CTS" restore -d "$URL" --out out/2
    equal "$(tell_drive state)" "$CLEAN"
    [[ ! -e out.private ]]
}

@test "capture saves telemetry's headers alone, which earn no pass for the data and no blame" {
    run -0 "$CTS" capture -d ref --allow change --out headers
    has "Left out the data of log 08h: it may hold user data, and needs --telemetry-data"
    equal "$(stat -c %s headers/log-0[78].bin | xargs)" "512 512"
    run -0 "$CTS" capture -d ref --allow change --telemetry-data --out whole
    lacks "Left out the data"
    equal "$(stat -c %s whole/log-08.bin)" $((601 * 512))
    run -0 "$CTS" run -d dump:headers --strict --out of-headers
    run -0 "$CTS" run -d dump:whole --strict --out of-whole
    equal "$(comm -23 <(verdicts of-headers | sort) <(verdicts of-whole | sort) | xargs)" "DA4-03 not exercised TEL-06 not exercised"
}
