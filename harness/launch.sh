#!/usr/bin/env bash
# Usage: launch.sh PROGRAM GUEST OUT SETTINGS
# nvme-cts comes here for a guest, with the variables of guest.sh set. SETTINGS is a profile's text.
set -euo pipefail

harness=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
program=$1 guest=$2 out=$3 settings=$4
[[ ${NVME_CTS_RUN_SH-} ]] || export NO_INSTALL=1

# The guest's own settings come first, so that the user's override them.
defaults=$'[drive]\nsole-host = yes'
if [[ $guest == qemu-vfio ]]; then
    # Another team's controller need not have what these two try.
    [[ $GUEST_DEVICE ]] || defaults+=$'\ntry-metadata-sgl = yes\n[run]\ncheck-events = yes'
fi
exec "$harness/guest.sh" "$guest" "$out" \
    "$harness/guest/run-suite.sh" "$program" "$guest" "$out" "$defaults" "$settings"
