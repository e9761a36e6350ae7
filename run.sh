#!/usr/bin/env bash
# Builds what is missing, then runs the suite. './run.sh --help' lists the options.
set -euo pipefail

top=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
program=$top/build/nvme-cts

arguments=()
asks=''
for argument; do
    case $argument in
    --no-install) export NO_INSTALL=1 && continue ;;
    --help | -h) asks=help ;;
    --version | -V) asks=${asks:-version} ;;
    esac
    arguments+=("$argument")
done

subcommand=run
case ${arguments[0]-} in
run | capture | list | serve | report | restore) subcommand=${arguments[0]} arguments=("${arguments[@]:1}") ;;
esac

# Under sudo, build as the checkout's owner, who could not otherwise rebuild it later.
as_owner=()
if [[ $EUID == 0 && ${SUDO_USER-} && $(stat -c %U "$top") == "$SUDO_USER" ]]; then
    as_owner=(runuser -u "$SUDO_USER" --)
fi

# A checkout that cannot be written to is built in the user's cache, beside links to its files.
build=build
if ! make -s -q -C "$top" 2>/dev/null && ! { "${as_owner[@]}" mkdir -p "$top/build" && [[ -w $top/build ]]; } 2>/dev/null; then
    home=${XDG_CACHE_HOME:-${HOME-}/.cache}/nvme-cts/checkout-$(cksum <<<"$top" | cut -d' ' -f1)
    if [[ $home == *[[:space:]:%]* ]] || ! { mkdir -p "$home" && ln -sf -t "$home" "$top"/{profiles,harness}; } 2>/dev/null; then
        echo "nvme-cts: $top is read-only and not built, and $home cannot be used instead;" \
            "set XDG_CACHE_HOME to a folder that can" >&2
        exit 3
    fi
    build=$home/build program=$home/build/nvme-cts as_owner=()
fi

if [[ $asks == help ]]; then
    cat <<TEXT
Usage: ./run.sh [--no-install] [run|capture|list|serve|report|restore] [OPTION]...

Builds nvme-cts if need be and runs it; with no options, on the built-in drive. On Debian and
Ubuntu it first installs the packages that are missing, unless --no-install is given.

TEXT
fi
# Neither question is worth installing anything for.
if [[ $asks && ! -x $program ]] && ! "$top/harness/packages.sh" --no-install build 2>/dev/null; then
    sed -n 's/.*CTS_VERSION "\(.*\)"/nvme-cts \1/p' "$top/lib/util/version.h"
    [[ $asks == version ]] || echo "It is not built yet; docs/running.md lists the options."
    exit 0
fi

if ! make -s -q -C "$top" BUILD="$build" 2>/dev/null; then
    "$top/harness/packages.sh" build || exit 3
    echo "Building nvme-cts..." >&2
    # The lock lets several runs start at once in a fresh checkout.
    flock "$top/Makefile" "${as_owner[@]}" make -s -C "$top" BUILD="$build" -j"$(nproc)" >&2 || exit 3
fi

# For the commands that it prints. It then also installs, and not only names, what a guest lacks.
export NVME_CTS_RUN_SH=$0
[[ $0 == */* ]] || NVME_CTS_RUN_SH=./$0
exec "$program" "$subcommand" "${arguments[@]}"
