#!/usr/bin/env bats
# --nsid with several namespaces: which are written, and that each is put back.
load ../support/helpers

# The NSIDs that the run in `out` sent a Write to.
written() {
    grep '"queue":"io","opcode":1,' out/trace.jsonl | grep -o '"nsid":[0-9]*' | cut -d : -f 2 | sort -un | paste -sd ,
}

@test "a run writes to the namespaces of --nsid, and to all only where it has made the drive" {
    run -0 "$CTS" run --only SEQ-01 --out out
    has "namespaces 1,2,4;"
    equal "$(written)" 1,2,4
    equal "$(xpath out 'string(//property[@name="nsids"]/@value)')" 1,2,4
    run -0 "$CTS" run --only SEQ-01 --nsid 4,2 --out out
    equal "$(written)" 2,4
    run -0 "$CTS" run --only SEQ-01 --nsid all --nsid 2 --out out
    equal "$(written)" 2
    printf '[drive]\nemulated = no\n' >real.ini
    run -0 "$CTS" run --only SEQ-01 -d ref --profile real.ini --out out
    equal "$(written)" 1

    serve ""
    printf '[drive]\nemulated = yes\n' >emulated.ini
    run -0 "$CTS" run -d "$URL" --allow write --only GLS-10 --profile emulated.ini --out out
    equal "$(written)" 1
    has "it needs a second namespace in --nsid"
    run -0 "$CTS" run -d "$URL" --allow write --only GLS-10 --nsid all --out out
    equal "$(written)" 1,2
    lacks PARTIAL
}

@test "--write-range holds in each namespace" {
    run -0 "$CTS" run --only 'SEQ-01,GLS-10,LOG-07' --write-range 20000-49999 --out out
    equal "$(written)" 1,2,4
    local starts
    starts=$(grep -E '"queue":"io","opcode":(1|4|8),' out/trace.jsonl | grep -o '"cdw10":[0-9]*' | cut -d : -f 2 | sort -n)
    (($(head -n 1 <<<"$starts") >= 20000 && $(tail -n 1 <<<"$starts") <= 49999))
}

@test "a wrong list is refused before anything is written" {
    run -2 "$CTS" run --nsid all,2
    has "either 'all' or a list"
    run -2 "$CTS" run --nsid 1,x
    has "'x' is not a number"
    run -3 "$CTS" run --nsid 1,3 --out out
    has "namespace 3 is not active"
}

@test "a script for a finding names the namespaces that its run had" {
    run -1 "$CTS" run -d ref:write-unlists-everywhere --only GLS-10 --out out
    grep -qx 'nsid = "1,2,4"' out/repro/GLS-10.sh
    run -1 out/repro/GLS-10.sh --yes ref:write-unlists-everywhere
}

# Leaves test data in all three namespaces.
kill_in_a_walk() {
    serve keep-features=1,old-capture=0,serial=7,second-lbads=12
    CLEAN=$(tell_drive state)
    make_hook hook "echo >>calls; ((\$(wc -l <calls) < 12)) || { kill -KILL \$PPID; exit 1; }; exec '$HOOK' \"\$@\""
    run -137 "$CTS" run -d "$URL" --allow write --hook ./hook --nsid all --only SEQ-01 --out out
    [[ $(tell_drive state) != "$CLEAN" ]]
}

@test "restore puts back every namespace of a killed run" {
    kill_in_a_walk
    cp -r out.private copy
    run -0 "$CTS" restore --discard --out copy
    has "Of namespace 1, these may hold test data"
    has "Of namespace 2, these may hold test data"
    has "Of namespace 4, these may hold test data"
    run -0 "$CTS" restore -d "$URL" --out out
    equal "$(tell_drive state)" "$CLEAN"
}

@test "a namespace that has been formatted since is left out, and does not hold up the others" {
    kill_in_a_walk
    serve keep-features=1,old-capture=0,serial=7
    CLEAN=$(tell_drive state)
    tell_drive media-error 1 "$(cp -r out.private copy && "$CTS" restore --discard --out copy |
        sed -nE 's/^Of namespace 1, these may hold test data or be unreadable: blocks? ([0-9]+).*/\1/p')" 1
    [[ $(tell_drive state) != "$CLEAN" ]]
    run -3 "$CTS" restore -d "$URL" --out out
    has "namespace 2 has another size, format or identifier"
    has "All else is back"
    equal "$(tell_drive state)" "$CLEAN"
    [[ -e out.private/undo.journal ]]
}
