#!/usr/bin/env bash
# Usage: [PAIRS=N] run.sh [GROUP]...
# Prints each speed and memory target as a ratio between two things measured in this run.
# docs/performance.md has the method.
set -euo pipefail
shopt -s inherit_errexit
export LC_ALL=C

groups=(commands instructions telemetry area-4 served bad-runs big default walks merge)
top=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/..")
# shellcheck source=bench/measure.sh
source "$top/bench/measure.sh"
cts=$top/build/nvme-cts

# Usage: pairs USUAL-NUMBER
pairs() {
    seq "${PAIRS:-$1}"
}

# Sets url.
serve() {
    local announcement
    exec {announcement}< <(exec "$cts" serve --listen 127.0.0.1:0 -d "ref:$1")
    servers+=("$!")
    read -r url <&"$announcement"
    exec {announcement}<&-
}

stop_servers() {
    ((${#servers[@]} == 0)) || kill "${servers[@]}"
    servers=()
}

# Usage: as_real DIR OPTION... Runs as on a real drive, with virtual time counted.
as_real() {
    "$cts" run --profile "$work/real.ini" --out "$work/$1" "${@:2}" >/dev/null
}

figure() {
    xmllint --xpath "string((//property[@name='$2'])[1]/@value)" "$work/$1/junit.xml"
}

worst_forecast() {
    local run part
    for run; do
        for part in seconds bytes-written errors captures; do
            echo "$(figure "$run" "forecast-$part") $(figure "$run" "spent-$part")"
        done
    done | awk '{ a = $1 > $2 ? $1 : $2; b = $1 + $2 - a; if (a / b > worst) { worst = a / b; pair = a " " b } }
        END { print pair }'
}

bench_commands() {
    "$top/harness/guest.sh" qemu "$work" "$top/bench/in-guest.sh" commands "$work" "${PAIRS:-7}" >&2
    row "A command through the Linux back end, trace on" command.real "a bare ioctl" ioctl.real us most 1.25
    row "The same" command.real "\`nvme admin-passthru\`" passthru.s us least 100
}

# This guest's clock moves a nanosecond with each instruction. KVM refuses that, and naming the
# emulator keeps the harness from taking the refusal for a broken KVM.
bench_instructions() {
    GUEST_QEMU=qemu-system-x86_64 GUEST_ARGS='-icount shift=0' \
        "$top/harness/guest.sh" qemu "$work" "$top/bench/in-guest.sh" instructions "$work" "${PAIRS:-3}" >&2
    row "A command's instructions, the kernel's among them" command.cpu "a bare ioctl" ioctl.cpu instructions
}

bench_telemetry() {
    "$top/harness/guest.sh" nvmet "$work" "$top/bench/in-guest.sh" telemetry "$work" "${PAIRS:-2}" >&2
    row "32 MiB of telemetry through the kernel" telemetry.s "\`nvme telemetry-log\`" telemetry-log.s s least 3
}

bench_area_4() {
    local size
    for _ in $(pairs 5); do
        for size in 400 4096; do
            serve "old-capture=0,area4=$((size * 2048 - 1))"
            measure "area-$size" "$cts" run -d "$url" --allow change --soak --only DA4-03 --out "$work/out"
        done
        stop_servers
        measure copy "$top/build/bench" copy $((4096 << 20))
    done
    row "4 GiB of Data Area 4 over TCP" area-4096.s "a plain loopback copy" copy.s s least 0.5
    row "The same" area-4096.s "400 MiB; linear is 10.24x" area-400.s s most 11.3
    row "Its peak memory" area-4096.peak "that for 400 MiB" area-400.peak MiB most 1.1
    row "The same" area-4096.peak "the limit" $((32 * 1024)) MiB most 1
}

bench_served() {
    local options=(--profile "$work/real.ini" --allow all) count devices waits
    for _ in $(pairs 2); do
        for count in 1 16; do
            devices=()
            for _ in $(seq "$count"); do
                serve ""
                devices+=(-d "$url")
            done
            measure "served-$count" "$cts" run "${devices[@]}" "${options[@]}" --hook "$top/hooks/served-drive" \
                --out "$work/served"
            stop_servers
            rm -r "$work/served"
        done
    done
    "$cts" run -d ref "${options[@]}" --out "$work/virtual" >/dev/null
    waits=$(jq -s '(last.time_us - (map(select(.queue)) | length) * 20) / 1e6' "$work/virtual/trace.jsonl")
    row "A full run on a served drive, LSIPI 200 ms" served-1.s "its waits alone" "$waits" s most 1.25
    row "The same on 16 served drives" served-16.s "one drive" served-1.s s most 2
}

bench_bad_runs() {
    for _ in $(pairs 2); do
        measure few-bad "$cts" run -d ref:worn=10000 --out "$work/out"
        measure many-bad "$cts" run -d ref:worn=100000 --out "$work/out"
    done
    row "A full run with 100,000 bad runs" many-bad.cpu "10,000 bad runs" few-bad.cpu "CPU s" most 12
}

bench_big() {
    local kind larger smaller
    as_real private -d ref:big --allow write
    as_real shared -d ref:big,shared-namespaces --allow write
    row "\`--allow write\` on \`ref:big\`" "$(figure private spent-seconds)" "its waits alone" \
        "$(figure private spent-seconds-waited)" s most 1.25
    row "The same with a shared namespace" "$(figure shared spent-seconds)" "the private one" \
        "$(figure private spent-seconds)" s most 1.5
    for kind in private shared; do
        row "Errors that it logs, $kind" "$(figure "$kind" spent-errors)" "the limit" 1000 errors most 1
    done
    read -r larger smaller < <(worst_forecast private shared)
    row "The forecast and what was spent, where they differ most: the larger" "$larger" "the smaller" "$smaller" "" \
        most 1.25
}

bench_default() {
    local pair
    for pair in lsipi=600:16 slow-interval:36; do
        as_real out -d "ref:${pair%:*}"
        row "A default run on \`ref:${pair%:*}\`, with \`emulated = no\`" "$(figure out spent-seconds)" \
            "the drive's interval" 60 s most "${pair#*:}"
    done
    for _ in $(pairs 5); do
        measure default "$cts" run --out "$work/out"
    done
    row "A default run on \`ref\`" default.s "the aim" 2 s most 1
}

bench_walks() {
    for _ in $(pairs 3); do
        measure judged "$top/build/bench" walks judged "$work"
        measure unjudged "$top/build/bench" walks unjudged "$work"
        measure short "$cts" run --only 'SEQ-*' --steps 10000 --out "$work/out"
        measure long "$cts" run --only 'SEQ-*' --steps 100000 --out "$work/out"
    done
    row "Walks on \`ref\`" judged.cpu "the same without the oracle" unjudged.cpu "CPU s" most 1.5
    row "Walks of 100,000 steps" long.cpu "10,000 steps" short.cpu "CPU s" most 12
    row "Their peak memory" long.peak "that for 10,000" short.peak MiB most 1.1
}

bench_merge() {
    # shellcheck disable=SC2016 # expanded by the inner shell
    local i failing=(bash -c '"$@"; (($? == 1))' -)
    "$cts" run -d ref:cmpc-exact-fit --skip 'SEQ-*,GLS-19,LOG-07' --out "$work/one" >/dev/null || (($? == 1))
    # Links cost no space, and each is still read and checked.
    mkdir "$work"/{few,many}
    for ((i = 1; i <= 2000; i++)); do
        ((i > 200)) || ln -s ../one "$work/few/$i"
        ln -s ../one "$work/many/$i"
    done
    for _ in $(pairs 2); do
        measure few "${failing[@]}" "$cts" report "$work/few" --out "$work/merged"
        measure many "${failing[@]}" "$cts" report "$work/many" --out "$work/merged"
    done
    row "Merging 2,000 runs" many.cpu "200 runs" few.cpu "CPU s" most 12
    row "Its peak memory" many.peak "the limit" $((200 * 1024)) MiB most 1
}

read -ra chosen <<<"${*:-${ROWS:-${groups[*]}}}"
for group in "${chosen[@]}"; do
    [[ " ${groups[*]} " == *" $group "* ]] || { echo "bench: no rows '$group'; there are: ${groups[*]}" >&2 && exit 2; }
done
[[ ${PAIRS:-2} =~ ^([2-9]|[1-9][0-9]+)$ ]] || { echo "bench: a spread needs PAIRS of 2 or more" >&2 && exit 2; }

work=$(mktemp -d)
servers=()
trap 'stop_servers; rm -rf "$work"' EXIT
printf '[drive]\nemulated = no\n' >"$work/real.ini"
echo "| Work | Measured | Beside | Measured | Ratio | Spread | Target | |"
echo "|---|---|---|---|---|---|---|---|"
for group in "${groups[@]}"; do
    [[ " ${chosen[*]} " != *" $group "* ]] || "bench_${group//-/_}"
done
