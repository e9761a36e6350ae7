#!/usr/bin/env bash
# Usage: launch.sh GUEST OUT SETTINGS
# nvme-cts comes back here for a guest; SETTINGS is a profile's text.
set -euo pipefail

harness=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
guest=$1 out=$2 settings=$3

# The guest's own settings come first, so that the user's override them.
defaults=$'[drive]\nsole-host = yes'
if [[ $guest == qemu-vfio ]]; then
    defaults+=$'\ntry-metadata-sgl = yes\n[run]\ncheck-events = yes'
fi
# A guest that never starts must not leave an earlier run's verdict to be found.
rm -f "$out/junit.xml" "$out/report.html"
exec "$harness/guest.sh" "$guest" "$out" \
    "$harness/guest/run-suite.sh" "$guest" "$out" "$defaults" "$settings"
