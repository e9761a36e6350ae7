# shellcheck shell=bash
# Inside a guest: Linux's own NVMe/TCP target and host, on the guest's loopback.

readonly NVMET_NQN=nqn.2026-12.org.example.nvme-cts:nvmet

# Usage: add_nvmet_port PORT [BYTES-OF-IN-CAPSULE-DATA]
add_nvmet_port() {
    local config=/sys/kernel/config/nvmet
    local port=$config/ports/$1
    mkdir "$port"
    echo tcp >"$port/addr_trtype"
    echo ipv4 >"$port/addr_adrfam"
    echo 127.0.0.1 >"$port/addr_traddr"
    echo "$1" >"$port/addr_trsvcid"
    [[ ! ${2-} ]] || echo "$2" >"$port/param_inline_data_size"
    ln -s "$config/subsystems/$NVMET_NQN" "$port/subsystems/"
}

# Two namespaces on RAM disks, at port 4420.
start_nvmet() {
    local subsystem=/sys/kernel/config/nvmet/subsystems/$NVMET_NQN nsid
    mkdir "$subsystem"
    echo 1 >"$subsystem/attr_allow_any_host"
    echo NVMET0001 >"$subsystem/attr_serial"
    for nsid in 1 2; do
        mkdir "$subsystem/namespaces/$nsid"
        echo -n "/dev/ram$nsid" >"$subsystem/namespaces/$nsid/device_path"
        echo 1 >"$subsystem/namespaces/$nsid/enable"
    done
    add_nvmet_port 4420
}

# Usage: await_namespaces CONTROLLER [COUNT]. The kernel scans for them after the controller has appeared.
await_namespaces() {
    local tries found
    for ((tries = 0; tries < 300; tries++)); do
        # Counted, since the nodes' names follow neither the controller nor the NSIDs.
        found=("/sys/class/nvme/$1"/nvme*n*)
        [[ -e ${found[0]} ]] || found=()
        ((${#found[@]} < ${2-2})) || return 0
        sleep 0.1
    done
    echo "nvme-cts: the namespaces of $1 did not appear in the guest" >&2
    return 3
}

# Usage: [NAMESPACES=N] connect_kernel PORT NQN [,OPTION...]. Prints the controller's node.
connect_kernel() {
    local fabrics answer
    exec {fabrics}<>/dev/nvme-fabrics
    echo "transport=tcp,traddr=127.0.0.1,trsvcid=$1,nqn=$2,reconnect_delay=1${3-}" >&"$fabrics"
    IFS='=,' read -r _ answer _ <&"$fabrics"
    exec {fabrics}>&-
    await_namespaces "nvme$answer" "${NAMESPACES-2}" && echo "/dev/nvme$answer"
}
