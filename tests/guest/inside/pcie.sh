#!/usr/bin/env bash
# Inside the qemu-vfio guest: makes the runs that kernel.bats then judges.
set -euo pipefail

top=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../../..
# shellcheck source=harness/guest/fabrics.sh
source "$top/harness/guest/fabrics.sh"
cts=$top/build/nvme-cts
readonly ADDRESS=0000:00:08.0 RANGE=(--write-range 0-511)
export NVME_CTS_LAUNCHER=$top/harness/launch.sh
cd "$1"

logged() {
    local status=0
    "${@:2}" &>"$1.log" || status=$?
    echo "exit $status" >>"$1.log"
}

suite() {
    logged "$1" "$cts" run --out "$1" "${@:2}"
}

# The blocks of the write range, with their metadata.
checksum() {
    nvme read /dev/nvme0n1 -s 0 -c 511 -z 262144 -y 4096 -d /run/data -M /run/metadata &>/dev/null
    cat /run/data /run/metadata | cksum >"$1.sum"
}

note_driver() {
    local tries
    for ((tries = 0; tries < 200; tries++)); do
        [[ -e /sys/bus/pci/devices/$ADDRESS/nvme ]] && break
        sleep 0.1
    done
    basename "$(readlink "/sys/bus/pci/devices/$ADDRESS/driver")" >>drivers
    await_namespaces nvme0 4
}

await_namespaces nvme0 4
head -c 262144 /dev/urandom >/run/data
head -c 4096 /dev/urandom >/run/metadata
nvme write /dev/nvme0n1 -s 0 -c 511 -z 262144 -y 4096 -d /run/data -M /run/metadata &>/dev/null
checksum before

suite read-only -d /dev/nvme0
suite by-node -d /dev/nvme0n2
mkdir -m 777 /run/nobody
install -m 755 "$cts" /run/nvme-cts
logged unprivileged setpriv --reuid 65534 --regid 65534 --clear-groups /run/nvme-cts run -d /dev/nvme0 --out /run/nobody
suite writes -d /dev/nvme0 --allow all "${RANGE[@]}"
# A hook that cuts no power still takes each back end through reconnecting.
suite kernel-cycle -d /dev/nvme0 --allow all "${RANGE[@]}" --hook /bin/true --only VWC-02
checksum after-kernel

printf ',32M\n,32M\n' | sfdisk -q /dev/nvme0n2
busybox mkdosfs /dev/nvme0n2p1
mkswap -q /dev/nvme0n2p2
mkdir /run/mounted
mount -t vfat /dev/nvme0n2p1 /run/mounted
suite partition -d /dev/nvme0n2p1
suite mounted -d /dev/nvme0 --nsid 2 --allow all --only VWC-01
suite mounted-elsewhere -d /dev/nvme0 --allow all --hook /bin/true --only 'VWC-0[12]'
suite vfio-mounted -d "vfio:$ADDRESS" --allow all
umount /run/mounted
swapon /dev/nvme0n2p2
suite swap -d /dev/nvme0n2 --allow write --only VWC-01
swapoff /dev/nvme0n2p2

suite vfio-forbidden -d "vfio:$ADDRESS" --allow write
logged vfio-unbound env -u NVME_CTS_LAUNCHER "$cts" run -d "vfio:$ADDRESS" --out /run/out
suite vfio -d "vfio:$ADDRESS" --allow all "${RANGE[@]}" --hook /bin/true --skip 'TLER-*,ERR-*'
note_driver
checksum after-vfio

# Usage: protected NSID OPCODE -r|-w. Moves 64 blocks with their metadata.
protected() {
    local lengths=(-l 32768 -m 512 -M /run/metadata)
    (($1 == 3)) || lengths=(-l 33792)
    nvme io-passthru "/dev/nvme0n$1" -n "$1" -o "$2" --cdw12=63 "${lengths[@]}" -i /run/data "${@:3}" &>/dev/null
}

protected_sum() {
    rm /run/data /run/metadata
    touch /run/metadata
    protected "$1" 2 -r
    [[ -s /run/data ]]
    cat /run/data /run/metadata | cksum >"protected-$1${2-}.sum"
}

for nsid in 3 4; do
    head -c 33792 /dev/urandom >/run/data
    head -c 512 /dev/urandom >/run/metadata
    protected "$nsid" 1 -w
    protected_sum "$nsid"
    for route in kernel:/dev/nvme0 "vfio:vfio:$ADDRESS"; do
        suite "protected-$nsid-${route%%:*}" -d "${route#*:}" --nsid "$nsid" --allow all --write-range 0-63 --only VWC-01
        await_namespaces nvme0 4
        protected_sum "$nsid" "-${route%%:*}"
    done
done

# The hook runs with blocks changed, and signals the script that has the device on loan.
# shellcheck disable=SC2016 # expanded by the hook
printf '#!/bin/bash\nread -r _ _ _ lender _ </proc/$PPID/stat\nkill -$SIGNAL $lender $ALSO\nsleep 1\n' >/run/hook
chmod +x /run/hook
SIGNAL=TERM suite vfio-term -d "vfio:$ADDRESS" --allow all "${RANGE[@]}" --hook /run/hook --only 'VWC-*'
note_driver
# shellcheck disable=SC2016
sed -i 's/\$ALSO/$PPID/' /run/hook
SIGNAL=KILL suite vfio-kill -d "vfio:$ADDRESS" --allow all "${RANGE[@]}" --hook /run/hook --only VWC-02
note_driver
logged restore "$cts" restore -d /dev/nvme0 --out vfio-kill
checksum after-kill

logged vfio-memlock prlimit --memlock=65536 setpriv --bounding-set -ipc_lock "$cts" run -d "vfio:$ADDRESS" --allow reset --out /run/out
note_driver
suite vfio-shared -d vfio:0000:00:09.0 --allow reset
