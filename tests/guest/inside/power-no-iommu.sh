#!/usr/bin/env bash
# Inside the qemu guest, which has no IOMMU, so that writes go on through the kernel during a cut.
# shellcheck source=tests/guest/inside/common.sh
source "$(dirname "$0")/common.sh"
cutting=(--allow all --write-range 0-1023 --hook "$inside/bus-reset")
export DELAY=0.3

suite busy-kernel -d "$(node_of BUSY)" "${cutting[@]}" --only 'VWC-0[23]'
HOT_PLUG=1 suite busy-hot-kernel -d "$(node_of BUSY)" "${cutting[@]}" --only VWC-02
dmesg >no-iommu.dmesg
