#!/usr/bin/env bash
# Usage, inside a guest: run-suite.sh KIND OUT DEFAULTS SETTINGS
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
[[ $1 != qemu-vfio ]] || device=vfio:$device

echo "$3" >/run/defaults.ini
echo "$4" >/run/settings.ini
NVME_CTS_GUEST_DEVICE=$device exec "$here/../../build/nvme-cts" run \
    --profile /run/defaults.ini --profile /run/settings.ini -d "$1" --out "$2"
