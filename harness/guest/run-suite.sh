#!/usr/bin/env bash
# Usage, inside a guest: run-suite.sh PROGRAM KIND OUT DEFAULTS SETTINGS
set -euo pipefail

here=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
# shellcheck source=harness/guest/fabrics.sh
source "$here/fabrics.sh"
program=$1 kind=$2 out=$3
trap 'exit 3' ERR

fail() {
    echo "nvme-cts: $*" >&2
    exit 3
}

# Prints the PCI address of the only NVMe controller. With two, we might judge the wrong one.
sole_controller() {
    local function found=()
    for function in /sys/bus/pci/devices/*; do
        [[ $(<"$function/class") != 0x01080[23] ]] || found+=("${function##*/}")
    done
    ((${#found[@]})) || fail "the guest has no NVMe controller; check --qemu-device"
    ((${#found[@]} == 1)) || fail "the guest has ${#found[@]} NVMe controllers, at ${found[*]};" \
        "give the one to test as --qemu-device, and add no other"
    echo "${found[0]}"
}

# Usage: await_driver ADDRESS. Prints the node. Nothing says when the scan for namespaces has ended,
# so their number has to hold still; a controller may also have none.
await_driver() {
    local tries controller found seen=0 still=0
    shopt -s nullglob
    for ((tries = 0; tries < 600 && still < (seen ? 3 : 30); tries++)); do
        sleep 0.1
        for controller in "/sys/bus/pci/devices/$1"/nvme/nvme*; do
            found=("$controller"/{nvme,ng}*n*)
            [[ $(<"$controller/state") == live ]] && ((${#found[@]} == seen)) && ((++still)) || still=0
            seen=${#found[@]}
        done
    done
    ((still)) || fail "the guest's driver could not start the controller: $(dmesg | grep nvme | tail -n 3)"
    echo "/dev/${controller##*/}"
}

if [[ $kind == nvmet ]]; then
    start_nvmet
    device=$(connect_kernel 4420 "$NVMET_NQN")
else
    address=$(sole_controller)
    device=$(await_driver "$address")
fi
[[ $kind != qemu-vfio ]] || device=vfio:$device

echo "$4" >/run/defaults.ini
echo "$5" >/run/settings.ini
NVME_CTS_GUEST_DEVICE=$device NVME_CTS_GUEST_HOOK=$here/relay-hook.sh exec "$program" run \
    --profile /run/defaults.ini --profile /run/settings.ini -d "$kind" --out "$out"
