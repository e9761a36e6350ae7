# shellcheck shell=bash disable=SC2154 # the generated lines above this part set the variables
set -uo pipefail
export LC_ALL=C

usage() {
    echo "Usage: $0 [--yes] [--any-serial] [--hook PROGRAM] /dev/nvmeX"
    echo "  --yes           do not ask before destroying data"
    echo "  --any-serial    take another drive than the one that was tested"
    echo "  --hook PROGRAM  takes the steps that nvme-cli cannot, as it does for nvme-cts"
    echo "Exit status: 1 the fault shows, 0 it does not, 2 wrong usage or not confirmed, 3 cannot tell."
}

quit() {
    echo "${0##*/}: $2" >&2
    exit "$1"
}

# Usage: load FILE. Sets `hex` to its first 512 bytes.
load() {
    hex=$(od -An -v -tx1 -w512 -N512 "$1")
    hex=${hex// /}
}

# Usage: fields OFFSET:SIZE... Sets the array `f` to those fields of `hex`, which goes on in zeros.
fields() {
    local field i value byte
    f=()
    for field; do
        value=0
        for ((i = ${field%:*} + ${field#*:} - 1; i >= ${field%:*}; i--)); do
            byte=${hex:2*i:2}
            value=$((value << 8 | 16#${byte:-0}))
        done
        f+=("$value")
    done
}

# Usage: show FORMAT VALUE... Adds to `view`.
show() {
    # shellcheck disable=SC2059 # the format is the caller's
    printf -v view "%s$1" "$view" "${@:2}"
}

# Sends a command with nvme-cli. Sets `status`, which is empty if the host would not send it, and `dw0`.
send() {
    local said
    status=000 dw0=0
    if ! said=$(nvme "$@" 2>&1); then
        status=
        [[ ! $said =~ tatus.*\((0x[0-9a-fA-F]+)\) ]] || printf -v status %03X $((BASH_REMATCH[1] & 0x7ff))
        [[ $status ]] || not_taken "nvme-cli says: $said"
    elif [[ $said =~ result:\ ?(0x)?([0-9a-f]{8}) ]]; then
        dw0=$((16#${BASH_REMATCH[2]}))
    fi
}

# Usage: admin LENGTH OPTION... It reads that many bytes, or sends those that `parameters` has set.
admin() {
    local transfer=()
    [[ $direction == --write ]] || : >"$work/data"
    (($1 == 0)) || transfer=(--data-len="$1" "$direction" --input-file="$work/data")
    send admin-passthru "$device" "${@:2}" "${transfer[@]}"
    direction=--read
}

# Usage: parameters HEX
parameters() {
    local i bytes=
    for ((i = 0; i < ${#1}; i += 2)); do bytes+="\\x${1:i:2}"; done
    printf %b "$bytes" >"$work/data"
    truncate -s 512 "$work/data"
    direction=--write
}

# Usage: open_namespace NSID. Sets `disk`, `stride` and `separate`.
open_namespace() {
    local folder name extended
    [[ $1 != "${open_nsid-}" ]] || return 0
    disk=
    for folder in "/sys/class/nvme/${device##*/}"/nvme*n*; do
        name=${folder##*/}
        [[ $(cat "$folder/nsid" 2>/dev/null) != "$1" ]] || disk=/dev/${name/c*n/n}
    done
    [[ $disk ]] || quit 3 "$device has no node for namespace $1"
    nvme id-ns "$device" --namespace-id="$1" --raw-binary >"$work/page" || quit 3 "cannot identify namespace $1"
    load "$work/page"
    fields 26:1
    extended=$((f[0] & 16))
    fields $((128 + 4 * (f[0] & 15 | f[0] >> 1 & 48))):3
    separate=$((f[0] & 0xffff)) stride=$((1 << (f[0] >> 16)))
    ((!extended)) || stride=$((stride + separate)) separate=0
    open_nsid=$1
}

# Usage: io NSID none|range|read|TAG BLOCKS OPTION... A TAG stands for the data of a write.
io() {
    local transfer=()
    open_namespace "$1"
    case $2 in
    none) ;;
    range) transfer=(--data-len=16 --write --input-file="$work/data") ;;
    read) : >"$work/data" && transfer=(--read) ;;
    *) yes "nvme-cts pattern $2" | head -c $(($3 * stride)) >"$work/data" || true && transfer=(--write) ;;
    esac
    if [[ $2 != none && $2 != range ]]; then
        transfer+=(--data-len=$(($3 * stride)) --input-file="$work/data")
        ((separate == 0)) || head -c $(($3 * separate)) /dev/zero | tr '\0' '\377' >"$work/metadata"
        ((separate == 0)) || transfer+=(--metadata-len=$(($3 * separate)) --metadata="$work/metadata")
    fi
    send io-passthru "$disk" "${@:4}" "${transfer[@]}"
    direction=--read
}

# Usage: remember SPACE FIRST SKIP STRIDE. Sets `changed` if a block is not what it last was.
remember() {
    local block=$2 line
    changed=0
    [[ $status == 000 ]] || return 0
    while read -r line; do
        [[ ${blocks[$1.$block]-$line} == "$line" ]] || changed=1
        blocks[$1.$((block++))]=$line
    done < <(tail -c +$(($3 + 1)) "$work/data" | head -c $((256 * $4)) | od -An -v -tx8 -w"$4" | cut -c 1-1088)
}

# Usage: moved SIDE NAME VALUE RANGE. A counter is shown by how far it has moved, not where it began.
moved() {
    local last=${counters[$1.$2]-$3}
    counters[$1.$2]=$3
    view+=", $2 +$((($3 - last + $4) % $4))"
}

# Usage: show_entries FIRST END FORMAT. For the first few entries of 16 bytes.
show_entries() {
    local at
    for ((at = $1; at + 16 <= $2 && at < $1 + 96; at += 16)); do
        fields $at:8 $((at + 8)):4 $((at + 13)):1
        show " $3" "${f[@]}"
    done
}

# Usage: look SIDE KIND STATUS DWORD-0 CHANGED. Puts what matters of the reply in `hex` into `view`,
# and cuts `hex` down to the bytes that another run would repeat.
look() {
    local end=0
    view=success
    case $3/$2 in
    000/feature)
        show ', Dword 0 %08Xh' "$4"
        end=512
        ;;
    000/list)
        fields 0:4 4:1
        show ', NLSD %u, CMPC %Xh' "${f[@]}"
        end=$((8 + 16 * f[0]))
        show_entries 8 "$end" '[DSLBA %u, NLB %u, status %02Xh]'
        ;;
    000/lba-log)
        fields 0:4 4:4 14:2 16:4 20:4 24:1
        show ', LSLPLEN %u, NLSLNE %u' "${f[@]:0:2}"
        end=$((f[0] < 16 + 16 * f[1] ? 16 + 16 * f[1] : f[0]))
        ((${#hex} < 32)) || moved "$1" LSGC "${f[2]}" 65536
        ((end < 32)) || show ', NEID %u, NLRD %u, RATYPE %02Xh' "${f[@]:3}"
        show_entries 32 "$end" '[RSLBA %u, RNLB %u]%.0s'
        hex=${hex:0:16}00000000${hex:24:4}0000${hex:32}
        ;;
    000/header-0[78] | 000/mirror-07)
        fields 0:1 8:2 10:2 12:2 16:4 381:1 382:1 383:1
        show ', identifier %02Xh, last blocks %u, %u, %u, %u' "${f[@]:0:5}"
        [[ $2 == header-07 ]] || show ', available %u' "${f[6]}"
        [[ $2 == header-08 ]] || moved "$1" "host generation" "${f[5]}" 256
        [[ $2 == header-07 ]] || moved "$1" "controller generation" "${f[7]}" 256
        [[ $2 == header-08 ]] && end=382 || end=381
        ;;
    000/errors)
        # Queues, command IDs and older entries are the host's doing.
        fields 0:4 12:2 14:2 16:8
        moved "$1" count "${f[0]}" 4294967296
        show ', newest entry with status %03Xh, location %04Xh, LBA %u' $((f[1] >> 1 & 0x7ff)) "${f[@]:2}"
        hex=${hex:48} end=40
        ;;
    000/bytes) end=512 ;;
    000/*) ;;
    *) view="status ${3}h" ;;
    esac
    ((!$5)) || view+=", DATA HAS CHANGED since it was last read or written"
    hex=${hex:0:2*(end < 512 ? end : 512)}
    [[ $hex =~ ^(.*[^0])?0*$ ]] && hex=${BASH_REMATCH[1]}
}

step() {
    changed=0
    echo "($((++steps))) $1"
}

# Usage: note|compare KIND STATUS DWORD-0 CHANGED HEX, with the reply of the run that failed.
note() {
    [[ $status ]] || return 1
    hex=$5
    look before "$@"
    before=$view bytes_before=$hex hex=''
    [[ $1 == status ]] || load "$work/data"
    look now "$1" "$status" "$dw0" "$changed"
    echo "      -> $view"
}

compare() {
    note "$@" || return 0
    ((++compared))
    [[ $view != "$before" || $hex != "$bytes_before" ]] || return 0
    [[ $view != "$before" ]] || before="the bytes ${bytes_before:0:96}, and not ${hex:0:96}"
    echo "      the failing run got: $before"
    different+=("$steps")
}

not_taken() {
    echo "      NOT TAKEN: $1"
    untaken+=("$steps")
}

# Usage: by_hand WHAT [EVENT NUMBER...]. For a step that nvme-cli cannot take.
by_hand() {
    local answer=
    if [[ $hook && $# -gt 1 ]]; then
        NVME_CTS_DEVICE=$device NVME_CTS_NODE=$device NVME_CTS_PCI_ADDRESS=$address "$hook" "${@:2}" </dev/null ||
            not_taken "the hook could not do it"
    else
        ((sure)) || read -rp "      nvme-cli cannot $1. Do it now and type 'done', or press Enter: " answer
        [[ $answer == "done" ]] || not_taken "nvme-cli cannot $1"
    fi
    [[ ${2-} != power-cycle ]] || await_drive
}

serial_now() {
    nvme id-ctrl "$device" --raw-binary >"$work/page" 2>/dev/null &&
        head -c 24 "$work/page" | tail -c 20 | tr -d '\0' | sed 's/^ *//; s/ *$//' | cat -v
}

# After a restart, the node may be another drive's.
await_drive() {
    local tries
    open_nsid=
    for ((tries = 0; tries < 120; tries++)); do
        [[ $(serial_now) != "$found" ]] || return 0
        sleep 0.5
    done
    cleaning=
    quit 3 "the drive has not come back as $device"
}

reset_controller() {
    nvme reset "$device" || not_taken "the reset failed"
    await_drive
}

# Usage: keep_feature FID NSID
keep_feature() {
    admin $(($1 == 0x16 ? 512 : 0)) --opcode=0x0a --namespace-id="$2" --cdw10="$1"
    load "$work/data"
    [[ $status != 000 ]] || features+=("$1 $2 $dw0 $hex")
}

# The blocks become readable again, though their data is gone.
clean_up() {
    local nsid range at count line fid space value hex
    for range in "${destroys[@]}"; do
        nsid=${range%:*} range=${range#*:}
        for ((at = ${range%-*}; at <= ${range#*-}; at += count)); do
            count=$((${range#*-} - at + 1 > 64 ? 64 : ${range#*-} - at + 1))
            io "$nsid" 0 "$count" --opcode=1 --namespace-id="$nsid" --cdw10=$((at & 0xffffffff)) \
                --cdw11=$((at >> 32)) --cdw12=$((count - 1))
        done
    done
    for line in "${features[@]}"; do
        read -r fid space value hex <<<"$line"
        [[ ! $hex ]] || parameters "$hex"
        admin $((${#hex} / 2)) --opcode=0x09 --namespace-id="$space" --cdw10="$fid" --cdw11="$value"
    done
    ((!freezes_log)) || admin 16 --opcode=0x02 --namespace-id=0xffffffff --cdw10=0x3000e
}

check_unused() {
    local name
    for name in "/sys/class/nvme/${device##*/}"/nvme*n*; do
        name=${name##*/} && name=${name/c*n/n}
        [[ $restarts == 1 || ${doomed[/dev/$name]-} ]] || continue
        if lsblk -nro MOUNTPOINT "/dev/$name" 2>/dev/null | grep -q . ||
            compgen -G "/sys/class/block/$name/holders/*" >/dev/null ||
            compgen -G "/sys/class/block/${name}p*/holders/*" >/dev/null; then
            quit 2 "/dev/$name is mounted or in use"
        fi
    done
}

begin() {
    local any_serial=0 answer='' range
    device='' hook='' sure=0 direction=--read steps=0 compared=0 cleaning=''
    different=() untaken=() features=()
    declare -gA blocks=() counters=() doomed=()
    while (($#)); do
        case $1 in
        --yes) sure=1 ;;
        --any-serial) any_serial=1 ;;
        --hook) hook=${2-} && shift ;;
        --help | -h) usage && exit 0 ;;
        *)
            [[ $1 != -* && ! $device ]] || quit 2 "what is '$1'? See --help"
            device=$1
            ;;
        esac
        shift || true
    done
    [[ $device =~ ^/dev/nvme[0-9]+$ ]] || quit 2 "give the drive's controller node, /dev/nvme and its number; see --help"
    command -v nvme >/dev/null || quit 3 "it needs nvme-cli"
    work=$(mktemp -d) || exit 3
    trap '[[ ! $cleaning ]] || clean_up >/dev/null; rm -rf "$work"' EXIT
    found=$(serial_now) || quit 3 "cannot identify $device; this needs root"
    address=$(grep -xE '[0-9a-f:]+\.[0-7]' "/sys/class/nvme/${device##*/}/address" 2>/dev/null)
    [[ $serial && $found == "$serial" ]] || ((any_serial)) ||
        quit 2 "$device has serial '$found', but '$serial' was tested; --any-serial takes it all the same"
    for range in "${destroys[@]}"; do
        open_namespace "${range%:*}"
        doomed[$disk]+=" ${range#*:}"
    done
    check_unused

    printf '%s\n\n' "$finding"
    for range in "${!doomed[@]}"; do
        echo "THIS DESTROYS THE DATA in these blocks of $range, serial $found:${doomed[$range]}"
    done
    [[ ! $harm ]] || echo "$harm"
    if ((!sure)) && [[ $harm || ${#destroys[@]} != 0 ]]; then
        read -rp "Type 'yes' to go on: " answer
        [[ $answer == yes ]] || quit 2 "nothing was done"
    fi
    cleaning=1
}

conclude() {
    printf '\n%s\n' "$finding"
    if ((${#untaken[@]})); then
        echo "CANNOT TELL: these steps were not taken: ${untaken[*]}."
    elif [[ $unseen ]] || ((compared == 0)); then
        echo "CANNOT TELL: ${unseen:-hold the replies above against the rule}."
    elif ((${#different[@]})); then
        echo "NOT SHOWN: the drive answers otherwise than in the failing run, at step ${different[*]}."
        exit 0
    else
        echo "FAULT SHOWN: the drive answers as it did in the failing run."
        exit 1
    fi
    exit 3
}
