#!/usr/bin/env bash
# Usage, inside a guest: in-guest.sh commands|instructions|telemetry FOLDER PAIRS
# Leaves its series in the folder.
set -euo pipefail
shopt -s inherit_errexit

top=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/..
# shellcheck source=harness/guest/fabrics.sh
source "$top/harness/guest/fabrics.sh"
# shellcheck source=bench/measure.sh
source "$top/bench/measure.sh"
work=$(mktemp -d /run/bench.XXXXXX)

# Not through measure, whose own processes would count against nvme-cli.
passthru() {
    local TIMEFORMAT=%3R
    { time nvme admin-passthru /dev/nvme0 --opcode=2 --namespace-id=0xffffffff --cdw10=0xf8001 \
        --data-len=64 --read --raw-binary &>/dev/null; } 2>>"$work/passthru.s"
}

# Usage: commands real|cpu
commands() {
    local figures
    figures=$("$top/build/bench" commands "$1" /dev/nvme0 /run)
    echo "${figures% *}" >>"$work/command.$1"
    echo "${figures#* }" >>"$work/ioctl.$1"
}

if [[ $1 == commands ]]; then
    await_namespaces nvme0
    for ((pair = 0; pair < $3; pair++)); do
        commands real
        passthru
    done
elif [[ $1 == instructions ]]; then
    await_namespaces nvme0
    for ((pair = 0; pair < $3; pair++)); do
        commands cpu
    done
else
    read -r _ < <(exec "$top/build/nvme-cts" serve -d ref:telemetry-32m --nqn nqn.2026-12.org.example:bench)
    node=$(connect_kernel 4420 nqn.2026-12.org.example:bench)
    for ((pair = 0; pair < $3; pair++)); do
        measure telemetry "$top/build/nvme-cts" run -d "$node" --allow change --only DA4-04 --out /run/out
        measure telemetry-log nvme telemetry-log "$node" --output-file=/run/telemetry.bin
        (($(stat -c %s /run/telemetry.bin) >= 65535 * 512))
    done
fi
cp "$work"/*.* "$2"
