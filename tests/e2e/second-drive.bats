#!/usr/bin/env bats
# A controller that someone else wrote from the specifications, with its own defects.
load ../support/helpers

build_drive() {
    [[ $DATA ]] || skip "it needs the second drive"
    cc -std=c11 -O2 -shared -fPIC -I"$TOP/include" "$DATA/second-drive/model.c" -o second.so
}

# switches KIND: a sample of the names in the drive's own table.
switches() {
    awk -F '\t' -v kind="$1" '$1 == kind { print $2 }' "$DATA/second-drive/cases.tsv" | sampled
}

@test "each defect of the second drive is flagged under its rules, two on average, and no walk" {
    build_drive
    local name found defects=0 entries=0
    for name in $(switches defect); do
        run "$CTS" run -d "model:./second.so:$name" --out out
        found=$(awk '/^(FAIL|WARN|ERROR) / { print $2 }' <<<"$output" | sort -u)
        echo "$name: ${found//$'\n'/ }"
        [[ $found && $found != *SEQ-* && $status -le 1 ]]
        lacks "is broken"
        defects=$((defects + 1))
        entries=$((entries + $(wc -l <<<"$found")))
    done
    echo "# $entries entries for $defects defects" >&3
    ((defects > 0))
    # A handful of defects has no mean to speak of.
    ((defects < 10 || entries <= 2 * defects))
}

@test "its conforming variants fail nothing, whatever the seed" {
    build_drive
    local name seed
    for name in "" $(switches lawful); do
        for seed in $(seq "${SEEDS:-1}"); do
            run -0 "$CTS" run -d "model:./second.so${name:+:$name}" --seed "$seed" --out out
        done
    done
}

@test "an LSGC with large steps may go half way round between two reads" {
    [[ $DATA ]] || skip "it needs the second drive"
    sed 's/(u16)(s->lsgc + 1)/(u16)(s->lsgc + 37)/' "$DATA/second-drive/model.c" >strides.c
    grep -q 'lsgc + 37' strides.c
    cc -std=c11 -O2 -shared -fPIC -I"$TOP/include" strides.c -o strides.so
    run -0 "$CTS" run -d model:./strides.so --out out
    equal "$(verdict out GEN-04)" pass
}
