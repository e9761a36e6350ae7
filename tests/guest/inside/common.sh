# shellcheck shell=bash disable=SC2034 # the scripts that source this read these
# What the scripts inside the guests share. Each is given the folder for its results.
set -Eeuo pipefail

inside=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
top=$inside/../../..
cts=$top/build/nvme-cts
hook=$top/hooks/served-drive
readonly NQN=nqn.2026-12.org.example:served
# shellcheck source=harness/guest/fabrics.sh
source "$top/harness/guest/fabrics.sh"
cd "$1" || exit
trap 'tail -n 3 nvme-cli.log 2>/dev/null; echo "line $LINENO failed: $BASH_COMMAND" >&2' ERR

# Usage: logged NAME COMMAND...
logged() {
    local status=0
    "${@:2}" &>"$1.log" || status=$?
    echo "exit $status" >>"$1.log"
}

suite() {
    logged "$1" "$cts" run --out "$1" "${@:2}"
}

# Usage: attach PORT NAMES [,OPTION...]. Serves a drive, and sets `node`.
attach() {
    read -r _ < <(exec "$cts" serve --listen "127.0.0.1:$1" --nqn "$NQN$1" -d "ref:$2")
    node=$(NAMESPACES=3 connect_kernel "$1" "$NQN$1" "${3-}")
}

tell() {
    exec 3<>"/dev/tcp/127.0.0.1/$1"
    echo "${*:2}" >&3
    cat <&3
}

# Usage: node_of SERIAL. Waits for the controller and its first namespace.
node_of() {
    local folder tries
    for ((tries = 0; tries < 600; tries++)); do
        for folder in /sys/class/nvme/*; do
            if grep -qs "^$1 *$" "$folder/serial" && compgen -G "$folder/nvme*n*" >/dev/null; then
                echo "/dev/${folder##*/}"
                return
            fi
        done
        sleep 0.1
    done
    return 1
}

# Usage: disk CONTROLLER NSID. Current kernels number the nodes in the order that they find them.
disk() {
    local folder name
    for folder in "/sys/class/nvme/${1##*/}"/nvme*n*; do
        name=${folder##*/}
        [[ $(<"$folder/nsid") != "$2" ]] || echo "/dev/${name/c*n/n}"
    done
}
