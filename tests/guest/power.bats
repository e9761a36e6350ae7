#!/usr/bin/env bats
# Power cuts as a PCIe drive undergoes them. Two guests do the work: with an IOMMU, and without.
load ../support/helpers

setup_file() {
    cd "$BATS_FILE_TMPDIR" || return
    head -c 24M /dev/urandom | tee before.img >disk.img
    cp disk.img second.img
    head -c 4M /dev/urandom | tee wide-before.img >wide.img
    in_guest qemu power-no-iommu.sh second.img BUSY &
    # Namespace 2 has a 64-bit guard, and so takes no I/O without LBAFEE.
    in_guest qemu-vfio power.sh disk.img CUT \
        "-drive if=none,id=wide,format=raw,file=$PWD/wide.img -device nvme-ns,drive=wide,nsid=2,ms=16,pi=1,pif=2"
    wait $!
}

# Usage: in_guest KIND SCRIPT IMAGE SERIAL [ARGUMENTS]. Linux lets no port sleep under firmware from before 2015.
in_guest() {
    GUEST_ARGS="-smbios type=0,date=01/01/2020 -device pcie-root-port,id=bay,addr=0a.0,chassis=1,hotplug=off \
        -drive if=none,id=cut,format=raw,file=$PWD/$3 -device nvme,bus=bay,serial=$4,drive=cut ${5-}" \
        "$TOP/harness/guest.sh" "$1" . "$BATS_TEST_DIRNAME/inside/$2" "$PWD"
}

# Usage: writes_at_stake NAME ID
writes_at_stake() {
    grep -A 1 "^PASS $2 " "$1.log" | sed -n 's/.* lost 0 of \([0-9]*\) writes.*/\1/p'
}

setup() {
    cd "$BATS_FILE_TMPDIR" || return
}

@test "without hot-plug, the VWC cases pass through the kernel and through VFIO" {
    ended kernel 0 "PASS VWC-06"
    equal "$(verdicts kernel | grep -v ' pass$')" "VWC-05 not exercised"
    ended vfio 0 "PASS VWC-05"
    equal "$(verdicts vfio | grep -v ' pass$')" ""
}

@test "with an IOMMU the kernel's cuts are idle ones, and the command that is printed keeps writing" {
    ended kernel 0 "PARTIAL a cache that drains by itself: the drive was idle for up to"
    has "run -d vfio:0000:01:00.0"
    (($(writes_at_stake vfio VWC-02) > $(writes_at_stake kernel VWC-02)))
}

@test "without an IOMMU writes go on through the kernel, with hot-plug or without" {
    ended busy-kernel 0 "2 passed"
    lacks IOMMU
    (($(writes_at_stake busy-kernel VWC-02) > $(writes_at_stake kernel VWC-02)))
    ended busy-hot-kernel 0 "1 passed"
    (($(writes_at_stake busy-hot-kernel VWC-02) > $(writes_at_stake kernel VWC-02)))
}

@test "the root port stays awake while the drive is off the bus, and may sleep again however the run ends" {
    equal "$(<port-alone)" "auto suspended"
    ended away-kernel 0 "1 passed"
    ended away-vfio 0 "1 passed"
    equal "$(sort -u port-during)" "on active"
    equal "$(xargs <port-after)" "away-kernel auto away-vfio auto failed auto term auto kill auto kept-on on killed auto"
}

@test "through VFIO, a namespace with an extended format works through resets, power cuts and Sets of feature 16h" {
    ended wide 0 "3 passed, 0 failed, 0 skipped"
    lacks " 0 resets"
    cmp wide-before.img wide.img
}

@test "a drive behind VMD is cut through the kernel, and VFIO says why it cannot have it" {
    ended vmd-kernel 3 "the hook exited with status 1"
    equal "$(<vmd-seen)" "10000:01:00.0 on"
    ended vmd-vfio 3 "it is behind Intel VMD"
}

@test "VFIO leaves an administrative controller, and one with virtual functions, with the kernel" {
    ended administrative 3 "this is an administrative controller"
    ended virtual-functions 3 "write 0 to /sys/bus/pci/devices/10000:01:00.0/sriov_numvfs"
}

@test "without an IOMMU, VFIO gives the cause and the cure" {
    ended no-iommu 3 "there is no IOMMU; enable"
}

@test "neither kernel has faulted" {
    run -1 grep -E 'BUG:|Oops|general protection' iommu.dmesg no-iommu.dmesg
}

@test "the walk that writes and cuts power passes on both" {
    local name
    for name in walks-kernel-{2,3} vfio walks-vfio-2; do
        ended "$name" 0 "PASS SEQ-05"
    done
}

@test "with hot-plug too, and the hook is told where the drive is now" {
    ended hot-kernel 0 "2 passed"
    ended hot-vfio 0 "2 passed"
    local given node address
    read -r given node address <calls
    equal "$given $node $address" "$(<first-node) $(<first-node) 0000:01:00.0"
    read -r given node address < <(sed -n 2p calls)
    equal "$given" "$(<first-node)"
    [[ $node == /dev/nvme* && $node != "$given" ]]
}

@test "a hook that cuts nothing is an error on either back end" {
    ended idle-kernel 3 "the hook said that it had cut the power, but it cannot have"
    equal "$(verdicts idle-kernel | xargs)" "VWC-01 pass VWC-02 error"
    equal "$(verdicts idle-vfio | xargs)" "VWC-01 pass VWC-02 error VWC-05 error"
}

@test "the advice to restore names the drive's new node, and works as printed" {
    local before after
    read -r before after <advice-nodes
    [[ $before != "$after" ]]
    ended advice 3 "restore --device $after --out advice"
    ended advised 0 "Restored"
}

@test "a run that is killed after a cut still gives the drive back" {
    ended restored 0 "Restored"
    ended last 0 "PASS ERR-01"
}

@test "after all that, the disk is byte for byte as it was" {
    cmp before.img disk.img
    cmp before.img second.img
}
