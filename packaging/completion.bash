# shellcheck shell=bash
# Completion for nvme-cts. Options, IDs and names come from the program, so they cannot go stale.

_nvme_cts() {
    local program=${COMP_WORDS[0]} word=${COMP_WORDS[COMP_CWORD]} previous=${COMP_WORDS[COMP_CWORD - 1]}
    local choices profile before=''

    # Bash splits ref:NAME at the colon.
    [[ $word != : ]] || { previous=: word=; }
    if ((COMP_CWORD == 1)); then
        choices="run capture list serve report repro restore --help --version"
    else
        case $previous in
        -d | --device) choices="ref ref: tcp:// vfio: dump: model: qemu qemu-vfio nvmet $(compgen -G '/dev/nvme*')" ;;
        :)
            [[ " ${COMP_WORDS[*]:COMP_CWORD-2:2} " == *" ref "* ]] || return
            choices=$("$program" list | sed -n 's/^  ref:\([^ =]*=\?\).*/\1/p')
            ;;
        --allow) choices="change write reset all none" ;;
        --require) choices="get-lba-status allocated-blocks telemetry data-area-4" ;;
        --format) choices="text markdown" ;;
        --only | --skip | --must-run) choices=$("$program" list --only '*' | awk 'NR > 1 { print $1 }') ;;
        --profile)
            for profile in "$(dirname "$(command -v "$program")")"/../{share/nvme-cts/,}profiles/*.ini; do
                [[ ! -f $profile ]] || choices+=" $(basename "$profile" .ini)"
            done
            ;;
        *)
            [[ $word == -* ]] || return # file names, by default
            choices=$("$program" "${COMP_WORDS[1]}" --help 2>/dev/null |
                sed -n 's/^ *\(-., \)\?\(--[a-z-]*\).*/\2/p')
            ;;
        esac
    fi
    [[ $word != *,* ]] || before=${word%,*},
    mapfile -t COMPREPLY < <(compgen -P "$before" -W "${choices-}" -- "${word##*,}")
}

complete -o default -F _nvme_cts nvme-cts
