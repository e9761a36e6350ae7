#!/usr/bin/env bash
# Builds build/nvme-cts_VERSION_ARCH.deb from `make install`.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
umask 022

version=$(build/nvme-cts --version | cut -d' ' -f2)
architecture=$(dpkg --print-architecture)
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/debian/nvme-cts

make -s install PREFIX=/usr DESTDIR="$root" >/dev/null
strip "$root/usr/bin/nvme-cts"
gzip -9n "$root/usr/share/man/man1/nvme-cts.1"

# dpkg-shlibdeps insists on a source package around it.
echo "Source: nvme-cts" >"$work/debian/control"
mkdir "$root/DEBIAN"
depends=$(cd "$work" && dpkg-shlibdeps -O debian/nvme-cts/usr/bin/nvme-cts)
cat >"$root/DEBIAN/control" <<CONTROL
Package: nvme-cts
Version: $version
Architecture: $architecture
Maintainer: ${DEB_MAINTAINER:-nvme-cts maintainers <nvme-cts@example.invalid>}
Installed-Size: $(du -sk "$root/usr" | cut -f1)
Depends: ${depends#shlibs:Depends=}
Suggests: nvme-cli, qemu-system-x86, busybox-static, cpio, kmod, xz-utils, zstd, socat, jq
Section: admin
Priority: optional
Description: conformance suite for NVMe drives
 Checks a controller against TP 4016 (Get LBA Status), TP 4079 (telemetry
 Data Area 4), ECN 003 and what NVMe 2.2 and OCP add to them, and writes
 JUnit XML and an HTML report.
CONTROL

rm -f build/nvme-cts_*.deb
dpkg-deb --root-owner-group --build "$root" "build/nvme-cts_${version}_$architecture.deb"
