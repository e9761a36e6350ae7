# shellcheck shell=bash disable=SC2034,SC2154 # the parts of a script share their variables
# ---- Holding replies against those of the failing run

# Usage: show FORMAT VALUE... Adds to `view`.
show() {
    # shellcheck disable=SC2059 # the format is the caller's
    printf -v view "%s$1" "$view" "${@:2}"
}

# Usage: remember sent|reply SPACE FIRST COUNT SKIP STRIDE. Sets `changed` if the first 512 bytes of
# a block that was read are not what they last were.
remember() {
    local block=$3 line lines unit=$(($6 % 8 ? 1 : 8))
    [[ $status == 000 ]] || return 0
    od -An -v -tx$unit -w"$6" -j"$5" -N$(($4 * $6)) "$work/$1" >"$work/lines"
    mapfile -t lines <"$work/lines"
    ((${#lines[@]} == $4)) || cannot_tell "nvme-cli gave too little data"
    for line in "${lines[@]}"; do
        line=${line:0:1024+512/unit}
        [[ $1 == sent || ${blocks[$2.$block]-$line} == "$line" ]] || changed=1
        blocks[$2.$((block++))]=$line
    done
}

# Usage: moved SIDE NAME VALUE RANGE. Where a counter began is no part of a fault, so it is shown by
# how far it has moved or, if it has jumped, by where it has landed.
moved() {
    local distance=$((($3 - ${counters[$1.$2]-$3} + $4) % $4))
    counters[$1.$2]=$3
    if ((distance < 128)); then view+=", $2 +$distance"; else view+=", $2 jumps to $3"; fi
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
    local end=0 is_new=0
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
        fields 0:4 4:4 14:2 16:4 20:4 24:1 8:4
        show ', LSLPLEN %u, NLSLNE %u' "${f[@]:0:2}"
        end=$((f[0] < 16 + 16 * f[1] ? 16 + 16 * f[1] : f[0]))
        ((${#hex} < 32)) || moved "$1" LSGC "${f[2]}" 65536
        ((${#hex} < 24)) || counters[$1.ESTULB]=${f[6]}
        ((end < 32)) || show ', NEID %u, NLRD %u, RATYPE %02Xh' "${f[@]:3:3}"
        show_entries 32 "$end" '[RSLBA %u, RNLB %u]%.0s'
        hex=${hex:0:16}00000000${hex:24:4}0000${hex:32}
        ;;
    000/lba-log-from-*)
        # The same counters, for a read that begins inside the header.
        printf -v hex '%0*d%s' $((2 * ${2##*-})) 0 "$hex"
        fields 8:4 14:2
        ((${2##*-} > 8 || ${#hex} < 24)) || moved "$1" ESTULB "${f[0]}" 4294967296
        ((${#hex} < 32)) || moved "$1" LSGC "${f[1]}" 65536
        hex=${hex:0:16}00000000${hex:24:4}0000${hex:32} end=512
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
        [[ ${counters[$1.count]-} ]] || is_new=${counters[$1.failed]-0}
        moved "$1" count "${f[0]}" 4294967296
        if [[ $view != *+0 ]] || ((is_new)); then
            show ', newest entry with status %03Xh, location %04Xh, LBA %u' $((f[1] >> 1 & 0x7ff)) "${f[@]:2}"
            hex=${hex:48} end=40
        fi
        ;;
    000/bytes) end=512 ;;
    000/*) ;;
    *) view="status ${3}h" counters[$1.failed]=1 ;;
    esac
    ((!$5)) || view+=", DATA HAS CHANGED since it was last read or written"
    hex=${hex:0:2*(end < 512 ? end : 512)}
    [[ $hex =~ ^(.*[^0])?0*$ ]] && hex=${BASH_REMATCH[1]}
}

step() {
    changed=0 dw0=0
    echo "($((++step_number))) $1"
}

# Usage: note|compare KIND STATUS DWORD-0 CHANGED HEX, with the reply of the run that failed.
note() {
    local reply=$hex
    [[ $status ]] || cannot_tell "step $step_number was not taken ($(outcome))"
    hex=$5
    look before "$@"
    before=$view bytes_before=$hex hex=$reply
    look now "$1" "$status" "$dw0" "$changed"
    echo "      -> $view"
}

compare() {
    note "$@"
    [[ $view != "$before" || $hex != "$bytes_before" ]] || return 0
    [[ $view != "$before" ]] || before="the bytes ${bytes_before:0:96}, and not ${hex:0:96}"
    echo "      the failing run got: $before"
    different+=("$step_number")
}
