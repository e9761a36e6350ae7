#!/usr/bin/env bash
# Inside a guest: the measurements that need a kernel driver. Prints its figures on one line.
set -euo pipefail
shopt -s inherit_errexit

top=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/..
# shellcheck source=harness/guest/fabrics.sh
source "$top/harness/guest/fabrics.sh"
# shellcheck source=bench/timing.sh
source "$top/bench/timing.sh"

if [[ $1 == commands ]]; then
    await_namespaces nvme0
    figures=$("$top/build/bench" commands /dev/nvme0 /run)
    script=$(best_of 20 nvme admin-passthru /dev/nvme0 --opcode=2 --namespace-id=0xffffffff --cdw10=0xf8001 \
        --data-len=64 --read --raw-binary 2>/dev/null)
    echo "$figures $script"
else
    read -r _ < <(exec "$top/build/nvme-cts" serve -d ref:telemetry-32m --nqn nqn.2026-12.org.example:bench)
    node=$(connect_kernel 4420 nqn.2026-12.org.example:bench)
    ours=$(best_of 3 "$top/build/nvme-cts" run -d "$node" --allow change --only DA4-04 --out /run/out)
    theirs=$(best_of 3 nvme telemetry-log "$node" --output-file=/run/telemetry.bin)
    (($(stat -c %s /run/telemetry.bin) >= 65535 * 512))
    echo "$ours $theirs"
fi
