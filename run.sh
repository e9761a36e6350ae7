#!/usr/bin/env bash
# Builds what is missing, then runs the suite. './run.sh --help' lists the options.
set -euo pipefail

top=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
program=$top/build/nvme-cts

subcommand=run
case ${1-} in run | list | serve | report | restore) subcommand=$1 && shift ;; esac

arguments=()
asks=
for argument; do
    case $argument in
    --no-install) export NO_INSTALL=1 && continue ;;
    --help | -h) asks=help ;;
    --version | -V) asks=${asks:-version} ;;
    esac
    arguments+=("$argument")
done

if [[ $asks == help ]]; then
    cat <<TEXT
Usage: ./run.sh [--no-install] [run|list|serve|report|restore] [OPTION]...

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

if ! make -s -q -C "$top" 2>/dev/null; then
    "$top/harness/packages.sh" build || exit 3
    echo "Building nvme-cts..." >&2
    # Under sudo, build as the checkout's owner, who could not otherwise rebuild it later.
    as_owner=()
    if [[ $EUID == 0 && ${SUDO_USER-} && $(stat -c %U "$top") == "$SUDO_USER" ]]; then
        as_owner=(runuser -u "$SUDO_USER" --)
    fi
    # The lock lets several runs start at once in a fresh checkout.
    flock "$top/Makefile" "${as_owner[@]}" make -s -C "$top" -j"$(nproc)" >&2 || exit 3
fi

export NVME_CTS_LAUNCHER=$top/harness/launch.sh
exec "$program" "$subcommand" "${arguments[@]}"
