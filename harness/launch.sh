#!/usr/bin/env bash
# Usage: launch.sh DEVICE OUT ALLOW SETTINGS
# nvme-cts comes back here for the devices that need setting up; SETTINGS is a profile's text.
set -euo pipefail

harness=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
device=$1 out=$2 allow=$3 settings=$4
unset NVME_CTS_LAUNCHER

if [[ $device == vfio:* ]]; then
    exec "$harness/lend-to-vfio.sh" "${device#vfio:}" "$allow" \
        "$harness/../build/nvme-cts" run --profile <(echo "$settings") -d "$device" --out "$out"
fi

# The guest's own settings come first, so that the user's override them.
defaults=$(printf '[run]\nlabel = %s\n' "$device")
if [[ $device == qemu-vfio ]]; then
    defaults+=$'\ncheck-events = yes\n[drive]\ntry-metadata-sgl = yes'
fi
# A guest that never starts must not leave an earlier run's verdict to be found.
rm -f "$out/junit.xml" "$out/report.html"
exec "$harness/guest.sh" "$device" "$out" \
    "$harness/guest/run-suite.sh" "$device" "$out" "$allow" "$defaults"$'\n'"$settings"
