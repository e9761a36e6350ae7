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
    for seed in 1 2 3; do
        run -0 "$CTS" run --only 'SEQ-*' --seed "$seed" --out out
        jq -se '[.[] | select(.case | startswith("SEQ"))] | length < 3500 and
            (map(select(.status != 0)) | length <= 100) and
            (map(select(.queue == "admin" and .opcode == 2 and .cdw10 % 512 == 263)) | length <= 50)' out/trace.jsonl
    done
    run -0 "$CTS" run --only 'SEQ-*' --steps 4000 --out out
    (($(wc -l <out/trace.jsonl) > 20000))
}

@test "a finding names its rule and its few steps, and a waiver of that rule silences it" {
    run -1 "$CTS" run -d ref:refusal-thaws --only SEQ-02 --out out
    [[ $output =~ (RAE-0[12])" is broken: expected ".*"; shown by "([0-9]+)" steps of seed 1: (1) " ]]
    ((BASH_REMATCH[2] <= 10))
    printf '[waivers]\nRAE-01 = known\nRAE-02 = known\n' >waivers.ini
    run -0 "$CTS" run -d ref:refusal-thaws --only SEQ-02 --profile waivers.ini --out out
}

@test "the walks pass over TCP, on a plain drive and on an awkward one, and leave no trace" {
    local names clean
    for names in keep-features=1 keep-features=1,version-1.4,log-per-interval,log-coarse,suspect-neighbours,worn=50; do
        serve "$names"
        clean=$(tell_drive state)
        run -0 "$CTS" run -d "$URL" --allow all --hook "$HOOK" --strict --only 'SEQ-*' --seed "${#names}" --out out
        has "5 passed"
        equal "$(tell_drive state)" "$clean"
    done
}

@test "a fault that only makes another case skip is charged to the case that had passed" {
    run -1 "$CTS" run -d ref:descriptor-skipped --out out
    has "GLS-04 had passed, but"
    equal "$(verdict out GLS-04)" fail
}

@test "a walk's finding counts against the feature of the rule that it names" {
    run -1 "$CTS" run -d ref:cmpc-exact-fit --out out
    has "FAIL SEQ-05"
    [[ $(grep '^Get LBA Status  ' <<<"$output") == *"3 fail"* ]]
    [[ $(grep '^Write cache  ' <<<"$output") != *fail* ]]
}
