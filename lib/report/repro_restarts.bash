# shellcheck shell=bash disable=SC2034,SC2154 # the parts of a script share their variables
# ---- Resets, power cuts and hooks

# Usage: by_hand WHAT EVENT NUMBER... For a step that nvme-cli cannot take.
by_hand() {
    local answer=
    if [[ $hook ]]; then
        NVME_CTS_DEVICE=$device NVME_CTS_NODE=$device NVME_CTS_PCI_ADDRESS=$pci_address "$hook" "${@:2}" </dev/null ||
            cannot_tell "the hook could not $1"
    else
        read -rp "      nvme-cli cannot $1. Do it now and type 'done', or press Enter: " answer
        [[ $answer == "done" ]] || cannot_tell "nvme-cli cannot $1"
    fi
}

# Prints what tells a function that has kept its configuration from one that has lost it or is new.
pci_state() {
    local config=/sys/bus/pci/devices/$pci_address/config
    [[ ! $pci_address || ! -e $config ]] || echo "$(stat -c %i "$config") $(od -An -tx1 -j16 -N8 "$config")"
}

# A port with nothing below it may be suspended, and a rescan then finds nothing.
keep_port_awake() {
    local port
    port=$(readlink -f "/sys/bus/pci/devices/$pci_address") && port=${port%/*}
    attribute_is "$port/power/control" auto && echo on >"$port/power/control" && awake_port=$port
}

let_port_sleep() {
    [[ ! $awake_port || ! -e $awake_port ]] || echo auto >"$awake_port/power/control"
    awake_port=
}

# Without hot-plug nobody tells the driver of a cut, and a reset cannot bring the BARs back.
rediscover() {
    local function=/sys/bus/pci/devices/$pci_address now
    now=$(pci_state)
    if [[ $now != "$configured" ]]; then
        link_went_down=1
        [[ ${now%% *} != "${configured%% *}" ]] || echo 1 >"$function/remove"
    elif ! nvme reset "$device" >/dev/null 2>&1; then # the BARs may have been put back, but not the queues
        echo 1 >"$function/remove"
    fi
}

rescan_if_absent() {
    local bus=/sys/class/pci_bus/${pci_address%:*}
    [[ ! -e /sys/bus/pci/devices/$pci_address ]] || return 0
    [[ -e $bus ]] || bus=/sys/bus/pci
    echo 1 >"$bus/rescan"
}

# Its old node may be another drive's by now. True once it answers, with all its namespaces.
find_again() {
    local folder place nsid
    for folder in "$controller" /sys/class/nvme/nvme*; do
        attribute place "$folder/address"
        if [[ ${place%%,src_addr*} != "$address" ]] || ! attribute_is "$folder/state" live; then continue; fi
        device=/dev/${folder##*/}
        is_our_drive || continue
        controller=$folder
        find_disks
        for nsid in "${active[@]}"; do
            [[ ${disk[nsid]-} && -e /sys/block/${disk[nsid]} ]] || return 1
        done
        return 0
    done
    return 1
}

# Sets `problem` if the drive is not back and ours again. Nothing more is sent to it then.
come_back() {
    local deadline=$((SECONDS + ready_seconds))
    echo "      Waiting for the drive, for up to $ready_seconds s"
    [[ $away != cut || ! $pci_address ]] || rediscover
    away=lost
    until { [[ ! $pci_address ]] || rescan_if_absent; } && find_again; do
        problem="the drive has not come back within $ready_seconds s"
        ((SECONDS < deadline)) || return 1
        sleep 0.5
    done
    let_port_sleep
    { [[ $holder ]] || hold_disks; } && open_namespaces && away=
}

reset_controller() {
    away=reset
    nvme reset "$device" >/dev/null 2>&1 || [[ ! $pci_address ]] || cannot_tell "the reset failed"
    come_back || cannot_tell "$problem"
}

# Sets `cuts` to the drive's counts of power cycles and unsafe shutdowns.
count_cuts() {
    admin 512 --opcode=0x02 --namespace-id=0xffffffff --cdw10=0x7f8002
    fields 112:4 144:4
    cuts=("${f[@]}")
}

cut_power() {
    local before link_went_down=0
    count_cuts
    before=("${cuts[@]}")
    if [[ $pci_address ]]; then
        configured=$(pci_state)
        keep_port_awake
        # Linux 6.1 faults when a node is closed after hot-plug has removed its drive.
        release_disks
    fi
    away='cut'
    by_hand 'cut the power without warning, and bring it back' power-cycle
    come_back || cannot_tell "$problem"
    count_cuts
    # Emulators keep no count, and a fabric's link shows nothing that a script could read.
    [[ ${cuts[*]} != "${before[*]}" ]] || ((link_went_down)) || { [[ ! $pci_address ]] && ((cuts[0] < 2)); } ||
        cannot_tell "the drive counts no new power cycle, so its power was not cut"
}

# What others have left in the drive's cache must not be at stake.
flush_all() {
    local nsid name
    for nsid in "${active[@]}"; do
        for name in "/dev/${disk[nsid]}" "/dev/ng${disk[nsid]#nvme}"; do
            send io "$name" --opcode=0x00 --namespace-id="$nsid"
            [[ ! $status ]] || break
        done
        [[ $status || ! -e /dev/${disk[nsid]} ]] || quit 3 "cannot flush namespace $nsid ($(outcome)); nothing was done"
    done
}
