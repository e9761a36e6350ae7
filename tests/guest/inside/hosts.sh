#!/usr/bin/env bash
# Inside the nvmet guest: makes the runs that hosts.bats then judges.
# shellcheck source=tests/guest/inside/common.sh
source "$(dirname "$0")/common.sh"

config=/sys/kernel/config/nvmet
second_namespace=$config/subsystems/$NVMET_NQN/namespaces/2

hang_up() {
    local node
    for node; do
        echo 1 >"/sys/class/nvme/${node##*/}/delete_controller"
    done
}

connect_twice() {
    first=$(connect_kernel 4420 "$NVMET_NQN")
    second=$(connect_kernel 4430 "$NVMET_NQN")
}

# Usage: with_io NAME NODE [OPTION]...
with_io() {
    suite "$1" -d "$2" --allow write --only 'ERR-0[34],VWC-01' --write-range 0-1023 "${@:3}"
}

# Usage: await_file PATH
await_file() {
    local tries
    for ((tries = 0; tries < 30; tries++)); do
        [[ ! -e $1 ]] || return 0
        sleep 1
    done
    return 1
}

# The guest's touch fails when the host removes the file under it. A link into a folder that is
# gone makes it fail in the same way. The first process follows the link, and has us under /host.
lose_heartbeat_race() {
    mkdir /run/beats
    until ln -sfn /host/run/beats/beat /run/job/alive 2>/dev/null && sleep 1 && [[ -L /run/job/alive ]]; do :; done
    await_file /run/beats/beat || echo "stopped before the test" >heartbeat
    until rm -r /run/beats; do :; done
    sleep 4
    mkdir /run/beats
    if await_file /run/beats/beat; then echo "goes on"; else echo stopped; fi >>heartbeat
    rm /run/job/alive
}

lose_heartbeat_race &
racing=$!
start_nvmet
add_nvmet_port 4430
connect_twice
with_io chosen-path "$first" --nsid 2
# The numbers of NUMA nodes may have gaps.
echo 0,8 >/run/nodes
mount --bind /run/nodes /sys/devices/system/node/online
logged numa strace -e sched_setaffinity "$cts" run -d "$first" --nsid 2 --allow write --only VWC-01 \
    --write-range 0-1023 --out /run/out
umount /sys/devices/system/node/online
with_io two-paths "$second"
echo round-robin | tee /sys/class/nvme-subsystem/*/iopolicy >/dev/null
with_io round-robin "$first"
bash -c "$(sed -n 's/^SKIP VWC-01.*to take the others away: \([^;]*\);.*/\1/p' two-paths.log)" >/dev/null
with_io path-left "$second"
hang_up "$second"
echo 0 >"$second_namespace/enable"
NAMESPACES=1 connect_twice
with_io one-namespace "$second"
hang_up "$first" "$second"

discovery=$(NAMESPACES=0 connect_kernel 4420 nqn.2014-08.org.nvmexpress.discovery)
suite discovery -d "$discovery" --allow all
hang_up "$discovery"
echo 0 >"${second_namespace%2}1/enable"
empty=$(NAMESPACES=0 connect_kernel 4420 "$NVMET_NQN")
with_io empty-kernel "$empty"
logged no-capability setpriv --bounding-set -sys_admin "$cts" run -d "$empty" --allow change --only ERR-01 --out /run/out
hang_up "$empty"
with_io empty-tcp tcp://127.0.0.1
echo 1 >"${second_namespace%2}1/enable"

# One path, by which namespace 2 cannot be reached.
mkdir "$config/ports/4430/ana_groups/2"
echo inaccessible >"$config/ports/4430/ana_groups/2/ana_state"
echo 2 >"$second_namespace/ana_grpid"
echo 1 >"$second_namespace/enable"
second=$(connect_kernel 4430 "$NVMET_NQN")
suite ana-other -d "$second" --allow all --hook "$inside/drop-port" --only 'VWC-0[12]'
suite ana-own -d "$second" --nsid 2 --allow write --only 'ERR-03,VWC-01'

attach 4421 features-change-capabilities
if nvme admin-passthru "$node" --opcode=9 --cdw10=0x16 --data-len=512 --write --input-file=/dev/zero &>/dev/null; then
    echo passes
else
    echo refuses
fi >kernel-and-16h
nvme reset "$node"
suite rewritten -d "$node" --allow all --only 'DA4-*,HBS-*,TEL-1[15]'
nvme disconnect --device="$node" >/dev/null
command=$(sed -n 's/^SKIP DA4-01.*, disconnect and run: //p' rewritten.log)
PATH=$top/build:$PATH logged advised bash -c "$command --out advised"

attach 4422 new-controller-id,slow-media,media-time=3000
suite new-controller -d "$node" --allow all --hook "$hook" --only 'GEN-03,TEL-15,VWC-02'
suite idle-hook -d "$node" --allow all --hook /bin/true --only 'VWC-02'

# A switch that takes a second, which is time enough for these caches to drain.
printf '#!/bin/bash\nsleep 1\nexec %q "$@"\n' "$hook" >/run/slow-hook
chmod +x /run/slow-hook
attach 4424 draining-cache,lying-cache,cache-always-on
suite lying -d "$node" --allow all --hook /run/slow-hook --only 'VWC-0[234]' --write-range 0-1023 &
lying=$!
attach 4425 draining-cache
suite honest -d "$node" --allow all --hook /run/slow-hook --only 'VWC-0[234]' --write-range 0-1023
wait "$lying"

# One printed command of each shape, as it was printed and then with the node put in.
attach 4423 zeroes-refuse-limit
number=0
while read -r line; do
    number=$((number + 1))
    logged "as-printed-$number" bash -c "$line"
    line=${line//\/dev\/nvmeXnY/$(disk "$node" 1)}
    logged "printed-$number" bash -c "${line//\/dev\/nvmeX/$node}"
done <printed

many=("$config"/subsystems/nqn.2026-12.org.example:{1..256})
mkdir "${many[@]}"
echo 1 | tee "${many[@]/%//attr_allow_any_host}" >/dev/null
ln -s "${many[@]}" "$config/ports/4420/subsystems/"
suite long-discovery -d tcp://127.0.0.1
wait "$racing"
