# shellcheck shell=bash disable=SC2034,SC2154 # it goes into a finding's script
# Stands in for nvme-cli, the hook and the kernel: scripts.c answers for a model on descriptors 7 and 8.
# tests/guest/scripts.bats has the real ones.

ask() {
    local code
    echo "$work $*" >&7 && read -r code <&8 && return "$code"
}

nvme() { ask "$@"; }
model_hook() { ask hook "$@"; }
pause() { ask sleep "$1"; }
sleep() { ask sleep "$1"; }
find_controller() { controller='' pci_address=''; }
attribute() { printf -v "$1" %s "$found_serial"; }
lock_controller() { :; }
hold_disks() { :; }
find_again() { ask reconnect; }

find_disks() {
    local nsid
    admin 4096 --opcode=0x06 --cdw10=2
    fields {0..124..4}:4
    disk=()
    for nsid in "${f[@]}"; do ((!nsid)) || disk[nsid]=model; done
}

find_node() {
    node[$1]=model host_limit[$1]=$((1 << 30))
    admin 4096 --opcode=0x06 --namespace-id="$1"
    [[ ${disk[$1]-} && $status == 000 ]]
}
