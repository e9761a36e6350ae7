# shellcheck shell=bash disable=SC2034,SC2154 # the parts of a script share their variables
# ---- Commands, through any version of nvme-cli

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

# Usage: send admin|io NODE OPTION... Sets `status`, which is empty unless the drive has answered,
# and `said`. Version 2 and later take a write's metadata from standard input.
send() {
    local pattern='[Ss]tatus:.*\((0x)?([0-9a-fA-F]{1,4})\)'
    status=000
    nvme "$1-passthru" "$2" --timeout="$timeout" "${@:3}" <"$work/ones" >"$work/reply" 2>"$work/said" || status=
    said=$(<"$work/said")
    [[ ! $said =~ $pattern ]] || printf -v status %03X $((16#${BASH_REMATCH[2]} & 0x7ff))
    # These are the kernel's words for a timeout or a broken link.
    [[ $status != @(007|370|371) ]] || status=
}

unanswered() {
    status='' said=$1
}

# Usage: outcome. Prints what became of the last command.
outcome() {
    if [[ $status ]]; then echo "status ${status}h"; else echo "nvme-cli: ${said//[^[:print:]]/ }"; fi
}

# Usage: receive admin|io NODE LENGTH OPTION... Sets `hex` too.
receive() {
    hex=
    send "$1" "$2" "${@:4}" --data-len="$3" --read --raw-binary
    [[ $status == 000 ]] || return 0
    load "$work/reply"
    ((${#hex} >= 2 * ($3 < 512 ? $3 : 512))) || unanswered "it gave $((${#hex} / 2)) of $3 bytes"
    hex=${hex:0:2*$3}
}

# Usage: admin LENGTH OPTION... For a command that reads so many bytes.
admin() {
    if (($1)); then receive admin "$device" "$@"; else send admin "$device" "${@:2}" && hex=; fi
}

# Usage: feature LENGTH OPTION... The same, and it sets `dw0`.
feature() {
    local transfer=() pattern='result: ?(0x)?([0-9a-f]{1,16})'$'\n'
    dw0=0 hex=
    # No version gives both Dword 0 and raw data in a way that all others do.
    (($1 == 0)) || transfer=(--data-len="$1" --read)
    send admin "$device" "${@:2}" "${transfer[@]}" "${verbose[@]}"
    [[ $status == 000 ]] || return 0
    if [[ $said$'\n'$(<"$work/reply")$'\n' =~ $pattern ]]; then
        dw0=$((16#${BASH_REMATCH[2]} & 0xffffffff))
        (($1 == 0)) || admin "$@"
    else
        unanswered "it printed no Dword 0"
    fi
}

# Usage: give admin|io NODE HEX LENGTH OPTION... For a command that sends those bytes, then zeros.
give() {
    local i bytes=
    for ((i = 0; i < $4; i++)); do
        if ((2 * i < ${#3})); then bytes+="\\x${3:2*i:2}"; else bytes+='\x00'; fi
    done
    unanswered "cannot write to $work"
    printf %b "$bytes" >"$work/sent" || return 0
    send "$1" "$2" "${@:5}" --data-len="$4" --write --input-file="$work/sent"
}

# Usage: fill NSID TAG BLOCKS. Makes the data of a write, which is zeros for the tag -.
# Metadata is all ones, which turns off the checks of protection information.
fill() {
    local block ones i
    printf -v block "%$((block_size[$1] / 32))s" ''
    if [[ $2 == - ]]; then
        printf -v ones %32s ''
        block=${block// /${ones// /\\000}}
    else
        printf -v ones '%-31s\n' "nvme-cts pattern $2"
        block=${block// /$ones}
    fi
    for ((i = block_size[$1]; i < stride[$1]; i++)); do block+='\377'; done
    # shellcheck disable=SC2059 # only a format can hold a zero byte
    for ((i = 0; i < $3; i++)); do printf "$block" || return 1; done >"$work/sent"
}

# Usage: io_once NSID none|read|range|write WHAT OPTION... WHAT is a number of blocks, the range in
# hex, or TAG:BLOCKS.
io_once() {
    local count=${3#*:} metadata=()
    [[ $2 != @(read|write) ]] || ((separate[$1] == 0)) ||
        metadata=(--metadata-len=$((count * separate[$1])) --prefill=255)
    case $2 in
    none) send io "${node[$1]}" "${@:4}" ;;
    range) give io "${node[$1]}" "$3" 16 "${@:4}" ;;
    read) receive io "${node[$1]}" $((count * stride[$1])) "${@:4}" "${metadata[@]}" ;;
    write)
        unanswered "cannot write to $work"
        fill "$1" "${3%:*}" "$count" || return 0
        ((separate[$1] == 0)) || printf "%$((count * separate[$1]))s" '' | tr ' ' '\377' >"$work/ones" || return 0
        send io "${node[$1]}" "${@:4}" --data-len=$((count * stride[$1])) --write --input-file="$work/sent" \
            "${metadata[@]}"
        ;;
    esac
}

# The same, waiting while the namespace is not ready.
io() {
    local deadline=$((SECONDS + ready_seconds))
    while io_once "$@" && [[ $status == 082 ]] && ((SECONDS < deadline)); do sleep 1; done
}

# Usage: text_of OFFSET SIZE. Sets `text` to that string of `hex`, trimmed, with \xNN for odd bytes.
text_of() {
    local field=${hex:2*$1:2*$2} character i
    text=
    while [[ $field == *@(20|00) ]]; do field=${field%??}; done
    while [[ $field == 20* ]]; do field=${field#20}; done
    for ((i = 0; i < ${#field}; i += 2)); do
        character="\\x${field:i:2}"
        [[ ${field:i:2} == @([0189a-f]?|7f) ]] || printf -v character %b "$character"
        text+=$character
    done
}

# Sets `found_serial`, `found_model` and `mdts`.
identify() {
    admin 4096 --opcode=0x06 --cdw10=1
    [[ $status == 000 ]] || return 1
    text_of 4 20 && found_serial=$text
    text_of 24 40 && found_model=$text
    fields 77:1
    mdts=${f[0]}
}

is_our_drive() {
    identify && [[ "$found_serial $found_model" == "$drive" ]]
}

# Nothing rests on nvme-cli's output before it has been right about commands that change nothing.
try_nvme_cli() {
    local known
    command -v nvme >/dev/null || quit 3 "it needs nvme-cli"
    identify || quit 3 "cannot identify $device ($(outcome)); nothing was done"
    attribute known "$controller/serial"
    [[ $found_serial == "$known" || $found_serial == *'\x'* ]] ||
        quit 3 "nvme-cli gives the serial number '$found_serial' and the kernel another; nothing was done"
}

try_dword_0() {
    local fid
    # A drive has queues, or a temperature that is too high for it, so one of these is not 0.
    for fid in 0x07 0x04; do
        feature 0 --opcode=0x0a --cdw10="$fid"
        if [[ ! $status && ${#verbose[@]} == 0 ]]; then
            verbose=(--verbose)
            feature 0 --opcode=0x0a --cdw10="$fid"
        fi
        [[ $status != 000 || $dw0 == 0 ]] || return 0
    done
    [[ $status != 000 ]] || unanswered "it gives 0 for every feature, as 3.1 does through io_uring"
    quit 3 "this nvme-cli cannot read features ($(outcome)), so try another version; nothing was done"
}
