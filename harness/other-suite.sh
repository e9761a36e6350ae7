#!/usr/bin/env bash
# Usage: other-suite.sh SUITE FOLDER PACKAGE...
# Unpacks those packages of a Debian suite, and all that they need, into FOLDER, unless they are
# there already. It installs nothing and needs no root. `FOLDER/run PROGRAM` runs one of their
# programs, or any other, with their libraries. Exits 77 if the suite cannot be had.
set -euo pipefail

if (($# < 3)); then
    echo "Usage: ${0##*/} SUITE FOLDER PACKAGE..." >&2
    exit 2
fi
suite=$1 folder=$(realpath -m "$2")
shift 2
readonly KEYRING=/usr/share/keyrings/debian-archive-keyring.gpg

give_up() {
    echo "Debian's $suite cannot be had: $*" >&2
    exit 77
}

# The system's proxies and credentials hold; its sources, pins, hooks and installed packages do not.
configure_apt() {
    local mirror name suites=("$suite")
    # shellcheck disable=SC2016 # apt's own variable
    mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' | sed -n 1p)
    [[ $mirror ]] || give_up "apt knows no mirror of Debian; on Debian, run 'apt-get update' as root"
    [[ -r $KEYRING ]] || give_up "the package debian-archive-keyring is not installed"
    [[ $suite != experimental ]] || suites+=(unstable)
    mkdir -p "$work"/{lists/partial,archives/partial,none}
    : >"$work/status"
    for name in "${suites[@]}"; do
        echo "deb [signed-by=$KEYRING target=Packages arch=$(dpkg --print-architecture)] $mirror $name main"
    done >"$work/sources.list"
    printf '#clear %s;\n' APT::Update DPkg APT::Default-Release >"$work/apt.conf"
    apt=(apt-get -qq -c "$work/apt.conf" -o "APT::Sandbox::User=$(id -un)" -o Acquire::Retries=2
        -o "Dir::Etc::SourceList=$work/sources.list" -o "Dir::Etc::SourceParts=$work/none"
        -o "Dir::Etc::Preferences=$work/status" -o "Dir::Etc::PreferencesParts=$work/none"
        -o "Dir::State=$work" -o "Dir::State::status=$work/status" -o "Dir::Cache=$work"
        -o Debug::NoLocking=true -o Acquire::GzipIndexes=false)
}

write_runner() {
    cat <<'END'
#!/bin/sh
# Usage: run PROGRAM [ARGUMENT...]. A name without a slash is looked for in this folder.
root=${0%/*} program=$1
shift
for bin in usr/sbin usr/bin sbin bin; do
    case $program in */*) ;; *) [ ! -x "$root/$bin/$program" ] || program=$root/$bin/$program ;; esac
done
for loader in "$root"/usr/lib/*/ld-linux*.so.? "$root"/lib/*/ld-linux*.so.?; do
    [ ! -x "$loader" ] || break
done
triplet=${loader%/*} && triplet=${triplet##*/}
exec "$loader" --library-path "$root/usr/lib/$triplet:$root/lib/$triplet" "$program" "$@"
END
}

mkdir -p "${folder%/*}"
exec {lock}<"${folder%/*}"
flock "$lock"
[[ $(cat "$folder/unpacked" 2>/dev/null) != "$suite $*" ]] || exit 0
if [[ -e $folder && ! -e $folder/unpacked ]] && ! rmdir "$folder"; then
    echo "${0##*/}: $folder holds something else" >&2
    exit 2
fi
command -v apt-get >/dev/null || give_up "this system has no apt"

work=$(mktemp -d "$folder.XXXXXX")
trap 'rm -rf "$work"' EXIT
configure_apt
echo "Fetching $* from Debian's $suite (once; it is kept in $folder)..." >&2
"${apt[@]}" update --error-on=any >&2 || give_up "its lists could not be fetched"
"${apt[@]}" install -y --download-only --no-install-recommends -t "$suite" "$@" >&2 ||
    give_up "$* could not be fetched"
for package in "$work"/archives/*.deb; do dpkg -x "$package" "$work/root"; done
write_runner >"$work/root/run"
chmod +x "$work/root/run"
echo "$suite $*" >"$work/root/unpacked"
rm -rf "$folder"
mv "$work/root" "$folder"
