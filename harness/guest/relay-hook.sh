#!/bin/sh
# Inside a guest, this stands in for the user's hook. guest.sh runs the real one on the host.
printf '%s\n' "$NVME_CTS_NODE" "$NVME_CTS_PCI_ADDRESS" "$$" "$@" >/run/job/hook-draft
mv /run/job/hook-draft /run/job/hook-request
until [ -s "/run/job/hook-status-$$" ]; do sleep 0.02; done
read -r status <"/run/job/hook-status-$$"
rm "/run/job/hook-status-$$"
exit "$status"
