# shellcheck shell=bash disable=SC2034,SC2154 # the parts of a script share their variables
# ---- From the command line to the verdict

usage() {
    echo "Usage: $0 [--yes] [--any-serial] [--sole-host] [--hook PROGRAM] /dev/nvmeX"
    echo "  --yes           do not ask before changing the drive"
    echo "  --any-serial    take another drive than the one that was tested"
    echo "  --sole-host     no other host is using a namespace that may be shared"
    echo "  --hook PROGRAM  takes the steps that nvme-cli cannot, as it does for nvme-cts"
    echo "Exit status: 1 the fault shows, 0 it does not, 2 refused or not confirmed, 3 cannot tell,"
    echo "4 something was not put back."
}

quit() {
    echo "${0##*/}: $2" >&2
    exit "$1"
}

cannot_tell() {
    printf '\n%s\nCANNOT TELL: %s.\n' "$finding" "$1"
    exit 3
}

# In the background, so that a signal need not wait for it.
pause() {
    sleep "$1" &
    sleeper=$!
    wait "$sleeper"
    sleeper=
}

parse_options() {
    device='' hook='' sure=0 any_serial=0 sole_host=0
    while (($#)); do
        case $1 in
        --yes) sure=1 ;;
        --any-serial) any_serial=1 ;;
        --sole-host) sole_host=1 ;;
        --hook)
            command -v -- "${2-}" >/dev/null || quit 2 "--hook needs a program, and '${2-}' is none"
            hook=$2 && shift
            ;;
        --help | -h) usage && exit 0 ;;
        *)
            [[ $1 != -* && ! $device ]] || quit 2 "what is '$1'? See --help"
            device=$1
            ;;
        esac
        shift
    done
    [[ $device =~ ^/dev/nvme[0-9]+$ ]] || quit 2 "give the drive's controller node, /dev/nvme and its number; see --help"
    [[ $hook ]] || ((!sure || !needs_hook)) ||
        quit 3 "nvme-cli cannot take every step; give --hook, or leave out --yes and take them by hand"
}

check_identity() {
    drive="$found_serial $found_model"
    ((!any_serial)) || return 0
    [[ $serial && $found_serial == "$serial" ]] ||
        quit 2 "$device has serial '$found_serial', but '$serial' was tested; --any-serial takes it all the same"
    [[ $found_model == "$model" ]] ||
        quit 2 "$device is a '$found_model', but a '$model' was tested; --any-serial takes it all the same"
}

confirm() {
    local range key answer=
    local -A listed=()
    for range in "${destroys[@]}"; do listed[${range%:*}]+=" ${range#*:}"; done
    for key in "${!listed[@]}"; do
        echo "THIS DESTROYS THE DATA in these blocks of /dev/${disk[key]} (namespace $key, serial $found_serial," \
            "${block_size[key]} bytes each):${listed[$key]}"
    done
    [[ ${#destroys[@]} == 0 || $drive == "$serial $model" ]] ||
        echo "This drive was not tested. If its firmware is faulty, a write may harm other blocks too."
    printf '%s' "$harm"
    list_features 0
    ((!sure)) || return 0
    read -rp "Type 'yes' to go on: " answer
    [[ $answer == yes ]] || quit 2 "nothing was done"
}

# However the script ends. No signal but SIGKILL cuts this short.
finish() {
    local code=$?
    trap '' INT TERM HUP QUIT PIPE
    [[ ! $sleeper ]] || kill "$sleeper" 2>/dev/null
    ((!begun)) || clean_up
    let_port_sleep
    release_disks
    # shellcheck disable=SC2086 # two numbers
    [[ ! $locker ]] || stop_keeper $locker
    rm -rf "$work"
    exit $((leftovers ? 4 : code))
}

prepare() {
    find_controller
    try_nvme_cli
    check_identity
    ((!changes)) || { hold_disks && lock_controller; } || quit 2 "$problem; nothing was done"
    open_namespaces || quit 2 "$problem; nothing was done"
    active=("${!disk[@]}")
    check_writable
    ((!reads_dword_0)) || try_dword_0
    keep_features
}

main() {
    parse_options "$@"
    work=$(mktemp -d) && : >"$work/ones" || exit 3
    step_number=0 begun=0 leftovers=0 away='' holder='' locker='' awake_port='' sleeper=''
    different=() features=() verbose=()
    declare -gA blocks=() counters=() kept=() touched=()
    trap finish EXIT
    trap 'trap "" INT TERM HUP QUIT PIPE; quit 3 interrupted' INT TERM HUP QUIT PIPE
    prepare
    printf '%s\n\n' "$finding"
    ((!changes)) || confirm
    ((!restarts)) || { keep_all_features && flush_all; }
    begun=$changes
    steps
    printf '\n%s\n' "$finding"
    if ((${#different[@]})); then
        echo "NOT SHOWN: the drive answers otherwise than in the failing run, at step ${different[*]}."
        exit 0
    fi
    echo "FAULT SHOWN: the drive answers as it did in the failing run."
    exit 1
}
