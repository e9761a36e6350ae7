#!/usr/bin/env bash
# Usage: packages.sh [--no-install] GROUP...
# Says which packages the groups lack and, on Debian and Ubuntu, installs them.
set -euo pipefail

# Group, package, and how to tell that it is there: a command, a pkg-config module, and so on.
readonly TABLE='
build    gcc                  command cc
build    make                 command make
build    libc6-dev            header  stdio.h
build    pkg-config           command pkg-config
build    libnvme-dev          header  libnvme.h
build    libcunit1-dev        module  cunit
build    libxml2-dev          module  libxml-2.0
build    libinih-dev          module  inih
test     bats                 command bats
test     libxml2-utils        command xmllint
test     jq                   command jq
test     strace               command strace
test     time                 file    /usr/bin/time
test     procps               command pgrep
test     bsdutils             command script
guest    qemu-system-x86      command qemu-system-x86_64
guest    busybox-static       static  busybox
guest    cpio                 command cpio
guest    kmod                 command depmod
guest    xz-utils             command xz
guest    zstd                 command zstd
nvme-cli nvme-cli             command nvme
disks    fdisk                command sfdisk
workflow chromium             command chromium
workflow poppler-utils        command pdftotext
workflow parallel             command parallel
workflow openssh-server       command sshd
workflow openssh-client       command ssh
workflow rsync                command rsync
workflow git                  command git
workflow man-db               command man
deb      dpkg-dev             command dpkg-shlibdeps
fuzz     clang                command clang
fuzz     libclang-rt-dev      file    /usr/lib/llvm-*/lib/clang/*/lib/linux/libclang_rt.fuzzer-*.a
lint     clang-format         command clang-format
lint     clang-tidy           command clang-tidy
lint     cppcheck             command cppcheck
lint     shellcheck           command shellcheck
lint     git                  command git
'

PATH=$PATH:/usr/sbin:/sbin

is_present() {
    case $1 in
    command) command -v "$2" >/dev/null ;;
    module) pkg-config --exists "$2" 2>/dev/null ;;
    header) cc -E -include "$2" - </dev/null &>/dev/null ;;
    file) compgen -G "$2" >/dev/null ;;
    static) command -v "$2" >/dev/null && ! ldd "$(command -v "$2")" &>/dev/null ;;
    esac
}

if [[ ${1-} == --no-install ]]; then
    NO_INSTALL=1
    shift
fi

missing=()
while read -r group package kind sign; do
    if [[ $group && " $* " == *" $group "* && " ${missing[*]} " != *" $package "* ]] &&
        ! is_present "$kind" "$sign"; then
        missing+=("$package")
    fi
done <<<"$TABLE"
((${#missing[@]})) || exit 0

echo "Missing packages: ${missing[*]}" >&2
if ! command -v apt-get >/dev/null; then
    echo "Those are Debian's names. Install this system's equivalents, then try again." >&2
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
