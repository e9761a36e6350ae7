#!/usr/bin/env bats
# Another team's emulator and device in the guests, for which a wrapper around stock QEMU stands.
load ../support/helpers

setup() {
    cd "$BATS_TEST_TMPDIR" || return
    mkdir build
    make_hook build/qemu-system-x86_64 'echo $$ >pid; exec qemu-system-x86_64 "$@"'
    THEIRS=(--qemu build/qemu-system-x86_64)
}

serial() {
    xpath "$1" 'string(//property[@name="serial"]/@value)'
}

@test "the manual's gate judges their device through VFIO, with power cuts by the monitor" {
    run -0 follow ci.md "A QEMU fork"
    equal "$(serial results) $(verdicts results | grep -c '^VWC-.* pass')" "OURS 12"
    [[ -s pid ]]
    cmp -n 256M disk.img /dev/zero
}

@test "the installed program judges their device through the kernel, with several namespaces and a hook" {
    make -s -C "$TOP" install PREFIX="$PWD/opt"
    truncate -s 16M 'a disk' b
    # The example hook is given a domain of five digits.
    # shellcheck disable=SC2016 # expanded by the hook
    make_hook hook '[[ -S $NVME_CTS_QMP ]] && echo "$1 $NVME_CTS_DEVICE $NVME_CTS_NODE $NVME_CTS_PCI_ADDRESS" >>calls
        [[ $1 != slow-recovery ]] || exec sleep 600
        NVME_CTS_PCI_ADDRESS=1$NVME_CTS_PCI_ADDRESS exec opt/share/nvme-cts/hooks/qemu-monitor "$@"'
    run -3 opt/bin/nvme-cts run -d qemu "${THEIRS[@]}" --qemu-device nvme,serial=THEIRS,subsys=s \
        --qemu-args "-device nvme-subsys,id=s -drive 'if=none,id=a,format=raw,file=a disk' -device nvme-ns,drive=a,nsid=3" \
        --qemu-args "-drive if=none,id=b,format=raw,file=b -device nvme-ns,drive=b,nsid=7,shared=off" \
        --hook ./hook --hook-timeout 5 --nsid 7 --only 'TLER-0[12],VWC-03' --out out
    has "the hook did not finish slow-recovery within 5 s"
    equal "$(serial out) $(verdicts out | xargs)" "THEIRS TLER-01 pass TLER-02 error VWC-03 pass"
    grep -E '^power-cycle qemu /dev/nvme[0-9]+ 0000:01:00.0$' calls
}

@test "with a second controller in the guest, neither is judged" {
    run -3 "$CTS" run -d qemu --qemu-args '-device nvme,serial=THEIRS' --only CAP-04 --out out
    has "the guest has 2 NVMe controllers"
    equal "$(verdict out CAP-04)" error
}

@test "where KVM hangs, the first guest falls back without a word, and the next does not try it" {
    [[ -r /dev/kvm && -w /dev/kvm ]] || skip "this machine has no /dev/kvm"
    local files
    files=$("$TOP/harness/guest-files.sh")
    mkdir -p "nvme-cts/${files##*/}" out
    # It stands in for the guest as well: the job's folder is the one that holds the kernel's log.
    # shellcheck disable=SC2016 # expanded by the stand-in
    make_hook emulator 'echo "$2" >>accelerators
        [[ $2 != kvm ]] || exec sleep 600
        [[ $* =~ file:([^ ]*)/kernel.log ]] && touch "${BASH_REMATCH[1]}/started" && echo 0 >"${BASH_REMATCH[1]}/status"'
    XDG_CACHE_HOME=$PWD GUEST_QEMU=./emulator run -0 "$TOP/harness/guest.sh" qemu out true
    equal "$output" ""
    XDG_CACHE_HOME=$PWD GUEST_QEMU=./emulator run -0 "$TOP/harness/guest.sh" qemu out true
    equal "$(xargs <accelerators)" "kvm tcg tcg"
}

@test "an emulator that does not start, crashes or freezes has the last word, and the report is valid" {
    run -3 "$CTS" run -d qemu "${THEIRS[@]}" --qemu-device femu,devsz_mb=64 --only CAP-04 --out out
    has "exited with status 1"
    has "'femu' is not a valid device model name"
    grep -q "not a valid device" out/emulator.log
    run -2 "$CTS" run -d qemu --qemu-args "-drive 'open" --out out
    has "a quote is not closed"
    [[ ! -e out/emulator.log ]]

    local pair
    for pair in "ABRT|crashed with SIGABRT" "STOP|was silent for 10 s"; do
        make_hook hook "kill -${pair%|*} \$(<pid)"
        run -3 "$CTS" run -d qemu "${THEIRS[@]}" --hook ./hook --timeout 5 --only VWC-01,VWC-02 --out out
        has "${pair#*|}"
        lacks "guest.sh: line"
        equal "$(verdict out VWC-02)" error
        validates out
    done
}
