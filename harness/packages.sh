#!/usr/bin/env bash
# Usage: packages.sh [--no-install] GROUP...
# Says which packages the groups lack and, on Debian and Ubuntu, installs them.
set -euo pipefail

# Group, the package for apt and for dnf, and how to tell that it is there. A dash: there is none.
readonly TABLE='
build    gcc                    gcc                    command cc
build    make                   make                   command make
build    libc6-dev              glibc-devel            header  stdio.h
build    pkg-config             pkgconf-pkg-config     command pkg-config
build    libnvme-dev            libnvme-devel          header  libnvme.h
build    libcunit1-dev          CUnit-devel            module  cunit
build    libxml2-dev            libxml2-devel          module  libxml-2.0
build    libinih-dev            inih-devel             module  inih
build    libarchive-dev         libarchive-devel       header  archive.h
build    libjson-c-dev          json-c-devel           module  json-c
build    nettle-dev             nettle-devel           module  nettle
build    libicu-dev             libicu-devel           module  icu-i18n
build    libgmime-3.0-dev       gmime30-devel          module  gmime-3.0
test     zip                    zip                    command zip
test     bats                   bats                   command bats
test     libxml2-utils          libxml2                command xmllint
test     jq                     jq                     command jq
test     xxd                    xxd                    command xxd
test     strace                 strace                 command strace
test     time                   time                   file    /usr/bin/time
test     procps                 procps-ng              command pgrep
test     bsdutils               util-linux-script      command script
qemu     qemu-system-x86        qemu-system-x86-core   command qemu-system-x86_64
guest    busybox-static         busybox                static  busybox
guest    cpio                   cpio                   command cpio
guest    kmod                   kmod                   command depmod
guest    xz-utils               xz                     command xz
guest    zstd                   zstd                   command zstd
monitor  socat                  socat                  command socat
monitor  jq                     jq                     command jq
nvme-cli nvme-cli               nvme-cli               command nvme
disks    fdisk                  util-linux             command sfdisk
disks    btrfs-progs            btrfs-progs            command mkfs.btrfs
disks    dmsetup                device-mapper          command dmsetup
workflow chromium               chromium               command chromium
workflow poppler-utils          poppler-utils          command pdftotext
workflow parallel               parallel               command parallel
workflow openssh-server         openssh-server         command sshd
workflow openssh-client         openssh-clients        command ssh
workflow rsync                  rsync                  command rsync
workflow git                    git                    command git
workflow man-db                 man-db                 command man
deb      dpkg-dev               dpkg-dev               command dpkg-shlibdeps
clang    clang                  clang                  command clang
fuzz     clang                  clang                  command clang
fuzz     libclang-rt-dev        compiler-rt            file    /usr/lib/llvm-*/lib/clang/*/lib/linux/libclang_rt.fuzzer-*.a
lint     clang-format           clang-tools-extra      command clang-format
lint     clang-tidy             clang-tools-extra      command clang-tidy
lint     cppcheck               cppcheck               command cppcheck
lint     shellcheck             ShellCheck             command shellcheck
lint     git                    git                    command git
chroot   mmdebstrap             -                      command mmdebstrap
chroot   git                    git                    command git
cross    mmdebstrap             -                      command mmdebstrap
cross    qemu-user              qemu-user              command qemu-s390x
cross    gcc-aarch64-linux-gnu  -                      command aarch64-linux-gnu-gcc
cross    libc6-dev-arm64-cross  -                      file    /usr/aarch64-linux-gnu/include/stdio.h
cross    gcc-s390x-linux-gnu    -                      command s390x-linux-gnu-gcc
cross    libc6-dev-s390x-cross  -                      file    /usr/s390x-linux-gnu/include/stdio.h
'

PATH=$PATH:/usr/sbin:/sbin

is_present() {
    case $1 in
    command) command -v "$2" >/dev/null ;;
    module) pkg-config --exists "$2" 2>/dev/null ;;
    header) cc -E -idirafter /usr/include/libnvme3 -idirafter /usr/local/include/libnvme3 -include "$2" - </dev/null &>/dev/null ;;
    file) compgen -G "$2" >/dev/null ;;
    static) command -v "$2" >/dev/null && ! ldd "$(command -v "$2")" &>/dev/null ;;
    esac
}

if [[ ${1-} == --no-install ]]; then
    NO_INSTALL=1
    shift
fi

missing=() for_dnf=()
while read -r group package rpm kind sign; do
    if [[ $group && " $* " == *" $group "* && " ${missing[*]} " != *" $package "* ]] &&
        ! is_present "$kind" "$sign"; then
        missing+=("$package")
        [[ $rpm == - ]] || for_dnf+=("$rpm")
    fi
done <<<"$TABLE"
((${#missing[@]})) || exit 0

echo "Missing packages: ${missing[*]}" >&2
if ! command -v apt-get >/dev/null; then
    echo "Those are Debian's names. Install this system's equivalents, then try again." >&2
    echo "With dnf that should be, though it has not been tried: dnf install ${for_dnf[*]}" >&2
    exit 3
fi
as_root=()
((EUID == 0)) || as_root=(sudo)
if [[ ${NO_INSTALL-} ]] || { ((EUID != 0)) && ! command -v sudo >/dev/null; }; then
    echo "Install them as root, then try again: apt-get install ${missing[*]}" >&2
    exit 3
fi

echo "Installing them with apt-get (--no-install declines)." >&2
apt=("${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
"${apt[@]}" update >&2 || echo "Some package lists could not be updated; trying anyway." >&2
if ! "${apt[@]}" install -y --no-install-recommends "${missing[@]}" >/dev/null; then
    echo "apt-get could not install them; its message is above." >&2
    exit 3
fi
