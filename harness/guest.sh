#!/usr/bin/env bash
# Usage: guest.sh qemu|nvmet|qemu-vfio OUT COMMAND...
# Runs COMMAND as root in a throwaway guest, and exits as it does. The guest has no network card
# and sees this machine's files read-only, except for the folder OUT and any GUEST_PRIVATE, which is
# removed if it stays empty. The descriptors in GUEST_LOCKS keep other runs out of those.
#
# GUEST_QEMU, GUEST_DEVICE, GUEST_ARGS and GUEST_HOOK are --qemu, --qemu-device, --qemu-args and
# --hook. A hook may take GUEST_HOOK_SECONDS, and the guest may freeze for GUEST_SILENCE_SECONDS.
set -euo pipefail

harness=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
kind=$1 out=$(realpath "$2")
shift 2
private=${GUEST_PRIVATE:+$(realpath -- "$GUEST_PRIVATE")}
job=$(mktemp -d)
qemu='' hook='' ending=''
trap 'kill $qemu $hook 2>/dev/null || true; rm -rf "$job"; rmdir "$private" 2>/dev/null || true' EXIT
[[ ${GUEST_QEMU-} ]] || "$harness/packages.sh" qemu || exit 3
files=$("$harness/guest-files.sh") || exit 3

trap 'touch "$job/stop"' INT TERM HUP
# shellcheck source=harness/guest-machine.sh
source "$harness/guest-machine.sh"

echo "$modules" >"$job/modules"
echo "$out" >"$job/out"
printf %s "$private" >"$job/private"
{
    printf 'export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run TERM=%q NO_COLOR=%q\n' \
        "$([[ -t 1 ]] && echo "${TERM-}" || echo dumb)" "${NO_COLOR-}"
    printf 'export NVME_CTS_RUN_SH=%q NVME_CTS_GUEST_PRIVATE=%q\n' "${NVME_CTS_RUN_SH-}" "${GUEST_PRIVATE-}"
    printf 'cd %q\nexec' "$PWD"
    printf ' %q' "$@"
} >"$job/script"

# Carries out a request of guest/relay-hook.sh, in the background.
start_hook() {
    local request lock
    mapfile -t request <"$job/hook-request"
    rm "$job/hook-request"
    (
        trap '' INT
        # What a hook starts may outlive the run.
        for lock in ${GUEST_LOCKS-}; do exec {lock}<&-; done
        NVME_CTS_DEVICE=$kind NVME_CTS_NODE=${request[0]} NVME_CTS_PCI_ADDRESS=${request[1]} \
            NVME_CTS_QMP=$job/qmp timeout --signal=KILL "${GUEST_HOOK_SECONDS:-120}" \
            "$GUEST_HOOK" "${request[@]:3}" </dev/null >&2 &
        trap 'kill -KILL -- -$! 2>/dev/null; exit' TERM
        status=0
        wait $! 2>/dev/null || status=$?
        echo "$status" >"$job/hook-status-$((request[2]))"
    ) &
    hook=$!
}

# A reader that has closed its pipe has had all that it wanted. Any other failure is noted.
copy_console() {
    trap '' INT TERM HUP
    cat 2>/dev/null || [[ -p /dev/stdout ]] || touch "$job/unwritten"
    cat >/dev/null
}

# Usage: boot ACCELERATOR SECONDS CPU. False if the guest does not get as far as its job.
# Only a hook gets standard error, where the shell would announce a killed emulator.
boot() {
    local patience=$2 silence=${GUEST_SILENCE_SECONDS:-60} console status=0
    mkfifo "$job/console-$1"
    copy_console <"$job/console-$1" &
    console=$!
    # In its own session, so that Ctrl-C lets the job restore the drive and write its reports.
    setsid "${GUEST_QEMU:-qemu-system-x86_64}" -accel "$1" -cpu "$3" "${machine[@]}" -append "$append" \
        </dev/null >"$job/console-$1" 2>"$job/qemu.log" &
    qemu=$! ending=''
    SECONDS=0
    while kill -0 "$qemu" 2>/dev/null; do
        [[ ! -e $job/hook-request ]] || start_hook 2>&3
        if [[ -e $job/alive ]] || { [[ $hook ]] && kill -0 "$hook" 2>/dev/null; }; then
            rm -f "$job/alive"
            SECONDS=0 patience=${silence%.*}
        fi
        if ((SECONDS >= patience)) || [[ -e $job/stop && ! -e $job/started ]]; then
            ending="was silent for $patience s, and was killed"
            kill -KILL -- "-$qemu" 2>/dev/null || true
        fi
        sleep 0.05 || true
    done
    wait "$qemu" || status=$?
    kill -KILL -- "-$qemu" 2>/dev/null || true # whatever a wrapper has left behind
    wait "$console" || true
    qemu=''
    ((status <= 128)) || ending=${ending:-crashed with SIG$(kill -l "$status")}
    ending=${ending:-exited with status $status}
    [[ -e $job/started ]]
} 3>&2 2>/dev/null

# /dev/kvm may be there and still hang, as in some nested machines. That is found out once a boot.
no_kvm=$files/no-kvm-$(</proc/sys/kernel/random/boot_id)
if [[ -e $no_kvm || ! -r /dev/kvm || ! -w /dev/kvm ]]; then
    boot tcg 180 Nehalem || true
elif ! boot kvm 20 host && with_kvm=$ending && boot tcg 180 Nehalem; then
    [[ ${GUEST_QEMU-} && $with_kvm != was* ]] || touch "$no_kvm"
fi

# 143 is death by SIGTERM; once the suite runs, it catches that and writes its reports.
if [[ -e $job/stop && (! -s $job/status || $(<"$job/status") == 143) ]]; then
    echo "nvme-cts: interrupted while the guest was starting; nothing was tested" >&2
    exit 3
elif [[ ! -s $job/status ]]; then
    {
        echo "nvme-cts: the emulator $ending before the guest had a result; its last words were:"
        tail -n 20 "$job/qemu.log"
        [[ ! -s $job/kernel.log ]] || { echo "And the guest's:" && tail -n 15 "$job/kernel.log"; }
    } | tr -d '\r' | cat -v | tee "$out/emulator.log" >&2
    exit 3
fi
status=$(<"$job/status")
if [[ -e $job/unwritten ]]; then
    echo "nvme-cts: cannot write to standard output" >&2
    ((status)) || status=3
fi
exit "$status"
