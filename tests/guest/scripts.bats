#!/usr/bin/env bats
# The scripts of findings, through three versions of nvme-cli and Linux's host, against served drives
# and a PCIe drive that has metadata, a small MDTS and no hot-plug.
load ../support/helpers

# Usage: find_with NAMES ID [FILE]
find_with() {
    "$CTS" run -d "ref:serial=2,$1" --only "$2" --nsid 1 --out found >/dev/null || true
    mv "found/repro/$2.sh" "scripts/${3:-$2}.sh"
}

# Usage: add_version NAME SUITE
add_version() {
    local folder=$TOP/build/suites/nvme-cli-$2
    "$TOP/harness/other-suite.sh" "$2" "$folder" nvme-cli 2>"$1.missing" || return $(($? != 77))
    mkdir -p "cli/$1"
    printf '#!/bin/sh\nexec "%s/run" nvme "$@"\n' "$folder" >"cli/$1/nvme"
    chmod +x "cli/$1/nvme"
    echo "$1" >>versions
}

setup_file() {
    local id small=mdts=3,nsze=16384
    cd "$BATS_FILE_TMPDIR" || return
    echo system >versions
    add_version old bullseye
    add_version new experimental
    mkdir scripts
    echo cmpc-exact-fit,ratype-zero,host-generation-stuck,lsipi-writable,fua-ignored >defects
    for id in CMPC-03 LOG-03 TEL-08 RI-02; do find_with "features-set,$(<defects)" $id; done
    find_with "overwrite-lost,$small" VWC-01
    find_with "overwrite-lost,$small,blocks-4k" VWC-01 4k
    find_with "fua-ignored,$small" VWC-02 small-cut
    find_with fua-ignored,mdts=3 VWC-02
    find_with tracked-scans GLS-15 hooked
    head -c $((16384 * 520)) /dev/urandom | tee before.img >first.img
    truncate -s 32M second.img
    GUEST_ARGS="-device pcie-root-port,id=bay,addr=0a.0,chassis=1,hotplug=off -device nvme,bus=bay,serial=BAY,mdts=3 \
        -drive if=none,id=first,format=raw,file=$PWD/first.img -device nvme-ns,drive=first,nsid=1,ms=8,pi=1 \
        -drive if=none,id=second,format=raw,file=$PWD/second.img -device nvme-ns,drive=second,nsid=2" \
        "$TOP/harness/guest.sh" nvmet . "$BATS_TEST_DIRNAME/inside/scripts.sh" "$PWD"
}

setup() {
    cd "$BATS_FILE_TMPDIR" || return
}

# Usage: works_with VERSION
works_with() {
    local holder
    grep -qx "$1" versions || skip "$(tail -n 1 "$1.missing")"
    for holder in btrfs second-member container; do
        ended "$holder-$1" 2 "is mounted or held"
    done
    ended "list-$1" 1 "FAULT SHOWN"
    has "The destroyed blocks hold zeros, and have been read back."
    ended "metadata-$1" 0 "The destroyed blocks hold zeros, and have been read back."
    # Debian's 3.1 loses every Dword 0 on a kernel that has io_uring. A later one may not.
    if [[ $1 == new ]] && grep -q "cannot read features" feature-new.log; then
        ended feature-new 3 "it gives 0 for every feature"
        lacks "(1) "
    else
        ended "feature-$1" 1 "FAULT SHOWN"
        has "The features have been read back, and are as they were."
    fi
}

# Usage: state_of NAME. Without the count of changed blocks.
state_of() {
    cut -d' ' -f2- "$1.state"
}

@test "with nvme-cli 1, scripts refuse a btrfs wherever it is mounted, show their faults and clean up" {
    works_with old
}

@test "so they do with this system's nvme-cli" {
    works_with system
    equal "$(cut -d: -f2 container-mounts | xargs)" "0 1"
}

@test "so they do with nvme-cli 3, or stop before any change if it cannot read features" {
    works_with new
}

@test "a script refuses a drive that anything else holds, or that is not as it was tested" {
    ended loop 2 "is held through /dev/loop"
    ended mapped 2 "is mounted or held"
    ended swap 2 "is mounted or held"
    ended open 2 "is open in process"
    ended exported 2 "is exported by the NVMe target"
    ended read-only 2 "is read-only"
    ended other-format 2 "has blocks of 512 bytes, but was tested with 4096"
    ended too-small 2 "namespace 1 has no block"
    equal "$(<refusals.cmp)" ""
    ended other-serial 2 "has serial 'REF00000001', but 'REF00000002' was tested"
    ended shared 2 "--sole-host is your word"
    ended unhooked 3 "give --hook"
    ended declined 2 "THIS DESTROYS THE DATA in these blocks of /dev/nvme"
    equal "$(<bad-refused.state)" "$(<bad-before.state)"
}

@test "a fault shows on the faulty drive, and not on a good one" {
    ended telemetry 1 "FAULT SHOWN"
    ended CMPC-03-good 0 "the failing run got: success, NLSD 2, CMPC 1h"
    ended cut 1 "DATA HAS CHANGED"
}

@test "a drive without hot-plug comes back from a cut under another name, with its features" {
    local nodes
    ended cold-cut 0 "The features have been read back, and are as they were."
    read -ra nodes <bay-nodes
    [[ ${nodes[0]} != "${nodes[1]}" ]]
    diff bay-before.features bay-after.features
}

@test "exactly the listed blocks have changed, with metadata that passes any check" {
    local listed
    listed=$(sed -n 's/^THIS DESTROYS.*: //p' metadata-system.log cold-cut.log | tr - ' ' | xargs -n 2 seq | sort -nu)
    # QEMU keeps the metadata of all blocks behind their data.
    equal "$(cmp -l before.img first.img | awk -v end=$((16384 * 512)) '{ at = $1 - 1 }
        { print at < end ? int(at / 512) : int((at - end) / 8) } $3 != (at < end ? 0 : 377) { print "junk" }' |
        uniq | sort -u | sort -n)" "$listed"
}

@test "a script keeps others off while it runs, and cleans up when it is stopped" {
    ended stopped 3 "interrupted"
    has "another nvme-cts run is using this controller"
    has "Device or resource busy"
    has "The destroyed blocks hold zeros, and have been read back."
    equal "$(state_of good-after)" "$(state_of good-before)"
    equal "$(state_of bad-after)" "$(state_of bad-before)"
}

@test "a clean-up that fails says what is left" {
    ended unmendable 4 "NOT PUT BACK: blocks "
    lacks "have been read back"
}
