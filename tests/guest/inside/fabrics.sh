#!/usr/bin/env bash
# Inside the nvmet guest: makes the runs that cross-checks.bats then judges.
set -euo pipefail

top=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")/../../..
# shellcheck source=harness/guest/fabrics.sh
source "$top/harness/guest/fabrics.sh"
cts=$top/build/nvme-cts
hook=$top/hooks/served-drive
readonly NQN=nqn.2026-12.org.example:served
cd "$1"

suite() {
    "$cts" run --out "$1" "${@:2}" &>"$1.log" || true
}

# Usage: attach PORT NAMES [,OPTION...]. Serves a drive, and sets `node`.
attach() {
    read -r _ < <(exec "$cts" serve --listen "127.0.0.1:$1" --nqn "$NQN$1" -d "ref:$2")
    node=$(connect_kernel "$1" "$NQN$1" "${3-}")
}

tell() {
    exec 3<>"/dev/tcp/127.0.0.1/$1"
    echo "${*:2}" >&3
    cat <&3
}

start_nvmet
head -c 16M /dev/zero | tr '\0' u | dd of=/dev/ram1 bs=1M conv=fsync status=none
cksum </dev/ram1 >nvmet-before.sum
suite nvmet-kernel -d "$(connect_kernel 4420 "$NVMET_NQN")" --allow all
suite nvmet-tcp -d "tcp://127.0.0.1/$NVMET_NQN" --allow all
suite nvmet-digests -d tcp://127.0.0.1 --allow all --digests
# A hook that cuts no power still takes the host through shutting down and reconnecting.
# This port takes so little in a capsule that every write goes through R2T.
add_nvmet_port 4430 1024
suite nvmet-reset -d tcp://127.0.0.1:4430 --digests --allow all --hook /bin/true --only 'VWC-*'
blockdev --flushbufs /dev/ram1
cksum </dev/ram1 >nvmet-after.sum
echo 0 >"/sys/kernel/config/nvmet/subsystems/$NVMET_NQN/attr_allow_any_host"
suite nvmet-refused -d "tcp://127.0.0.1/$NVMET_NQN"

attach 4421 "" ,hdr_digest,data_digest
tell 4421 state >served-before.state
suite served -d "$node" --allow all --hook "$hook"
tell 4421 state >served-after.state

tell 4421 media-error 1 4096 8
tell 4421 media-error 1 4294967301 100
tell 4421 telemetry-capture
nvme lba-status-log "$node" >lba-status-log.txt
awk '/^## Saving/ { found = 1 } found && /^```$/ { exit } inside { print } found && /^```sh/ { inside = 1 }' \
    "$top/docs/dumps.md" | sed "s|/dev/nvme0|$node|" | bash -e

attach 4422 ""
noisy=$node
attach 4423 cmpc-exact-fit,alert-missing
suite noisy -d "$noisy" --allow write --only 'AEN-0[3-7]' &
neighbour=$!
suite defective -d "$node" --allow write --only CMPC-03,AEN-03
wait "$neighbour"
