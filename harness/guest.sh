#!/usr/bin/env bash
# Usage: guest.sh qemu|nvmet|qemu-vfio OUT COMMAND...
# Runs COMMAND as root in a throwaway guest, and exits as it does. The guest has no network card
# and sees this machine's files read-only, except for the folder OUT.
set -euo pipefail

harness=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
kind=$1 out=$(realpath "$2")
shift 2
files=$("$harness/guest-files.sh") || exit 3

job=$(mktemp -d)
qemu=
trap '[[ ! $qemu ]] || kill "$qemu" 2>/dev/null; rm -rf "$job"' EXIT
trap 'touch "$job/stop"' INT TERM HUP

# shellcheck disable=SC2054 # QEMU's options have commas
machine=(-M q35 -m 768 -nodefaults -nic none -display none -no-reboot
    -kernel "$files/vmlinuz" -initrd "$files/initramfs"
    -serial "file:$job/kernel.log" -chardev stdio,id=job,signal=off -serial chardev:job)
append="console=ttyS0 quiet panic=-1 mitigations=off tsc=reliable"

add_share() {
    machine+=(-virtfs "local,mount_tag=$1,path=${2//,/,,},security_model=none,multidevs=remap${3-}")
}

add_namespace() {
    truncate -s 128M "$job/ns$1.img"
    machine+=(-drive "if=none,id=ns$1,format=raw,cache=unsafe,file=${job//,/,,}/ns$1.img"
        -device "nvme-ns,drive=ns$1,nsid=$1${2-}")
}

if [[ $kind == qemu-vfio ]]; then
    machine+=(-device "intel-iommu,intremap=on")
    append+=" intel_iommu=on"
fi
add_share root / ,readonly=on
add_share job "$job"
add_share out "$out"
modules="vfat"
if [[ $kind == nvmet ]]; then
    modules+=" brd nvmet-tcp nvme-tcp"
else
    machine+=(-device "nvme,serial=QEMU0001,addr=08.0")
    add_namespace 1 ,ms=8
    add_namespace 2
    modules+=" nvme vfio_iommu_type1 vfio-pci"
fi

# Tests add hardware of their own.
read -ra extra <<<"${GUEST_QEMU_OPTIONS-}"
machine+=("${extra[@]}")

echo "$modules" >"$job/modules"
echo "$out" >"$job/out"
{
    printf 'export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run TERM=%q NO_COLOR=%q\n' \
        "$([[ -t 1 ]] && echo "${TERM-}" || echo dumb)" "${NO_COLOR-}"
    printf 'cd %q\nexec' "$PWD"
    printf ' %q' "$@"
} >"$job/script"

# False if the guest does not get as far as its job.
boot() {
    local accelerator=$1 patience=$2
    # In its own session, so that Ctrl-C lets the job restore the drive and write its reports.
    setsid qemu-system-x86_64 -accel "$accelerator" -cpu "$3" "${machine[@]}" -append "$append" \
        </dev/null 2>"$job/qemu.log" &
    qemu=$!
    SECONDS=0
    while kill -0 "$qemu" 2>/dev/null; do
        if [[ ! -e $job/started ]] && { [[ -e $job/stop ]] || ((SECONDS >= patience)); }; then
            kill "$qemu" 2>/dev/null || true
        fi
        sleep 0.1 || true
    done
    qemu=
    [[ -e $job/started ]]
}

# /dev/kvm may be there and still not work, as in some nested machines. That is found out once a boot.
no_kvm=$files/no-kvm-$(</proc/sys/kernel/random/boot_id)
if [[ -e $no_kvm || ! -r /dev/kvm || ! -w /dev/kvm ]]; then
    boot tcg 180 Nehalem || true
elif ! boot kvm 20 host && boot tcg 180 Nehalem; then
    touch "$no_kvm"
fi

# 143 is death by SIGTERM; once the suite runs, it catches that and writes its reports.
if [[ -e $job/stop && (! -s $job/status || $(<"$job/status") == 143) ]]; then
    echo "nvme-cts: interrupted while the guest was starting; nothing was tested" >&2
    exit 3
elif [[ ! -s $job/status ]]; then
    echo "nvme-cts: the guest ended without a result; its last words were:" >&2
    tail -q -n 15 "$job/qemu.log" "$job/kernel.log" >&2
    exit 3
fi
exit "$(<"$job/status")"
