# shellcheck shell=bash disable=SC2034,SC2154 # the parts of a script share their variables
# ---- Putting back what can be put back

# Usage: read_feature FID NSID SELECTOR. Sets `value` to its Dword 0 and its data.
read_feature() {
    feature $(($1 == 0x16 ? 512 : $1 == 0x0c ? 256 : 0)) --opcode=0x0a --namespace-id="$2" --cdw10="$1" --cdw11="$3"
    value="$(($1 == 0x16 ? 0 : dw0)) $hex"
    [[ $status == 000 ]]
}

# Usage: feature_name FID NSID SELECTOR
feature_name() {
    printf 'feature %02Xh' "$1"
    (($2 == 0)) || printf ' of namespace %u' "$2"
    (($3 == 0)) || printf ' with CDW11 %08Xh' "$3"
}

# Usage: value_text DWORD-0 [HEX]
value_text() {
    local data=${2-}
    printf %08Xh "$1"
    [[ ! $data =~ ^((..)*(.[^0]|[^0].))?(00)*$ || ! $data ]] || printf ', data %s00...' "${BASH_REMATCH[1]}"
}

# Usage: keep_feature FID NSID SELECTOR. False if the drive refuses it.
keep_feature() {
    local key="$(($1)) $(($2)) $(($3))"
    [[ ! ${kept[$key]-} ]] || return 0
    read_feature "$@" && kept["$key"]=$value && features+=("$key") && return 0
    [[ $status ]] || quit 3 "cannot read $(feature_name "$@") ($(outcome)); nothing was done"
    return 1
}

# A restart loses these. The others are the driver's, or cannot be set again.
keep_all_features() {
    local fid nsid sensor sensors listed=${#features[@]}
    for fid in 0x01 0x02 0x06 0x08 0x0a 0x0b 0x0c 0x10 0x11 0x15 0x16 0x17 0x80; do keep_feature $fid 0 0; done
    for fid in 0x05 0x82; do
        for nsid in "${active[@]}"; do keep_feature $fid "$nsid" 0 || [[ $fid == 0x05 ]] || break; done
    done
    admin 512 --opcode=0x02 --namespace-id=0xffffffff --cdw10=0x7f8002
    sensors=1111${hex:400:32}
    for ((sensor = 0; 4 * sensor < ${#sensors}; sensor++)); do
        [[ ${sensors:4*sensor:4} != 0000 ]] || continue
        keep_feature 0x04 0 $((sensor << 16)) && keep_feature 0x04 0 $((1 << 20 | sensor << 16))
    done
    list_features "$listed"
}

keep_features() {
    local key nsid
    for key in "${sets[@]}"; do
        # shellcheck disable=SC2086 # three numbers
        keep_feature ${key//:/ } ||
            quit 3 "$(feature_name ${key//:/ }) could not be put back, as reading it gives $(outcome); nothing was done"
        # Some drives keep one value for all namespaces.
        [[ $key != 0x05:* ]] || for nsid in "${active[@]}"; do keep_feature 0x05 "$nsid" 0; done
    done
}

# Usage: list_features FIRST. With their values, for someone who has had to kill the script.
# shellcheck disable=SC2086 # keys and values are several words
list_features() {
    local key
    for key in "${features[@]:$1}"; do
        echo "It may change $(feature_name $key), and will put back $(value_text ${kept[$key]})"
    done
}

left() {
    echo "NOT PUT BACK: $1" >&2
    leftovers=1
}

# Usage: set_feature FID NSID SELECTOR DWORD-0 [HEX]
set_feature() {
    local options=(--opcode=0x09 --namespace-id="$2" --cdw10="$1" --cdw11=$(($3 | $4)))
    if [[ ${5-} ]]; then give admin "$device" "$5" $((${#5} / 2)) "${options[@]}"; else admin 0 "${options[@]}"; fi
}

# All are read again after the last has been set, since setting one may change another.
# shellcheck disable=SC2086 # keys and values are several words
restore_features() {
    local key any_set=0
    for key in "${features[@]}"; do
        read_feature $key && [[ $value == "${kept[$key]}" ]] && continue
        set_feature $key ${kept[$key]}
        any_set=1
    done
    ((any_set)) || return 0
    for key in "${features[@]}"; do
        if ! read_feature $key; then
            left "$(feature_name $key) was $(value_text ${kept[$key]}), and cannot be read ($(outcome))"
        elif [[ $value != "${kept[$key]}" ]]; then
            left "$(feature_name $key) was $(value_text ${kept[$key]}), and is $(value_text $value)"
        fi
    done
}

# Usage: destroying NSID:FIRST-LAST. The next step changes blocks in that range of the list.
destroying() {
    touched[$1]=1
}

# Usage: sweep NSID FIRST LAST write|read. Writes zeros, or reads them back.
sweep() {
    local at=$2 count most=$((131072 / stride[$1])) options
    ((most < most_blocks[$1])) || most=${most_blocks[$1]}
    while ((at <= $3)); do
        count=$(($3 - at < most ? $3 - at + 1 : most))
        options=(--namespace-id="$1" --cdw10=$((at & 0xffffffff)) --cdw11=$((at >> 32)) --cdw12=$((count - 1)))
        if [[ $4 == write ]]; then
            io "$1" write "-:$count" --opcode=0x01 "${options[@]}"
        else
            io "$1" read "$count" --opcode=0x02 "${options[@]}"
            [[ $status != 000 || $hex != *[^0]* ]] || unanswered "they do not hold the zeros that were written"
        fi
        if [[ $status == 000 ]]; then
            ((at += count))
        elif ((count > 1)); then
            most=$((count / 2)) # hosts and drives have limits that they do not state
        else
            left "blocks $at-$3 of namespace $1 may be unreadable: a $4 failed ($(outcome))"
            return 1
        fi
    done
}

# The blocks become readable again, though their data is gone.
mend_blocks() {
    local range written=() nsid
    local -A flushed=()
    for range in "${destroys[@]}"; do
        # shellcheck disable=SC2086 # three numbers
        [[ ${touched[$range]-} ]] && sweep ${range//[:-]/ } write && written+=("$range")
    done
    for range in "${written[@]}"; do
        nsid=${range%:*}
        if [[ ! ${flushed[$nsid]-} ]]; then
            flushed[$nsid]=1
            io "$nsid" none 0 --opcode=0x00 --namespace-id="$nsid"
            [[ $status == 000 ]] || left "namespace $nsid could not be flushed ($(outcome))"
        fi
        # shellcheck disable=SC2086
        sweep ${range//[:-]/ } read
    done
}

# A read with RAE 0 thaws log 0Eh, and clears an event that would mask the host's others.
release_logs() {
    local lid length
    for lid in "${releases[@]}"; do
        length=$((lid == 0x0e ? 16 : 512))
        admin $length --opcode=0x02 --namespace-id=0xffffffff --cdw10=$(((length / 4 - 1) << 16 | lid))
        [[ $status == @(000|002|109) ]] || left "log ${lid#0x}h could not be released ($(outcome))"
    done
}

# shellcheck disable=SC2086 # keys and values are several words
clean_up() {
    local key
    # A step may have timed out, after which the driver resets the controller.
    [[ $away ]] || is_our_drive || away=reset
    [[ $away != @(cut|reset) ]] || come_back
    if [[ $away ]]; then
        left "$problem"
        for key in "${!touched[@]}"; do left "blocks ${key#*:} of namespace ${key%:*} may be unreadable"; done
        for key in "${features[@]}"; do left "$(feature_name $key) was $(value_text ${kept[$key]})"; done
        return 0
    fi
    restore_features # first, since feature 16h can shut out I/O
    mend_blocks
    release_logs
    ((leftovers || ${#touched[@]} == 0)) || echo "The destroyed blocks hold zeros, and have been read back."
    ((leftovers || ${#features[@]} == 0)) || echo "The features have been read back, and are as they were."
}
