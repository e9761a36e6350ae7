#!/usr/bin/env bash
# Usage, as root: debian-13.sh COMMAND...
# Runs COMMAND in a fresh clone of this checkout's HEAD, inside a new Debian 13 chroot.
set -euo pipefail

top=$(readlink -f "$(dirname "${BASH_SOURCE[0]}")/..")
if ((EUID != 0)); then
    echo "nvme-cts: a chroot needs root; run with sudo" >&2
    exit 3
fi
"$top/harness/packages.sh" chroot

root=$(mktemp -d /var/tmp/nvme-cts-debian-13.XXXXXX)
# The mounts below live in a namespace of their own, so this removes only the chroot's files.
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"
mmdebstrap --quiet --variant=apt --dpkgopt=force-unsafe-io trixie "$root"
git clone --quiet "file://$top" "$root/src"
printf '127.0.0.1 localhost\n::1 localhost\n' >"$root/etc/hosts"
# No package may start a service from in there.
printf '#!/bin/sh\nexit 101\n' | install -m 755 /dev/stdin "$root/usr/sbin/policy-rc.d"

data=
if [[ ${NVME_CTS_TEST_DATA-} ]]; then
    cp -r "$NVME_CTS_TEST_DATA" "$root/test-data"
    data=/test-data
fi

# shellcheck disable=SC2016 # expanded by the inner shell
unshare --mount bash -ec '
    mount -t proc proc "$0/proc"
    mount --rbind /sys "$0/sys"
    mount --rbind /dev "$0/dev"
    exec chroot "$0" env --chdir=/src "$@"' "$root" \
    -i PATH=/usr/sbin:/usr/bin HOME=/root LANG=C.UTF-8 "NVME_CTS_TEST_DATA=$data" "$@"
