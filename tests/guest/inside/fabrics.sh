#!/usr/bin/env bash
# Inside the nvmet guest: makes the runs that cross-checks.bats then judges.
# shellcheck source=tests/guest/inside/common.sh
source "$(dirname "$0")/common.sh"

start_nvmet
head -c 16M /dev/zero | tr '\0' u | dd of=/dev/ram1 bs=1M conv=fsync status=none
cksum </dev/ram1 >nvmet-before.sum
# Under emulation, saving and comparing blocks is most of a run, and a write range bounds that.
node=$(connect_kernel 4420 "$NVMET_NQN")
suite nvmet-kernel -d "$node" --allow all --write-range 0-4095
# The kernel's host uses namespace 2, to which ours has a way of its own.
busybox mkdosfs "$(disk "$node" 2)"
mkdir /run/mounted
mount -r -t vfat "$(disk "$node" 2)" /run/mounted
cksum </dev/ram2 >mounted-before.sum
few=(--allow all --only 'VWC-0[17]' --write-range 0-1023)
suite tcp-mounted -d tcp://127.0.0.1 --nsid 2 "${few[@]}"
suite tcp-mounted-elsewhere -d tcp://127.0.0.1 "${few[@]}"
cp "$cts" /run/nvme-cts
mkdir -m 777 /run/nobody
logged tcp-nobody setpriv --reuid 65534 --regid 65534 --clear-groups \
    /run/nvme-cts run -d "tcp://localhost/$NVMET_NQN" --nsid 2 "${few[@]}" --out /run/nobody/out
cksum </dev/ram2 >mounted-after.sum
umount /run/mounted
suite nvmet-tcp -d "tcp://127.0.0.1/$NVMET_NQN" --allow all --write-range 0-4095
suite nvmet-digests -d tcp://127.0.0.1 --allow all --digests --write-range 0-4095
# This port takes so little in a capsule that every write goes through R2T.
add_nvmet_port 4430 1024
suite nvmet-reset -d tcp://127.0.0.1:4430 --digests --allow all --hook "$inside/drop-port" --only 'VWC-*' \
    --write-range 0-4095
blockdev --flushbufs /dev/ram1
cksum </dev/ram1 >nvmet-after.sum
echo 0 >"/sys/kernel/config/nvmet/subsystems/$NVMET_NQN/attr_allow_any_host"
suite nvmet-refused -d "tcp://127.0.0.1/$NVMET_NQN"

attach 4421 "" ,hdr_digest,data_digest
tell 4421 state >served-before.state
suite served -d "$node" --allow all --hook "$hook" --write-range 0-8191
suite served-high -d "$node" --allow write --only GLS-09
tell 4421 state >served-after.state

tell 4421 media-error 1 4096 8
tell 4421 media-error 1 4294967301 100
tell 4421 telemetry-capture
nvme lba-status-log "$node" >lba-status-log.txt
sed "s|/dev/nvmeX|$node|" recipe | bash -e
logged capture "$cts" capture -d "$node" --allow change --telemetry-data --out captured

attach 4422 ""
noisy=$node
attach 4423 cmpc-exact-fit,alert-missing
suite noisy -d "$noisy" --allow write --only 'AEN-0[3-7]' &
neighbour=$!
suite defective -d "$node" --allow write --only CMPC-03,AEN-03
wait "$neighbour"

attach 4424 worn=400
sed -n "s|/dev/nvmeX|$node|; /log-id=14/p" recipe | bash -e
