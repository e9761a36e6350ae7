#!/usr/bin/env bash
# Inside the qemu guest, which has no IOMMU, so that writes go on through the kernel during a cut.
# shellcheck source=tests/guest/inside/common.sh
source "$(dirname "$0")/common.sh"
cutting=(--allow all --write-range 0-1023 --hook "$inside/bus-reset")
export DELAY=0.3

suite busy-kernel -d "$(node_of BUSY)" "${cutting[@]}" --only 'VWC-0[23]'
HOT_PLUG=1 suite busy-hot-kernel -d "$(node_of BUSY)" "${cutting[@]}" --only VWC-02
suite no-iommu -d vfio:0000:01:00.0 --allow reset

# QEMU has no VMD. From here on, sysfs shows the drive and its bus in the domain that VMD would give them.
node=$(node_of BUSY)
function=$(readlink -f /sys/bus/pci/devices/0000:01:00.0)
bus=$(readlink -f /sys/class/pci_bus/0000:01)
echo 10000:01:00.0 >/run/address
mount --bind /run/address "/sys/class/nvme/${node##*/}/address"
mount -t tmpfs tmpfs /sys/bus/pci/devices
mount -t tmpfs tmpfs /sys/class/pci_bus
ln -s "$function" /sys/bus/pci/devices/10000:01:00.0
ln -s "$bus" /sys/class/pci_bus/10000:01
# shellcheck disable=SC2016 # expanded by the hook
printf '#!/bin/bash\necho "$NVME_CTS_PCI_ADDRESS $(<%q)" >vmd-seen\nexit 1\n' "$bus/device/power/control" >/run/hook
chmod +x /run/hook
suite vmd-kernel -d "$node" --allow all --hook /run/hook --only VWC-02

# And now only what is read before a function is taken from the kernel.
cd /sys/bus/pci/devices
rm 10000:01:00.0
mkdir -p 10000:01:00.0 0000:00:0e.0 9/devices/{10000:01:00.0,0000:00:0e.0}
ln -s ../9 10000:01:00.0/iommu_group
ln -s ../../drivers/vmd 0000:00:0e.0/driver
echo 2 >10000:01:00.0/sriov_numvfs
cd "$1"
for pair in administrative:0x010803 vmd-vfio:0x010802 virtual-functions:0x010802; do
    echo "${pair#*:}" >/sys/bus/pci/devices/10000:01:00.0/class
    [[ $pair != virtual* ]] || rm /sys/bus/pci/devices/0000:00:0e.0/driver
    suite "${pair%:*}" -d vfio:10000:01:00.0 --allow reset
done
dmesg >no-iommu.dmesg
