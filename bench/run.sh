#!/usr/bin/env bash
# Prints each speed and memory target as a ratio between two things measured in this run.
# docs/performance.md has the method.
set -euo pipefail
shopt -s inherit_errexit
export LC_ALL=C

top=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/..")
# shellcheck source=bench/timing.sh
source "$top/bench/timing.sh"
cts=$top/build/nvme-cts
work=$(mktemp -d)
servers=()
trap 'kill "${servers[@]}" 2>/dev/null; rm -rf "$work"' EXIT

# Usage: row WORK VALUE BESIDE-VALUE UNIT BESIDE OPERATOR TARGET
row() {
    awk -v work="$1" -v a="$2" -v b="$3" -v unit="$4" -v beside="$5" -v operator="$6" -v target="$7" 'BEGIN {
        scale = unit == "us" ? 1e6 : unit == "MiB" ? 1 / 1024 : 1
        ratio = operator == ">=" ? b / a : a / b
        met = operator == ">=" ? ratio >= target : ratio <= target
        printf "| %s | %.4g %s | %s | %.5g %s | %.2fx%s | %s %gx | %s |\n", work, a * scale, unit, beside, b * scale,
            unit, ratio, operator == ">=" ? " the speed" : "", operator == ">=" ? "at least" : "at most", target,
            met ? "met" : "MISSED"
    }'
}

# Sets url.
serve() {
    local announcement
    exec {announcement}< <(exec "$cts" serve --listen 127.0.0.1:0 -d "ref:$1")
    servers+=("$!")
    read -r url <&"$announcement"
}

# Runs the program, and leaves its peak memory in a file.
measured() {
    /usr/bin/time -f %M -o "$work/peak" "$cts" "$@"
}

# Usage: as_real DIR OPTION... Runs as on a real drive, with virtual time counted.
as_real() {
    printf '[drive]\nemulated = no\n' >"$work/real.ini"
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

read_area_4() {
    measured run -d "$url" --allow change --soak --only DA4-03 --out "$work/out"
}

# Usage: full_run N. Times a whole run on N served drives.
full_run() {
    local devices=() i
    for ((i = 0; i < $1; i++)); do
        serve ""
        devices+=(-d "$url")
    done
    took=$(best_of 1 "$cts" run "${devices[@]}" --allow all --hook "$top/hooks/served-drive" --out "$work/$1")
}

echo "| Work | Measured | Beside | Measured | Ratio | Target | |"
echo "|---|---|---|---|---|---|---|"

figures=$("$top/harness/guest.sh" qemu "$work" "$top/bench/in-guest.sh" commands)
read -r ours bare script <<<"$figures"
row "A command through the Linux back end, trace on" "$ours" "$bare" us "a bare libnvme ioctl" "<=" 1.25
row "The same" "$ours" "$script" us "\`nvme admin-passthru\`" ">=" 100

figures=$("$top/harness/guest.sh" nvmet "$work" "$top/bench/in-guest.sh" telemetry)
read -r ours theirs <<<"$figures"
row "32 MiB of telemetry through the kernel" "$ours" "$theirs" s "\`nvme telemetry-log\`" ">=" 3

serve "old-capture=0,area4=$((400 * 2048 - 1))"
small=$(best_of 5 read_area_4)
small_peak=$(<"$work/peak")
serve "old-capture=0,area4=$((4096 * 2048 - 1))"
large=$(best_of 5 read_area_4)
large_peak=$(<"$work/peak")
copy=$(best_of 5 "$top/build/bench" copy $((4096 << 20)))
row "4 GiB of Data Area 4 over TCP" "$large" "$copy" s "a plain loopback copy" ">=" 0.5
row "The same" "$large" "$small" s "400 MiB; linear is 10.24x" "<=" 11.3
row "Its peak memory" "$large_peak" "$small_peak" MiB "that for 400 MiB" "<=" 1.1
row "The same" "$large_peak" 32768 MiB "the limit" "<=" 1

full_run 1
one=$took
as_real virtual
waits=$(jq -s '(last.time_us - (map(select(.queue)) | length) * 20) / 1e6' "$work/virtual/trace.jsonl")
row "A full run on a served drive, LSIPI 200 ms" "$one" "$waits" s "its waits alone, on the virtual clock" "<=" 1.25
full_run 16
row "The same on 16 served drives" "$took" "$one" s "one drive" "<=" 2

few=$(best_of 3 "$cts" run -d ref:worn=10000 --out "$work/out")
many=$(best_of 3 "$cts" run -d ref:worn=100000 --out "$work/out")
row "A full run with 100,000 bad runs" "$many" "$few" s "10,000 bad runs" "<=" 12

as_real private -d ref:big --allow write
as_real shared -d ref:big,shared-namespaces --allow write
row "\`--allow write\` on \`ref:big\`" "$(figure private spent-seconds)" "$(figure private spent-seconds-waited)" s \
    "its waits alone" "<=" 1.25
row "The same with a shared namespace" "$(figure shared spent-seconds)" "$(figure private spent-seconds)" s \
    "the private one" "<=" 1.5
for kind in private shared; do
    row "Errors that it logs, $kind" "$(figure "$kind" spent-errors)" 1000 errors "the limit" "<=" 1
done
read -r larger smaller < <(worst_forecast private shared)
row "The forecast and what was spent, where they differ most: the larger" "$larger" "$smaller" "" "the smaller" "<=" 1.25

for pair in lsipi=600:16 slow-interval:36; do
    as_real out -d "ref:${pair%:*}"
    row "A default run on \`ref:${pair%:*}\`" "$(figure out spent-seconds)" 60 s "the drive's interval" "<=" "${pair#*:}"
done
row "A default run on \`ref\`" "$(best_of 5 "$cts" run --out "$work/out")" 2 s "the aim" "<=" 1

judged=$(best_of 5 "$top/build/bench" walks judged "$work")
unjudged=$(best_of 5 "$top/build/bench" walks unjudged "$work")
row "Walks on \`ref\`" "$judged" "$unjudged" s "the same without the oracle" "<=" 1.5
short=$(best_of 3 measured run --only 'SEQ-*' --steps 10000 --out "$work/out")
short_peak=$(<"$work/peak")
long=$(best_of 3 measured run --only 'SEQ-*' --steps 100000 --out "$work/out")
row "Walks of 100,000 steps" "$long" "$short" s "10,000 steps" "<=" 12
row "Their peak memory" "$(<"$work/peak")" "$short_peak" MiB "that for 10,000" "<=" 1.1

# Links cost no space, and each is still read and checked.
"$cts" run -d ref:cmpc-exact-fit --skip 'SEQ-*,GLS-19,LOG-07' --out "$work/one" >/dev/null || true
mkdir "$work"/{few,many}
for ((i = 1; i <= 2000; i++)); do
    ((i > 200)) || ln -s ../one "$work/few/$i"
    ln -s ../one "$work/many/$i"
done
few=$(best_of 3 measured report "$work/few" --out "$work/merged")
many=$(best_of 1 measured report "$work/many" --out "$work/merged")
row "Merging 2,000 runs" "$many" "$few" s "200 runs" "<=" 12
row "Its peak memory" "$(<"$work/peak")" $((200 * 1024)) MiB "the limit" "<=" 1
