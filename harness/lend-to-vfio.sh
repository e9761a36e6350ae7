#!/usr/bin/env bash
# Usage: lend-to-vfio.sh ADDRESS ALLOW COMMAND...
# Moves a PCI function from the kernel's driver to vfio-pci for as long as COMMAND runs.
# The caller has checked that nothing on it is mounted or held.
set -euo pipefail

refuse() {
    echo "nvme-cts: vfio:$address: $*" >&2
    exit 3
}

driver_of() {
    [[ ! -e $function/driver ]] || basename "$(readlink "$function/driver")"
}

rebind() {
    echo "$1" >"$function/driver_override"
    [[ ! -e $function/driver ]] || echo "$address" >"$function/driver/unbind"
    [[ ! $2 ]] || echo "$address" >/sys/bus/pci/drivers_probe
}

# It waits for the end of its input, which comes however the others end, SIGKILL included.
if [[ $1 == --give-back ]]; then
    address=$2 function=/sys/bus/pci/devices/$2
    trap '' INT TERM HUP QUIT PIPE
    cat >/dev/null
    rebind "$4" "$3" || refuse "could not be given back to the $3 driver"
    exit
fi

address=$1 allow=$2 function=/sys/bus/pci/devices/$1
shift 2
driver=$(driver_of)

# Nothing to lend, or no way to: the suite itself says which.
if [[ $driver == vfio-pci || ! -e $function/iommu_group || $(<"$function/class") != 0x010802 ]]; then
    exec "$@"
fi
[[ $allow == all || $allow == *reset* ]] ||
    refuse "taking it from the kernel resets it, so this needs --allow reset"
((EUID == 0)) || refuse "taking it from the kernel needs root; run with sudo"
[[ -d /sys/bus/pci/drivers/vfio-pci ]] || PATH=$PATH:/usr/sbin:/sbin modprobe vfio-pci ||
    refuse "the kernel has no vfio-pci driver; install its modules"

override=$(<"$function/driver_override")
exec 9> >(exec setsid "${BASH_SOURCE[0]}" --give-back "$address" "$driver" "${override#(null)}")
keeper=$!
trap 'exec 9>&-; wait "$keeper"' EXIT

rebind vfio-pci probe || refuse "could not be bound to vfio-pci"

"$@" &
suite=$!
trap 'kill -TERM "$suite" 2>/dev/null' INT TERM HUP QUIT
# A trapped signal ends a wait early, while the suite is still restoring the drive.
while status=0 && { wait "$suite" || status=$?; } && kill -0 "$suite" 2>/dev/null; do :; done
exit $((status > 3 ? 3 : status))
