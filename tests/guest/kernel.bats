#!/usr/bin/env bats
# The guards of the Linux and VFIO back ends, on QEMU's controller. One guest does the work.
load ../support/helpers

setup_file() {
    local hardware=(
        # Namespaces with protection information, in a separate buffer and after the data.
        "-drive if=none,id=pi,format=raw,file=$BATS_FILE_TMPDIR/pi.img -device nvme-ns,drive=pi,nsid=3,ms=8,pi=1"
        "-drive if=none,id=ex,format=raw,file=$BATS_FILE_TMPDIR/ex.img -device nvme-ns,drive=ex,nsid=4,ms=16,mset=1,pi=1"
        # One that the kernel makes no disk for: it wants zones of a power of two.
        "-drive if=none,id=zoned,driver=null-co,read-zeroes=on -device nvme-ns,drive=zoned,nsid=5,zoned=on,zoned.zone_size=3M"
        # A controller that shares its IOMMU group with another function of its slot.
        "-device nvme,serial=SHARED,addr=09.0,multifunction=on -device virtio-rng-pci,addr=09.1"
    )
    truncate -s 16M "$BATS_FILE_TMPDIR"/{pi,ex}.img
    GUEST_ARGS=${hardware[*]} \
        "$TOP/harness/guest.sh" qemu-vfio "$BATS_FILE_TMPDIR" "$BATS_TEST_DIRNAME/inside/pcie.sh" "$BATS_FILE_TMPDIR"
}

setup() {
    cd "$BATS_FILE_TMPDIR" || return
}

@test "a drive is only read by default, and a namespace's node selects that namespace" {
    ended read-only 0 "allowed: none (read-only)"
    ended by-node 0 "namespace 2;"
    ended unprivileged 3 "run as root, with sudo"
    ended partition 3 "it is a partition"
}

@test "data and metadata are back after a run on either back end" {
    ended writes 0 "PASS VWC-01"
    ended vfio 0 "PASS MSGL-02"
    cmp before.sum after-kernel.sum
    cmp before.sum after-vfio.sum
}

@test "protection information is back too, separate or extended" {
    local run
    for run in {3,4}-{kernel,vfio}; do
        ended "protected-$run" 0 "PASS VWC-01"
        cmp "protected-${run%-*}.sum" "protected-$run.sum"
    done
}

@test "a command that outlasts --timeout is an error on either back end, and the run goes on" {
    GUEST_ARGS="-drive if=none,id=slow,driver=null-co,read-zeroes=on,latency-ns=1500000000 -device nvme-ns,drive=slow,nsid=3" \
        "$TOP/harness/guest.sh" qemu-vfio . "$BATS_TEST_DIRNAME/inside/slow.sh" "$PWD"
    local run
    for run in slow-kernel slow-vfio; do
        equal "$run $(verdicts "$run" | xargs)" "$run ERR-07 error TLER-01 pass"
    done
}

@test "nothing is written to a namespace with a mounted partition, swap or a loop device" {
    ended mounted 3 "is mounted or held"
    grep -q "NOTHING WAS WRITTEN: .* is mounted or held" mounted.log
    ended swap 3 "is mounted or held"
    ended loop 3 "is mounted or held through /dev/loop"
    ended vfio-loop 3 "is mounted or held through /dev/loop"
    ended mounted-elsewhere 0 "SKIP VWC-02"
    equal "$(verdicts mounted-elsewhere | xargs)" "VWC-01 pass VWC-02 not permitted"
}

@test "a namespace that has no disk does not stand in the way of a reset" {
    [[ -s hidden-disks ]]
    ended beside-hidden 3 "the hook said that it had cut the power"
}

@test "a temperature event arrives through the kernel too, and the threshold is put back" {
    ended events 0 "a temperature event arrived"
    cmp threshold-before threshold-after
}

@test "printed commands with metadata run on nvme-cli" {
    ended printed-read 0 "IO Command Read is Success"
    ended printed-write 0 "IO Command Write is Success"
}

@test "the device is taken only with --allow reset, and only when nothing holds it" {
    ended vfio-forbidden 3 "needs --allow reset"
    ended vfio-mounted 3 "is mounted or held"
    ended vfio-beside-kernel 3 "another nvme-cts run is using this controller"
}

@test "the device is given back however the run ends" {
    equal "$(xargs <drivers)" "nvme nvme nvme nvme nvme"
    ended installed 0 "namespace 2;"
    ended vfio-term 3 "interrupted by signal"
    ended restore 0 "Restored"
    cmp before.sum after-kill.sum
}

@test "a low memlock limit, a missing node and a shared group each get their cause" {
    ended vfio-no-node 3 "cannot open /dev/vfio/vfio: No such file"
    ended vfio-memlock 3 "raise it with 'ulimit -l"
    ended vfio-shared 3 "it shares IOMMU group"
    has "with 0000:00:09.1, which"
}

@test "a controller that is neither on PCIe nor on a fabric is not taken for either" {
    ended platform 0 "PASS VWC-01"
    ended vfio-platform 3 "it is not on PCIe"
}
