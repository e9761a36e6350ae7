#!/usr/bin/env bats
# Power cuts that fall while writes are still coming, and many of them.
load ../support/helpers

LIAR=draining-cache,lying-cache,cache-always-on

# Usage: cut_slowly SECONDS STATUS GLOBS. The served drive has to be left as it was.
cut_slowly() {
    make_hook slow "sleep $1; exec '$HOOK' \"\$@\""
    run "-$2" "$CTS" run -d "$URL" --allow all --hook ./slow --only "$3" --out out
    lacks "NOT RESTORED"
    [[ ! -e out.private/undo.journal ]]
}

@test "behind a hook that sleeps a second, a cache that lies and drains fails" {
    serve "$LIAR"
    cut_slowly 1 1 'VWC-0[234]'
    equal "$(verdicts out | xargs)" "VWC-02 fail VWC-03 fail VWC-04 fail"
    has "CUTS 1 of 1 power cut lost"
}

@test "an honest cache that drains passes, for a few MiB, and the drive is as it was" {
    serve draining-cache
    local clean
    clean=$(tell_drive state)
    cut_slowly 1 0 'VWC-0[23469]'
    has "5 passed"
    equal "$(tell_drive state)" "$clean"
    (($(xpath out "string((//property[@name='spent-bytes-written'])[1]/@value)") < 32 << 20))
}

@test "the walk keeps a cache busy too" {
    serve draining-cache,fua-ignored
    cut_slowly 0.3 1 SEQ-05
    has "VWC-02 is broken"
}

@test "writes that stop before the cut leave the case partial, with the idle time" {
    serve draining-cache,tires-of-writes
    cut_slowly 0.5 0 VWC-02
    has "PARTIAL a cache that drains by itself: the drive was idle for up to"
    has "Write ended with status"
}

@test "a drive that loses data on a tenth of its cuts is caught by --cuts 50, whichever they are" {
    local seed
    for seed in 1 2 3 4 5; do
        run -1 "$CTS" run -d "ref:flush-lost-sometimes,seed=$seed" --only VWC-03 --cuts 50 --out out
        [[ $output =~ "CUTS "[4-6]" of 50 power cuts lost "[1-9] ]]
    done
    serve flush-lost-sometimes
    run -1 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --only VWC-03 --cuts 50 --out out
    grep -q "of 50 power cuts lost" out/junit.xml
    grep -q "of 50 power cuts lost" out/report.html
}

@test "a pass says what it ruled out; cuts are 20 on an emulator, else 1, or as asked and forecast" {
    run -0 "$CTS" run --only VWC-02 --out out
    has "CUTS 0 of 20 power cuts lost 0 of"
    has "rules out a loss on 14% of cuts or more"
    grep -q "rules out a loss on 14%" out/report.html
    printf '[drive]\nemulated = no\n' >real.ini
    run -0 "$CTS" run --only VWC-02 -d ref --profile real.ini --soak --out out
    has "0 of 1 power cut lost"
    has "too few cuts"
    lacks "95%"
    printf '[run]\ncuts = 50\n' >>real.ini
    run -0 "$CTS" run --only 'VWC-0[234]' -d ref --profile real.ini --dry-run
    has "151 power cuts"
    run -0 "$CTS" run --only 'VWC-0[234]' -d ref --profile real.ini --out out
    has "a loss on 5.9% of cuts"
    [[ $output == *"Spent: "*"151 power cuts"* ]]
    run -2 "$CTS" run --cuts 0
}

@test "a rise in Unsafe Shutdowns is evidence of a cut, and vouches for those after a shutdown" {
    run -0 "$CTS" run -d "model:${CTS%/*}/ref-model.so:counts-only-unsafe" --only 'VWC-0[25]' --out out
    has "2 passed"
}

@test "a run that is killed while its writes go on can be restored" {
    serve shared=1
    local clean
    clean=$(tell_drive state)
    # The first call is the trial cut, with nothing at stake.
    make_hook killer "[[ ! -e called ]] || { sleep 0.2; kill -KILL \$PPID; }; touch called; exec '$HOOK' \"\$@\""
    run -137 "$CTS" run -d "$URL" --allow all --hook ./killer --only VWC-02 --out out
    [[ $(tell_drive state) != "$clean" ]]
    run -0 "$CTS" restore -d "$URL" --out out
    equal "$(tell_drive state)" "$clean"
}
