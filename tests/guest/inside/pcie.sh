#!/usr/bin/env bash
# Inside the qemu-vfio guest: makes the runs that kernel.bats then judges.
# shellcheck source=tests/guest/inside/common.sh
source "$(dirname "$0")/common.sh"
readonly ADDRESS=0000:00:08.0 RANGE=(--write-range 0-511)

# Usage: blocks read|write FIRST. A quarter of the write range, with its metadata.
blocks() {
    local -A opcode=([write]=1 [read]=2)
    nvme io-passthru "$(disk nvme0 1)" --namespace-id=1 --opcode="${opcode[$1]}" --cdw10="$2" --cdw12=127 "--$1" \
        --data-len=65536 --input-file=/run/data --metadata-len=1024 --metadata=/run/metadata 2>>nvme-cli.log
}

checksum() {
    local first
    for first in 0 128 256 384; do
        truncate -s 0 /run/data /run/metadata
        blocks read "$first"
        [[ -s /run/data && -s /run/metadata ]]
        cat /run/data /run/metadata
    done | cksum >"$1.sum"
}

note_driver() {
    local tries
    for ((tries = 0; tries < 200; tries++)); do
        [[ -e /sys/bus/pci/devices/$ADDRESS/nvme ]] && break
        sleep 0.1
    done
    basename "$(readlink "/sys/bus/pci/devices/$ADDRESS/driver")" >>drivers
    await_namespaces nvme0 5
}

await_namespaces nvme0 5
for first in 0 128 256 384; do
    head -c 65536 /dev/urandom >/run/data
    head -c 1024 /dev/urandom >/run/metadata
    blocks write "$first"
done
checksum before

suite read-only -d /dev/nvme0
suite by-node -d "$(disk nvme0 2)"
mkdir -m 777 /run/nobody
install -m 755 "$cts" /run/nvme-cts
logged unprivileged setpriv --reuid 65534 --regid 65534 --clear-groups /run/nvme-cts run -d /dev/nvme0 --out /run/nobody
suite writes -d /dev/nvme0 --allow all "${RANGE[@]}"
grep -l 1 /sys/block/nvme0n*/hidden >hidden-disks || true
suite beside-hidden -d /dev/nvme0 --allow all "${RANGE[@]}" --hook /bin/true --only VWC-02
nvme get-feature /dev/nvme0 --feature-id=4 >threshold-before
suite events -d /dev/nvme0 --allow change --check-events --only ERR-01
nvme get-feature /dev/nvme0 --feature-id=4 >threshold-after
for pair in read:segment-read-astray write:segment-needs-16; do
    "$cts" run -d "ref:${pair#*:},nsze=4096" --write-range 1024-2047 --only MSGL-01 --out /run/out >/dev/null || true
    line=$(sed -n "s/^#   \(nvme io-passthru .* --${pair%:*} \)/\1/p" /run/out/repro/MSGL-01.sh | tail -n 1)
    logged "printed-${pair%:*}" bash -c "${line//\/dev\/nvmeXnY/$(disk nvme0 1)}"
done
checksum after-kernel

printf ',32M\n,32M\n' | sfdisk -q "$(disk nvme0 2)"
busybox mkdosfs "$(disk nvme0 2)p1"
mkswap -q "$(disk nvme0 2)p2"
mkdir /run/mounted
mount -t vfat "$(disk nvme0 2)p1" /run/mounted
suite partition -d "$(disk nvme0 2)p1"
suite mounted -d /dev/nvme0 --nsid 2 --allow all --only VWC-01
suite mounted-elsewhere -d /dev/nvme0 --allow all --hook /bin/true --only 'VWC-0[12]'
suite vfio-mounted -d "vfio:$ADDRESS" --allow all
umount /run/mounted
swapon "$(disk nvme0 2)p2"
suite swap -d "$(disk nvme0 2)" --allow write --only VWC-01
swapoff "$(disk nvme0 2)p2"
loop=$(losetup --find --show --offset $((512 * $(cat "/sys/class/block/$(basename "$(disk nvme0 2)")p1/start"))) "$(disk nvme0 2)")
mount -t vfat "$loop" /run/mounted
suite loop -d "$(disk nvme0 2)" --allow write --only VWC-01
suite vfio-loop -d "vfio:$ADDRESS" --allow all
umount /run/mounted
losetup --detach "$loop"

suite vfio-forbidden -d "vfio:$ADDRESS" --allow write
# The hook runs while another run has the drive through the kernel.
printf '#!/bin/bash\n%q run -d vfio:/dev/nvme0 --allow all --out /run/out &>vfio-beside-kernel.log\necho "exit $?" >>vfio-beside-kernel.log\nexit 77\n' "$cts" >/run/hook
chmod +x /run/hook
"$cts" run -d /dev/nvme0 --allow write "${RANGE[@]}" --hook /run/hook --only TLER-02 --out /run/first >/dev/null || true
logged installed /run/nvme-cts run -d "vfio:$(disk nvme0 2)" --allow reset --out /run/out
suite vfio -d "vfio:$ADDRESS" --allow all "${RANGE[@]}" --skip 'TLER-*,ERR-*'
note_driver
checksum after-vfio

# Usage: protected NSID OPCODE --read|--write. Moves 64 blocks with their metadata.
protected() {
    local lengths=(--data-len=32768 --metadata-len=512 --metadata=/run/metadata)
    (($1 == 3)) || lengths=(--data-len=33792)
    nvme io-passthru "$(disk nvme0 "$1")" --namespace-id="$1" --opcode="$2" --cdw12=63 "${lengths[@]}" \
        --input-file=/run/data "$3" &>/dev/null
}

protected_sum() {
    rm /run/data /run/metadata
    touch /run/metadata
    protected "$1" 2 --read
    [[ -s /run/data ]]
    cat /run/data /run/metadata | cksum >"protected-$1${2-}.sum"
}

for nsid in 3 4; do
    head -c 33792 /dev/urandom >/run/data
    head -c 512 /dev/urandom >/run/metadata
    protected "$nsid" 1 --write
    protected_sum "$nsid"
    for route in kernel:/dev/nvme0 "vfio:vfio:$ADDRESS"; do
        suite "protected-$nsid-${route%%:*}" -d "${route#*:}" --nsid "$nsid" --allow all --write-range 0-63 --only VWC-01
        await_namespaces nvme0 5
        protected_sum "$nsid" "-${route%%:*}"
    done
done

# The hook runs with blocks saved and features changed, and signals the run.
# shellcheck disable=SC2016 # expanded by the hook
printf '#!/bin/bash\nkill -$SIGNAL $PPID\nsleep 1\n' >/run/hook
SIGNAL=TERM suite vfio-term -d "vfio:$ADDRESS" --allow all "${RANGE[@]}" --hook /run/hook --only 'TLER-04'
note_driver
SIGNAL=KILL suite vfio-kill -d vfio:/dev/nvme0 --allow all "${RANGE[@]}" --hook /run/hook --only TLER-04
note_driver
logged restore "$cts" restore -d /dev/nvme0 --out vfio-kill
checksum after-kill

# Apple's controller is neither on PCIe nor on a fabric.
transport=$(echo "/sys/bus/pci/devices/$ADDRESS"/nvme/*/transport)
echo apple-nvme >/run/transport
mount --bind /run/transport "$transport"
suite platform -d /dev/nvme0 --allow all "${RANGE[@]}" --only VWC-01
suite vfio-platform -d vfio:/dev/nvme0 --allow reset
umount "$transport"

mv /dev/vfio/vfio{,.aside}
suite vfio-no-node -d "vfio:$ADDRESS" --allow reset
mv /dev/vfio/vfio{.aside,}
note_driver

logged vfio-memlock prlimit --memlock=65536 setpriv --bounding-set -ipc_lock "$cts" run -d "vfio:$ADDRESS" --allow reset --out /run/out
note_driver
suite vfio-shared -d vfio:0000:00:09.0 --allow reset
