#!/usr/bin/env bash
# Inside the qemu-vfio guest: makes the runs that power.bats then judges.
# shellcheck source=tests/guest/inside/common.sh
source "$(dirname "$0")/common.sh"
cutting=(--allow all --hook "$inside/bus-reset")

suite kernel -d "$(node_of CUT)" "${cutting[@]}" --only 'VWC-*'
command=$(sed -n 's/^  PARTIAL a cache that drains.*; to exercise it: //p' kernel.log | head -n 1)
DELAY=0.3 PATH=$top/build:$PATH logged vfio bash -c "$command --out vfio"
for seed in 2 3; do
    suite "walks-kernel-$seed" -d "$(node_of CUT)" "${cutting[@]}" --only 'SEQ-*' --seed "$seed" --strict
done
suite walks-vfio-2 -d "vfio:$(node_of CUT)" "${cutting[@]}" --only 'SEQ-*' --seed 2 --strict
suite idle-kernel -d "$(node_of CUT)" --allow all --hook /bin/true --only 'VWC-0[12]'
suite idle-vfio -d "vfio:$(node_of CUT)" --allow all --hook /bin/true --only 'VWC-0[125]'

suite wide -d "vfio:$(node_of CUT)" "${cutting[@]}" --nsid 2 --write-range 0-255 --only 'HBS-03,VWC-0[27]'

port=/sys/bus/pci/devices/0000:00:0a.0
# Usage: note_port NAME [TRIES]. After SIGKILL, it is another process that puts it back.
note_port() {
    local tries
    for ((tries = 0; tries < ${2-0}; tries++)); do
        [[ $(<"$port/power/control") != auto ]] || break
        sleep 0.1
    done
    echo "$1 $(<"$port/power/control")" >>port-after
}
# This takes the drive off the bus and leaves it so, as a slot with only surprise removal would.
cat >/run/away <<HOOK
#!/bin/bash
"$inside/bus-reset" "\$@" || exit
echo 1 >$port/0000:01:00.0/remove
sleep 1
echo \$(<$port/power/control) \$(<$port/power/runtime_status) >>port-during
HOOK
chmod +x /run/away
node_of CUT >/dev/null
echo 1 >"$port/0000:01:00.0/remove"
for ((tries = 0; tries < 100; tries++)); do
    [[ $(<"$port/power/runtime_status") == suspended ]] || sleep 0.1
done
echo "$(<"$port/power/control") $(<"$port/power/runtime_status")" >port-alone
echo 1 >/sys/bus/pci/rescan
for route in kernel: vfio:vfio:; do
    suite "away-${route%%:*}" -d "${route#*:}$(node_of CUT)" --allow all --hook /run/away --write-range 0-1023 --only VWC-02
    note_port "away-${route%%:*}"
done
suite failed -d "$(node_of CUT)" --allow all --hook /bin/false --only VWC-02
note_port failed
# shellcheck disable=SC2016 # expanded by the hook
printf '#!/bin/bash\nkill -$SIGNAL $PPID\nexit 77\n' >/run/signal
chmod +x /run/signal
SIGNAL=TERM suite term -d "$(node_of CUT)" --allow all --hook /run/signal --only VWC-02
note_port term
SIGNAL=KILL logged kill "$cts" run -d "$(node_of CUT)" --allow all --hook /run/signal --only VWC-02 --out /run/kill
note_port kill 100
echo on >"$port/power/control"
suite kept-on -d "$(node_of CUT)" --allow all --hook /bin/false --only VWC-02
note_port kept-on
echo auto >"$port/power/control"

node_of CUT >first-node
CALLS=$PWD/calls HOT_PLUG=1 suite hot-kernel -d "$(node_of CUT)" "${cutting[@]}" --only 'VWC-0[23]'
HOT_PLUG=1 suite hot-vfio -d "vfio:$(node_of CUT)" "${cutting[@]}" --only 'VWC-0[23]'

# The second cut comes with test data on the drive. This hook then spoils the journal, so that the
# run has to say how to finish it.
cat >/run/hook <<HOOK
#!/bin/bash
HOT_PLUG=1 "$inside/bus-reset" "\$@" || exit
[[ \$(find advice.private -name undo.journal -size +100k) ]] || exit 0
cp advice.private/undo.journal /run/undo.journal
truncate -s 4000 advice.private/undo.journal
HOOK
chmod +x /run/hook
node=$(node_of CUT)
suite advice -d "$node" --allow all --hook /run/hook --only VWC-02
echo "$node $(node_of CUT)" >advice-nodes
cp /run/undo.journal advice.private/
PATH=$top/build:$PATH logged advised bash -c "$(sed -n 's/.*Before using it, run: //p' advice.log)"

# Killed after a cut, with the drive on loan.
# shellcheck disable=SC2016 # expanded by the hook
printf '#!/bin/bash\n%q "$@"\n[[ ! -e killed.private/undo.journal ]] || kill -KILL $PPID\n' "$inside/bus-reset" >/run/hook
suite killed -d "vfio:$(node_of CUT)" --allow all --hook /run/hook --only VWC-03
logged restored "$cts" restore -d "vfio:$(node_of CUT)" --out killed
note_port killed 100
suite last -d "$(node_of CUT)" --only ERR-01
dmesg >iommu.dmesg
