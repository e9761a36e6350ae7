#!/usr/bin/env bash
# Usage: cross.sh ARCHITECTURE... Builds for each of Debian's, and tests it under qemu-user.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

# shellcheck disable=SC1091 # this machine's own
suite=$(source /etc/os-release && echo "$VERSION_CODENAME")
for architecture; do
    cpu=${architecture/arm64/aarch64}
    triplet=$cpu-linux-gnu model=() extra=''
    [[ $cpu != s390x ]] || extra=tests/cross-memcmp.c
    root=$PWD/build/$architecture/root
    # The other architecture's libraries are only unpacked, so this machine's packages stay as they are.
    if [[ ! -d $root ]]; then
        rm -rf "$root.new" && mkdir -p "$root.new"
        mmdebstrap --quiet --variant=extract --architectures="$architecture" \
            --include=libnvme-dev,libcunit1-dev,libxml2-dev,libinih-dev,libarchive-dev,libjson-c-dev,nettle-dev,libicu-dev,libgmime-3.0-dev \
            "$suite" "$root.new"
        mv "$root.new" "$root"
    fi
    libraries=$root/usr/lib/$triplet:$root/lib/$triplet
    echo "== $architecture"
    PKG_CONFIG_SYSROOT_DIR=$root PKG_CONFIG_LIBDIR=$root/usr/lib/$triplet/pkgconfig \
        make -s -j"$(nproc)" BUILD="build/$architecture" CC="$triplet-gcc" CFLAGS=-O1 WERROR=1 \
        CPPFLAGS="-idirafter $root/usr/include -idirafter $root/usr/include/$triplet" \
        LDFLAGS="$extra -L/usr/$triplet/lib -L$root/usr/lib/$triplet -Wl,-rpath-link,$libraries" \
        "build/$architecture/unit" "build/$architecture/matrix"
    # QEMU's default Arm processor signs every pointer, which is slow to emulate.
    [[ $cpu != aarch64 ]] || model=(-cpu cortex-a72)
    emulated=("qemu-$cpu" "${model[@]}" -L "$root" -E "LD_LIBRARY_PATH=$libraries")
    "${emulated[@]}" "build/$architecture/unit"
    "${emulated[@]}" "build/$architecture/matrix" "${STRIDE:-1}"
done
