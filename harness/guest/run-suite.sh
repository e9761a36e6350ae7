#!/usr/bin/env bash
# Usage, inside a guest: run-suite.sh KIND OUT ALLOW SETTINGS
set -euo pipefail

here=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
# shellcheck source=harness/guest/fabrics.sh
source "$here/fabrics.sh"
trap 'exit 3' ERR

device=/dev/nvme0
if [[ $1 == nvmet ]]; then
    start_nvmet
    device=$(connect_kernel 4420 "$NVMET_NQN")
else
    await_namespaces nvme0
fi
[[ $1 != qemu-vfio ]] || device=vfio:0000:00:08.0

echo "$4" >/run/settings.ini
export NVME_CTS_LAUNCHER=$here/../launch.sh
exec "$here/../../build/nvme-cts" run --profile /run/settings.ini -d "$device" --out "$2" --allow "$3"
