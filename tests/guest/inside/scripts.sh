#!/usr/bin/env bash
# Inside the nvmet guest: runs the scripts of findings, which scripts.bats then judges.
# shellcheck source=tests/guest/inside/common.sh
source "$(dirname "$0")/common.sh"

# The folders under cli/ that hold an `nvme`, and "system".
mapfile -t versions <versions

# Usage: with VERSION NAME ID ARGUMENT...
with() {
    PATH=$PWD/cli/$1:$PATH logged "$2-$1" "scripts/$3.sh" "${@:4}"
}

# Usage: script NAME ID ARGUMENT...
script() {
    logged "$1" "scripts/$2.sh" "${@:3}"
}

on_served_drives() {
    local good bad version
    attach 4421 serial=1,features-set
    good=$node
    attach 4422 "serial=2,features-set,$(<defects)"
    bad=$node
    tell 4421 state >good-before.state
    tell 4422 state >bad-before.state
    script other-serial CMPC-03 "$good"
    script declined CMPC-03 "$bad" <<<no
    script unhooked VWC-02 --yes "$bad"
    tell 4422 state >bad-refused.state
    for version in "${versions[@]}"; do
        with "$version" list CMPC-03 "$bad" <<<yes
        with "$version" feature RI-02 --yes "$bad"
    done
    script CMPC-03-good CMPC-03 --yes --any-serial "$good"
    script telemetry TEL-08 --yes "$bad"
    script cut VWC-02 --yes --hook "$hook" "$bad"

    # It is stopped with blocks unreadable, and meanwhile keeps others off.
    cat >/run/hook <<HOOK
#!/bin/bash
"$hook" "\$@"
"$cts" run -d \$NVME_CTS_NODE --only CAP-01 --out /run/out
mkswap $(disk "$good" 2)
kill -TERM \$PPID
HOOK
    chmod +x /run/hook
    script stopped hooked --yes --any-serial --hook /run/hook "$good"
    tell 4421 state >good-after.state
    tell 4422 state >bad-after.state

    attach 4423 read-only-media,shared-namespaces
    script shared LOG-03 --yes --any-serial "$node"
    script unmendable LOG-03 --yes --any-serial --sole-host "$node"
}

# Usage: refused NAME
refused() {
    script "$1" VWC-01 --yes --any-serial "$bay"
}

refused_by_all() {
    local version
    for version in "${versions[@]}"; do with "$version" "$1" VWC-01 --yes --any-serial "$bay"; done
}

# Namespace 2 is no script's own, and is held in one way after another.
on_a_held_drive() {
    local held loop container exported=/sys/kernel/config/nvmet/subsystems/exported/namespaces/1
    held=$(disk "$bay" 2)
    mkdir /run/mnt
    mkfs.btrfs -q --mixed --nodiscard -f /dev/ram0 "$held" >/dev/null
    mount -o "device=$held" /dev/ram0 /run/mnt
    refused_by_all second-member
    umount /run/mnt
    mkfs.btrfs -q --mixed --nodiscard -f "$held" >/dev/null
    mount "$held" /run/mnt
    refused_by_all btrfs
    # shellcheck disable=SC2016 # expanded by the inner shell
    read -r container < <(exec unshare --mount sh -c 'echo $$ && exec sleep infinity')
    umount /run/mnt
    grep -c btrfs /proc/self/mounts "/proc/$container/mounts" >container-mounts
    refused_by_all container
    kill "$container"
    while [[ -e /proc/$container/fd/1 ]]; do sleep 0.1; done

    echo 2048,8192 | sfdisk -q --wipe always "$held" >/dev/null
    loop=$(losetup --find --show "${held}p1")
    refused loop
    losetup --detach "$loop"
    DM_DISABLE_UDEV=1 dmsetup create held --table "0 8 linear ${held}p1 0"
    refused mapped
    DM_DISABLE_UDEV=1 dmsetup remove held
    mkswap -q "${held}p1" && swapon "${held}p1"
    refused swap
    swapoff "${held}p1"
    # shellcheck disable=SC2094 # that is the point
    refused open 9<"$held"
    mkdir -p "$exported"
    echo -n "$held" >"$exported/device_path"
    echo 1 >"$exported/enable"
    refused exported
    rmdir "$exported"
    blockdev --setro "$(disk "$bay" 1)"
    refused read-only
    blockdev --setrw "$(disk "$bay" 1)"
    script other-format 4k --yes --any-serial "$bay"
    script too-small CMPC-03 --yes --any-serial "$bay"
    cmp before.img first.img >refusals.cmp || true
}

features_of_bay() {
    nvme get-feature "$bay" --feature-id=5 --namespace-id=2
    nvme get-feature "$bay" --feature-id=6
    nvme get-feature "$bay" --feature-id=4
    cat /sys/bus/pci/devices/0000:00:0a.0/power/control
}

on_pcie() {
    local version
    for version in "${versions[@]}"; do with "$version" metadata VWC-01 --yes --any-serial "$bay"; done
    nvme set-feature "$bay" --feature-id=5 --namespace-id=2 --value=7 >/dev/null
    nvme set-feature "$bay" --feature-id=4 --value=350 >/dev/null
    echo auto >/sys/bus/pci/devices/0000:00:0a.0/power/control
    features_of_bay >bay-before.features
    # The hook clears the BARs and tells nobody; the node stays open, so the drive gets another.
    # shellcheck disable=SC2094 # likewise
    script cold-cut small-cut --yes --any-serial --hook "$inside/bus-reset" "$bay" 9<"$bay"
    echo "$bay $(node_of BAY)" >bay-nodes
    bay=$(node_of BAY)
    features_of_bay >bay-after.features
}

# The emulator translates a program afresh for each address that it is loaded at.
echo 0 >/proc/sys/kernel/randomize_va_space
chroot /proc/1/root /bin/busybox modprobe -a nvme dm-mod
bay=$(node_of BAY)
await_namespaces "${bay##*/}"
on_a_held_drive
on_pcie
on_served_drives
