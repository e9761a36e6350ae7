#!/usr/bin/env bash
# Inside the qemu-vfio guest, whose namespace 3 takes 1.5 s for each read.
# shellcheck source=tests/guest/inside/common.sh
source "$(dirname "$0")/common.sh"
await_namespaces nvme0 3
# Without a hook, ERR-07 would skip before its first read. It never gets as far as calling it.
for run in slow-kernel:/dev/nvme0 slow-vfio:vfio:0000:00:08.0; do
    "$top/run.sh" -d "${run#*:}" --nsid 3 --allow all --hook /bin/false --timeout 0.3 --only ERR-07,TLER-01 --out "$1/${run%%:*}" || true
done
