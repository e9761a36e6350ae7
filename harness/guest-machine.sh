# shellcheck shell=bash disable=SC2034,SC2054,SC2154 # guest.sh shares its variables; QEMU's options have commas
# For guest.sh: the machine. Sets `machine`, `append` and `modules` from `kind`, `job`, `out`, `private` and `files`.

machine=(-M q35 -m 768 -nodefaults -nic none -display none -no-reboot
    -kernel "$files/vmlinuz" -initrd "$files/initramfs"
    -serial "file:$job/kernel.log" -chardev stdio,id=job,signal=off -serial chardev:job)
# Under load, an emulated timer can miss the kernel's check of it, which ends in a panic.
append="console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable no_timer_check"
# Emulation makes the self-tests slow, and translates a program again at each new address.
append+=" cryptomgr.notests norandmaps"
modules="vfat loop"

add_share() {
    machine+=(-virtfs "local,mount_tag=$1,path=${2//,/,,},security_model=none,multidevs=remap${3-}")
}

add_namespace() {
    truncate -s 128M "$job/ns$1.img"
    machine+=(-drive "if=none,id=ns$1,format=raw,cache=unsafe,file=${job//,/,,}/ns$1.img"
        -device "nvme-ns,drive=ns$1,nsid=$1${2-}")
}

# Usage: add_controller SPEC [PLACE]. For a hook it gets a port of its own, which can be reset.
add_controller() {
    if [[ ${GUEST_HOOK-} && ,$1 != *,bus=* && ,$1 != *,addr=* ]]; then
        machine+=(-device pcie-root-port,id=nvme-cts-port,addr=1e.0,chassis=240,hotplug=off
            -device "$1,bus=nvme-cts-port")
    else
        machine+=(-device "$1${2-}")
    fi
}

# QEMU makes devices in order, so the user's comes after a bus or subsystem that it names, and
# before the namespaces that need it.
add_their_controller() {
    local i id before=0
    for ((i = 1; i < ${#extra[@]}; i++)); do
        [[ ${extra[i - 1]} == *-device && ,${extra[i]} =~ ,id=([^,]+) ]] || continue
        id=${BASH_REMATCH[1]}
        [[ $GUEST_DEVICE, != *"=$id,"* ]] || before=$((i + 1))
    done
    machine+=("${extra[@]:0:before}")
    add_controller "$GUEST_DEVICE"
    extra=("${extra[@]:before}")
}

# xargs knows quotes and backslashes, and expands nothing.
if ! xargs -r printf '%s\0' <<<"${GUEST_ARGS-}" >"$job/arguments" 2>/dev/null; then
    echo "nvme-cts: --qemu-args: a quote is not closed" >&2
    exit 2
fi
mapfile -d '' extra <"$job/arguments"

if [[ $kind == qemu-vfio ]]; then
    machine+=(-device intel-iommu,intremap=on)
    append+=" intel_iommu=on"
fi
[[ ! ${GUEST_HOOK-} ]] || machine+=(-qmp "unix:${job//,/,,}/qmp,server=on,wait=off")
if [[ $kind == nvmet ]]; then
    modules+=" brd nvmet-tcp nvme-tcp"
else
    modules+=" nvme vfio_iommu_type1 vfio-pci"
    if [[ ${GUEST_DEVICE-} ]]; then
        add_their_controller
    else
        add_controller nvme,serial=QEMU0001 ,addr=08.0
        add_namespace 1 ,ms=8
        add_namespace 2
    fi
fi
machine+=("${extra[@]}")
# Last, so that they take only the slots that are left.
add_share root / ,readonly=on
add_share job "$job"
add_share out "$out"
[[ ! $private ]] || add_share private "$private"
