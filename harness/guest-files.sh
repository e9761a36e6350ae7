#!/usr/bin/env bash
# Prints the folder that holds the guest's kernel and initramfs, making it first if need be.
set -euo pipefail

harness=$(dirname "$(readlink -f "${BASH_SOURCE[0]}")")
readonly MODULES=(virtio_pci 9pnet_virtio 9p nvme nvme-tcp nvmet-tcp crc32c_generic brd
    vfio-pci vfio_iommu_type1 vfat nls_cp437 nls_ascii nls_utf8 loop btrfs dm-mod)
PATH=$PATH:/usr/sbin:/sbin

fail() {
    echo "nvme-cts: cannot make the guest: $*" >&2
    exit 3
}

dependencies() {
    apt-cache depends "$1" 2>/dev/null |
        awk '$1 == "Depends:" && $2 ~ /^linux-(image|modules|binary)-(extra-)?[0-9]/ { print $2 }'
}

# Debian has one package behind its metapackage; Ubuntu keeps the modules in two more.
download_kernel() {
    local package packages=()
    for package in $(dependencies linux-image-amd64) $(dependencies linux-image-generic); do
        mapfile -t -O "${#packages[@]}" packages < <(echo "$package" && dependencies "$package")
    done
    ((${#packages[@]})) && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "${packages[@]}"
}

update_lists() {
    [[ ! ${NO_INSTALL-} ]] || return 1
    if ((EUID == 0)); then apt-get -qq update; else sudo apt-get -qq update; fi
}

# Usage: unpack_kernel IMAGE. Under emulation, a kernel takes longer to unpack itself than to boot,
# and QEMU can start an unpacked one that has a PVH entry. The offsets are those of x86's boot protocol.
unpack_kernel() {
    local sectors offset length tool
    grep -qx CONFIG_PVH=y kernel/boot/config-* || return
    read -r sectors < <(od -An -tu1 -j 497 -N 1 "$1")
    read -r offset length < <(od -An -tu4 -j 584 -N 8 "$1")
    # The last four bytes give the unpacked size.
    dd if="$1" of=payload iflag=skip_bytes,count_bytes skip=$(((sectors + 1) * 512 + offset)) \
        count=$((length - 4)) status=none
    for tool in xz zstd; do
        "$tool" -dc payload 2>/dev/null && return
    done
    return 1
}

make_files() {
    local package module file release
    command -v apt-get >/dev/null || fail "its kernel comes from Debian's or Ubuntu's packages"
    echo "Fetching a kernel for the guest (once; it is kept in $cache)..."
    download_kernel || { update_lists && download_kernel; } ||
        fail "no kernel package could be fetched; run 'apt-get update' as root"
    for package in *.deb; do dpkg -x "$package" kernel; done
    [[ -e kernel/lib ]] || ln -s usr/lib kernel/lib
    release=$(basename kernel/lib/modules/*)
    depmod -b kernel "$release"

    mkdir -p root/{bin,sbin,dev,proc,sys,host} "root/lib/modules/$release" files
    for module in "${MODULES[@]}"; do
        modprobe -C /dev/null -d kernel -S "$release" --show-depends "$module" 2>/dev/null || true
    done | awk '$1 == "insmod" { print $2 }' | sort -u | while read -r file; do
        cp "$file" "root/lib/modules/$release/"
    done
    find root -name '*.ko.xz' -exec xz -d {} + -o -name '*.ko.zst' -exec zstd -qd --rm {} +
    depmod -b root "$release" 2>/dev/null
    cp "$(command -v busybox)" root/bin/
    ln -s ../bin/busybox root/sbin/modprobe
    install -m 755 "$harness/guest/init" root/init
    (cd root && find . | cpio -o -H newc --quiet) >files/initramfs
    unpack_kernel kernel/boot/vmlinuz-* >files/vmlinuz || cp kernel/boot/vmlinuz-* files/vmlinuz
    mv files "$folder"
}

[[ $(uname -m) == x86_64 ]] || fail "it runs this machine's programs, so it needs an x86-64 host"
"$harness/packages.sh" guest
cache=${XDG_CACHE_HOME:-${HOME:-/tmp}/.cache}/nvme-cts
folder=$cache/guest-$(cat "${BASH_SOURCE[0]}" "$harness/guest/init" | cksum | cut -d' ' -f1)
mkdir -p "$cache"
exec {lock}>"$cache/lock"
flock "$lock"
if [[ ! -d $folder ]]; then
    work=$(mktemp -d "$cache/work.XXXXXX")
    trap 'rm -rf "$work"' EXIT
    cd "$work"
    make_files >&2
fi
echo "$folder"
