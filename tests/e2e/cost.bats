#!/usr/bin/env bats
# What a run costs a real drive, and what it says of that. The clocks here are virtual.
load ../support/helpers

figure() {
    xpath "$1" "string((//property[@name='$2'])[1]/@value)"
}

# Usage: as_real DIR DEVICE [OPTION]...
as_real() {
    printf '[drive]\nemulated = no\n' >real.ini
    run -0 "$CTS" run --out "$1" -d "$2" --profile real.ini "${@:3}"
}

forecast_held() {
    local part forecast spent
    for part in seconds bytes-written errors captures resets power-cuts; do
        forecast=$(figure "$1" "forecast-$part") spent=$(figure "$1" "spent-$part")
        echo "$part: forecast $forecast, spent $spent"
        ((4 * forecast >= 3 * spent && 4 * forecast <= 5 * spent))
    done
}

# Usage: keeps_its_targets PRIVATE SHARED
keeps_its_targets() {
    as_real private "$1" --allow write
    as_real shared "$2" --allow write
    ((4 * $(figure private spent-seconds) <= 5 * $(figure private spent-seconds-waited)))
    ((2 * $(figure shared spent-seconds) <= 3 * $(figure private spent-seconds)))
    (($(figure private spent-errors) <= 1000 && $(figure shared spent-errors) <= 1000))
    forecast_held private
    forecast_held shared
    equal "$(verdicts shared)" "$(verdicts private)"
}

need_rough() {
    [[ $DATA ]] || skip "it needs the second drive"
    cc -std=c11 -O2 -shared -fPIC -I"$TOP/include" "$DATA/second-drive/rough.c" -o rough.so
    export ROUGH_LEDGER=$PWD/ledger
}

@test "a huge drive costs little more than its waits, shared or not, and no case skips for that" {
    keeps_its_targets ref:big ref:big,shared-namespaces
    run -0 "$CTS" run --allow write --out small
    equal "$(verdicts private)" "$(verdicts small)"
}

@test "a dry run gives the forecast that the run starts with, and the reports say what was spent" {
    as_real dry ref:big --dry-run
    [[ ! -e dry ]]
    local forecast=${output##*"# ref:big: "}
    [[ $forecast == "forecast: "*" min"*" MiB written"*" resets"*"Unsafe Shutdowns"* ]]
    as_real out ref:big
    has "NOTE $forecast"
    has "Spent: "
    forecast_held out
    grep -q "What the drive went through" out/report.html
    run -0 "$CTS" run -d ref:big --out out
    lacks "forecast"
}

@test "shrinking a finding keeps within the budget of resets and power cuts" {
    as_real passing ref
    run -1 "$CTS" run -d ref:deallocation-spreads,lying-cache,reach=2048 --profile real.ini --out failing
    (($(figure failing spent-resets) <= $(figure passing spent-resets) + 5))
    (($(figure failing spent-power-cuts) <= $(figure passing spent-power-cuts) + 5))
}

@test "another model's own ledger agrees with what a run says that it spent" {
    need_rough
    keeps_its_targets model:./rough.so:big model:./rough.so:big,shared
    [[ $(tail -n 1 ledger) =~ seconds=([0-9]+)" errors="([0-9]+) ]]
    ((BASH_REMATCH[1] - $(figure shared spent-seconds) <= 1))
    equal "${BASH_REMATCH[2]}" "$(figure shared spent-errors)"
}

@test "another model's own ledger shows no harm, whatever its commands reach" {
    is_long
    need_rough
    local switches options
    while read -r switches options; do
        rm -f ledger
        run bash -c "set -f; '$CTS' run -d model:./rough.so:$switches --out out $options"
        ((status < 2))
        equal "$switches $(cut -d' ' -f1-3 ledger)" "$switches changed=0 unreadable=0 outside=0"
    done <<'END'
write_spills=8 --skip SEQ-*
wu_unit=32
trim_unit=512 --only ALLOC-*
trim_unit=2048 --only ALLOC-*,VWC-11,SEQ-05
wu_unit=8,bad_every=1009
wu_unit=64,range=1000010-1002020 --write-range 1000010-1002020
lying_cache --only VWC-04,VWC-06
END
}

@test "a case that is spared its deeper stimuli is partial, and --soak then adds them" {
    local id shallow
    # An extra clause, a longer list of values, and more bad runs.
    for id in CAP-09 GLS-17 GLS-19; do
        as_real out ref --only "$id"
        has "PARTIAL deeper stimuli: it needs --soak"
        shallow=$(wc -l <out/trace.jsonl)
        as_real out ref --only "$id" --soak
        lacks PARTIAL
        (($(wc -l <out/trace.jsonl) > shallow))
    done
    as_real out ref --only CAP-09 --max-wait 5
    has "PARTIAL deeper stimuli: it needs --soak and a longer --max-wait"
    as_real out ref --only CAP-09 --max-wait 5 --soak
    has "PARTIAL deeper stimuli: it needs a longer --max-wait"
    # There --soak would add nothing.
    as_real out ref --only 'ERR-0[12]' --allow none
    lacks --soak
}
