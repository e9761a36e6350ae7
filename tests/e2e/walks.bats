#!/usr/bin/env bats
# The seeded walks, as a user meets them.
load ../support/helpers

commands() {
    jq -c 'del(.time_us, .latency_us)' "$1/trace.jsonl" | cksum
}

@test "a seed gives the same commands again, and a random one is printed" {
    run -0 "$CTS" run --only 'SEQ-*' --seed random --out first
    [[ $output =~ "--seed "([0-9]+) ]]
    run -0 "$CTS" run --only 'SEQ-*' --seed "${BASH_REMATCH[1]}" --out again
    equal "$(commands again)" "$(commands first)"
    run -0 "$CTS" run --only 'SEQ-*' --out default
    [[ $(commands default) != "$(commands first)" ]]
}

@test "the default walks keep within what the manual promises a real drive, and --steps lifts that" {
    local seed
    printf '[drive]\nemulated = no\n' >real.ini
    for seed in 1 2 3; do
        run -0 "$CTS" run --only 'SEQ-*' --seed "$seed" -d ref --profile real.ini --out out
        jq -se '[.[] | select(.queue and (.case | startswith("SEQ")))] | length < 3500 and
            (map(select(.status != 0)) | length <= 100) and
            (map(select(.queue == "admin" and .opcode == 2 and .cdw10 % 512 == 263)) | length <= 50)' out/trace.jsonl
    done
    run -0 "$CTS" run --only 'SEQ-*' --steps 4000 --out out
    (($(wc -l <out/trace.jsonl) > 20000))
}

@test "a finding names its rule and its few steps, and a waiver of that rule silences it" {
    run -1 "$CTS" run -d ref:refusal-thaws --only SEQ-02 --out out
    [[ $output =~ (RAE-0[12])" is broken: expected ".*"; shown by "([0-9]+)" steps of seed 1" ]]
    ((BASH_REMATCH[2] <= 10))
    has "RAE 0 -> status 002h (Invalid Field in Command)"
    lacks "left out"
    printf '[waivers]\nRAE-01 = known\nRAE-02 = known\n' >waivers.ini
    run -0 "$CTS" run -d ref:refusal-thaws --only SEQ-02 --profile waivers.ini --out out
}

@test "the walks pass over TCP, on a plain drive and on an awkward one, and leave no trace" {
    is_long
    local names clean
    for names in keep-features=1 keep-features=1,version-1.4,log-per-interval,log-coarse,suspect-neighbours,worn=50; do
        serve "$names"
        clean=$(tell_drive state)
        run -0 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --strict --only 'SEQ-*' --seed "${#names}" --out out
        has "5 passed"
        equal "$(tell_drive state)" "$clean"
    done
}

@test "what only a walk sees is the finding of the broken rule, with that rule's text and source" {
    run -1 "$CTS" run -d ref:refusal-thaws --out out
    equal "$(verdicts out | grep -E 'fail|warn|error')" "RAE-01 fail"
    has "(see RAE-01)"
    output=$(xpath out 'string(//failure)')
    has "TP 4016 8.NEW"
    has "shown by "
}

@test "a walk that must run fails if it does not, unless a finding explains that" {
    run -1 "$CTS" run -d ref:telemetry-zeros --only 'TEL-01,SEQ-03' --must-run 'SEQ-*' --out out
    equal "$(verdict out SEQ-03)" fail
    run -1 "$CTS" run -d ref:refusal-thaws --must-run 'SEQ-*' --out out
    equal "$(verdicts out | grep fail)" "RAE-01 fail"
}

@test "--require fails only the walks that need the feature" {
    run -1 "$CTS" run -d ref:no-lba-status --require get-lba-status --only 'SEQ-*' --out out
    equal "$(verdicts out | sort | xargs)" "SEQ-01 fail SEQ-02 fail SEQ-03 pass SEQ-04 pass SEQ-05 pass"
}

@test "one fault counts once, against the feature of its rule" {
    run -1 "$CTS" run -d ref:cmpc-exact-fit --out out
    [[ $(grep '^Get LBA Status  ' <<<"$output") == *" 1 fail"* ]]
    [[ $(grep '^Write cache  ' <<<"$output") != *fail* ]]
}

@test "a skip gives its true cause, and asks for no hook that would not help" {
    run -3 "$CTS" run -d ref:telemetry-zeros --only SEQ-03 --allow change,write,reset --out out
    has "no telemetry block with data in it"
    lacks "more with"
    serve errors-never-logged
    run -3 "$CTS" run -d "$URL" --allow all --only ERR-03,ERR-07,ERR-09 --out out
    lacks "--hook"
}

@test "entries that come without More are judged" {
    run -0 "$CTS" run -d ref:errors-without-more --only ERR-11,SEQ-04 --out out
    has "2 passed"
}

@test "hook calls, events, resets and waits are in the trace and in -v" {
    run -0 "$CTS" run --only AEN-03,GEN-03 -v --out out
    equal "$(jq -r '.action // empty' out/trace.jsonl | sort -u | xargs)" "event hook reset wait"
    has "GEN-03: hook power-cycle -> done"
    has "GEN-03: controller reset"
    has "AEN-03: event"
    has "AEN-03: wait"
}

@test "a walk goes on past a warning, a fault in a reply's form, and a fault of another feature" {
    run -1 "$CTS" run -d ref:identifier-wrong,list-reserved-set --strict --only 'SEQ-*,TEL-01,GLS-13' --out out
    equal "$(verdicts out | xargs)" "GLS-13 fail TEL-01 fail SEQ-01 pass SEQ-02 pass SEQ-03 pass SEQ-04 pass SEQ-05 pass"
    run -1 "$CTS" run -d ref:identifier-wrong,refusal-thaws,purge-late --only 'SEQ-*,TEL-01,GLS-11,RAE-01' --out out
    equal "$(verdict out SEQ-03) $(verdict out SEQ-01)" "pass not exercised"
    run -1 "$CTS" run -d ref:identifier-wrong,refusal-thaws --out out
    equal "$(verdicts out | grep fail | xargs)" "RAE-01 fail TEL-01 fail"
}
